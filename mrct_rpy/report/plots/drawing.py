"""What the plots share: colours, axes, and users' labels kept as text."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any

import numpy as np

from mrct_rpy.findings.results import Population
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import display_width, printable
from mrct_rpy.report.plots.fonts import NO_GLYPH, as_typed, warn_of_missing_letters
from mrct_rpy.report.wording.names import arm_names, effect_unit

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:  # matplotlib is slow to import, so only a plot does it.
    Axes = Figure = Any

# The hues are Okabe and Ito's, which colour-blind readers can tell apart.
BLUE, ORANGE, DARK, GREY, PALE = "#0072b2", "#d55e00", "#333333", "#888888", "#e6e6e6"
GREEN = "#009e73"
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "Ave-pooled": {"color": ORANGE, "linestyle": ":", "marker": "o", "fillstyle": "none"},
    "GC-pooled": {"color": ORANGE, "linestyle": "-", "marker": "o"},
    "Ave-local": {"color": DARK, "linestyle": ":", "marker": "^", "fillstyle": "none"},
    "GC-local": {"color": DARK, "linestyle": "-", "marker": "^"},
    "GC-lasso": {"color": BLUE, "linestyle": "-", "marker": "s"},
    "Guarded": {"color": GREEN, "linestyle": "-", "marker": "D"},
}
_LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "frameon": False,
    "borderpad": 0,
    "fontsize": 9,
}
_REACH = 1e-9, 1e9
_destination = ContextVar("destination", default="screen")


def new_figure(size: tuple[float, float]) -> Figure:
    if _destination.get() != "screen":
        from matplotlib.figure import Figure

        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot  # Only here: importing it chooses a screen backend.

    return pyplot.figure(figsize=size, layout="constrained")


def new_axes(size: tuple[float, float]) -> Axes:
    return new_figure(size).add_subplot()


def picture_of(
    plot: Callable[[], Axes | Figure], kind: str, dpi: int = 200, for_a_page: bool = False
) -> bytes:
    """A plot as a file's content, drawn without a screen. On a page, the browser draws its text."""
    from matplotlib import rc_context

    before = _destination.set("page" if for_a_page else "file")
    try:
        figure: Any = plot().figure
    finally:
        _destination.reset(before)
    content = io.BytesIO()
    undated = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}
    settings: Any = {"svg.hashsalt": "mrct", "svg.fonttype": "none" if for_a_page else "path"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", NO_GLYPH)
        figure.savefig(content, format=kind, dpi=dpi, metadata=undated.get(kind))
    return content.getvalue()


def within_reach(result: Population, *effects: Any) -> Any:
    """A ratio of 0 or infinity is drawn beyond the edge of the axis."""
    return np.clip(effects, *_REACH) if is_logarithmic(result.plan.scale) else np.array(effects)


def effect_axis(ax: Axes, result: Population, side: str, label: str) -> None:
    """Make the "x" or "y" axis the effect's, with lines at no effect and at any margin."""
    from matplotlib import ticker

    plan, axis = result.plan, ax.xaxis if side == "x" else ax.yaxis
    line, ratio = ax.axvline if side == "x" else ax.axhline, is_logarithmic(plan.scale)
    line(1 if ratio else 0, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
    if plan.null_as_read is not None:
        margin = plan.null_as_read * effect_unit(result)
        line(margin, color=ORANGE, linewidth=1.2, linestyle="-.", zorder=1, label="margin")
        label += f"\nThe orange line is the margin, {margin:g}".replace("-", "−") * (side == "x")
    if ratio:
        ax.set(**{f"{side}scale": "log"})
        low, high = ax.get_xlim() if side == "x" else ax.get_ylim()
        ends = ax.dataLim.intervalx if side == "x" else ax.dataLim.intervaly
        if ends[0] <= _REACH[0] or ends[1] >= _REACH[1]:
            drawn = np.concatenate([np.ravel(points) for points in _drawn(ax, side)])
            drawn = drawn[(drawn > _REACH[0]) & (drawn < _REACH[1])]
            low, high = drawn.min() / 2, drawn.max() * 2
            ax.set(**{f"{side}lim": (low, high)})
        axis.set_major_locator(
            ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
            if high / low < 6
            else ticker.LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,))
        )
        axis.set_major_formatter("{x:g}")
        axis.set_minor_locator(ticker.NullLocator())
    lines = [
        textwrap.fill(printable(line), 70 if side == "x" else 40) for line in label.split("\n")
    ]
    axis.set_label_text("\n".join(lines), **as_typed(label))


def _drawn(ax: Axes, side: str) -> Iterator[Any]:
    yield from (getattr(line, f"get_{side}data")() for line in ax.lines)
    for collection in ax.collections:
        yield from (
            np.asarray(path.vertices)[:, "xy".index(side)] for path in collection.get_paths()
        )


def row_labels(ax: Axes, left: Sequence[str], right: Sequence[str] = ()) -> None:
    """A forest plot's rows, from the top."""
    ax.set_ylim(len(left) - 0.4, -0.6)
    ax.set_yticks(range(len(left)), [printable(text) for text in left], **as_typed(*left))
    sides: list[Any] = [ax]
    if right:
        sides.append(ax.secondary_yaxis("right"))
        sides[1].set_yticks(range(len(right)), [text.replace("-", "−") for text in right])
    for axes in sides:
        axes.tick_params(axis="y", length=0)
        axes.spines[["left", "right", "top"]].set_visible(False)


def column_headings(ax: Axes, left: str, right: str) -> None:
    for text, x, side in ((left, 0, "right"), (right, 1, "left")):
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(text, (x, 1), (8 * x - 4, 0), ha=side, fontweight="bold", fontsize=9, **place)


def favours(ax: Axes, result: Population, arm: str | None = None) -> None:
    """Under a forest plot's last row, which side is whose. Only `better` can say "favours"."""
    better = result.plan.better
    control, treated = ("control", "treated") if result.plan.is_published else arm_names(result)
    treated = arm or treated
    texts: Sequence[str] = f"lower on {treated}", f"higher on {treated}"
    if better:
        texts = (f"favours {treated}", f"favours {control}")[:: 1 if better == "lower" else -1]
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom + 0.5, top)
    none = 1 if is_logarithmic(result.plan.scale) else 0
    ends = np.log(ax.get_xlim()) if none else np.array(ax.get_xlim())
    room = np.ptp(ends) / 4  # For the label on each side of no effect.
    ends = np.array([min(ends[0], -room), max(ends[1], room)])
    ax.set_xlim(*(np.exp(ends) if none else ends))
    for text, side, gap in ((f"← {texts[0]}", "right", -4), (f"{texts[1]} →", "left", 4)):
        place: dict[str, Any] = {
            "xycoords": ("data", "axes fraction"),
            "textcoords": "offset points",
        }
        own = ax.annotate(printable(text), (none, 0), (gap, 3), ha=side, fontsize=8, **place)
        own.set(color=DARK, in_layout=False, **as_typed(text))


def footnote(ax: Axes, text: str) -> None:
    """A picture travels without its summary."""
    ax.annotate(
        text,
        xy=(0.5, 0),
        xycoords=ax.xaxis.label,
        xytext=(0, -4),
        textcoords="offset points",
        ha="center",
        va="top",
        color=ORANGE,
        fontsize=9,
        **as_typed(text),
    )


def finish(ax: Axes, title: str, legend: bool = True, ncols: int = 3, **keys: Any) -> Axes:
    """Add the title, and a legend of `keys` or of what is labelled. Every label needs a font."""
    from matplotlib.text import Text

    ax.spines[["right", "top"]].set_visible(False)
    pad, names = 16, keys.get("labels", ())
    if names:  # They are set afterwards, since matplotlib drops one that starts with "_".
        keys["labels"] = ["arm"] * len(names)
    if legend:
        entries = ax.legend(**keys, **_LEGEND_ABOVE, ncols=ncols).get_texts()
        for entry, name in zip(entries, names, strict=False):
            entry.set(text=printable(name), **as_typed(name))
        pad = 16 + 12 * math.ceil(len(entries) / ncols)
    text = printable(title)
    lines = math.ceil(display_width(text) / 66)
    # Lines of like length, rather than a last word on its own.
    wrapped = textwrap.fill(text, len(text) // lines + 8)
    ax.set_title(wrapped, loc="left", fontsize=11, fontweight="bold", pad=pad, **as_typed(text))
    if _destination.get() != "page":
        warn_of_missing_letters("".join(each.get_text() for each in ax.findobj(Text)))
    return ax
