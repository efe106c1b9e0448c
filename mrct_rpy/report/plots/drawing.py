"""What the plots share: colours, figures, the axis of the effect, labels and titles."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from mrct_rpy.findings.results import Population
from mrct_rpy.inference.scales import Scale, is_logarithmic
from mrct_rpy.notes import display_width, printable
from mrct_rpy.report.plots.fonts import NO_GLYPH, as_typed, warn_of_missing_letters
from mrct_rpy.report.wording.names import arm_names, effect_multiplier

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
    from matplotlib.figure import Figure as Figure
else:  # matplotlib is slow to import, so only a plot does it.
    Axes = Figure = Any

AxisName = Literal["x", "y"]

# The hues are Okabe and Ito's, which colour-blind readers can tell apart.
BLUE = "#0072b2"
ORANGE = "#d55e00"
GREEN = "#009e73"
DARK = "#333333"
GREY = "#888888"
PALE = "#e6e6e6"
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "Ave-pooled": {"color": ORANGE, "linestyle": ":", "marker": "o", "fillstyle": "none"},
    "GC-pooled": {"color": ORANGE, "linestyle": "-", "marker": "o"},
    "Ave-local": {"color": DARK, "linestyle": ":", "marker": "^", "fillstyle": "none"},
    "GC-local": {"color": DARK, "linestyle": "-", "marker": "^"},
    "GC-lasso": {"color": BLUE, "linestyle": "-", "marker": "s"},
    "Guarded": {"color": GREEN, "linestyle": "-", "marker": "D"},
}
"""How each method's line is drawn in the plots of simulations."""

# A logarithmic axis has no place for a ratio of 0 or infinity, so these stand in for the two.
_SMALLEST_RATIO = 1e-9
_LARGEST_RATIO = 1e9

# An axis of ratios has ticks by its span, which is its upper limit divided by its lower limit.
_SPAN_FOR_EVEN_TICKS = 6
_SPAN_FOR_THREE_TICKS_A_DECADE = 500

_AXIS_LABEL_CHARACTERS = {"x": 70, "y": 40}
_TITLE_CHARACTERS = 66
_TITLE_SLACK_CHARACTERS = 8
_TITLE_GAP_POINTS = 16
_LEGEND_ROW_POINTS = 12

# Without these, a file would hold the time at which it was drawn, and no two would be the same.
_UNDATED_METADATA = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}

_destination = ContextVar("destination", default="screen")
"""Where the plot that is being drawn will go: "screen", "file" or an HTML "page"."""


def new_figure(size: tuple[float, float]) -> Figure:
    """Return an empty figure of a width and height in inches.

    Inside `picture_of` the figure is unknown to pyplot, so it needs no screen and no closing.
    """
    if _destination.get() != "screen":
        from matplotlib.figure import Figure

        return Figure(figsize=size, layout="constrained")
    from matplotlib import pyplot  # Only here: importing it chooses a screen backend.

    return pyplot.figure(figsize=size, layout="constrained")


def new_axes(size: tuple[float, float]) -> Axes:
    """Return the only axes of a new figure of a width and height in inches."""
    return new_figure(size).add_subplot()


def picture_of(
    plot: Callable[[], Axes | Figure], kind: str, dpi: int = 200, *, for_a_page: bool = False
) -> bytes:
    """Call `plot` without a screen, and return the bytes of a "png", "svg" or "pdf" file.

    With `for_a_page`, meaning an HTML page, an SVG picture keeps its text as text, which the
    browser draws with its fonts.
    """
    from matplotlib import rc_context

    token = _destination.set("page" if for_a_page else "file")
    try:
        figure: Any = plot().figure
    finally:
        _destination.reset(token)

    content = io.BytesIO()
    # A fixed salt gives an SVG file's elements the same identifiers in every run.
    settings: Any = {"svg.hashsalt": "mrct", "svg.fonttype": "none" if for_a_page else "path"}
    with rc_context(settings), warnings.catch_warnings():
        warnings.filterwarnings("ignore", NO_GLYPH)
        figure.savefig(content, format=kind, dpi=dpi, metadata=_UNDATED_METADATA.get(kind))
    return content.getvalue()


def clip_ratios(effects: Any, scale: str | Scale) -> Any:
    """Return the effects as an array that can be drawn, with no ratio of 0 or infinity.

    Such a ratio becomes a finite one, which `set_effect_axis` leaves beyond the edge of the axis.
    """
    if is_logarithmic(scale):
        return np.clip(effects, _SMALLEST_RATIO, _LARGEST_RATIO)
    return np.array(effects)


def set_effect_axis(ax: Axes, result: Population, axis_name: AxisName, label: str) -> None:
    """Make the "x" or "y" axis that of the effect, with lines at no effect and at any margin.

    Call this after drawing the effects, because an axis of ratios takes its ticks from them.
    """
    plan = result.plan
    is_ratio = is_logarithmic(plan.scale)
    draw_line = ax.axvline if axis_name == "x" else ax.axhline
    no_effect = 1 if is_ratio else 0
    draw_line(no_effect, color=GREY, linewidth=0.8, linestyle="--", zorder=1)
    if plan.null_as_read is not None:
        # `null_as_read` is the non-inferiority margin as a difference or a ratio, not as a log.
        margin = plan.null_as_read * effect_multiplier(result)
        draw_line(margin, color=ORANGE, linewidth=1.2, linestyle="-.", zorder=1, label="margin")
        if axis_name == "x":
            label += _with_minus_signs(f"\nThe orange line is the margin, {margin:g}")
    if is_ratio:
        _make_ratio_axis(ax, axis_name)

    width = _AXIS_LABEL_CHARACTERS[axis_name]
    lines = [textwrap.fill(printable(line), width) for line in label.split("\n")]
    axis = ax.xaxis if axis_name == "x" else ax.yaxis
    axis.set_label_text("\n".join(lines), **as_typed(label))


def _with_minus_signs(text: str) -> str:
    """Replace hyphens with the minus sign that matplotlib writes on its ticks."""
    return text.replace("-", "−")


def _make_ratio_axis(ax: Axes, axis_name: AxisName) -> None:
    """Make an axis logarithmic, with plain numbers as ticks and with clipped ratios outside it.

    A clipped ratio is the tiny or huge number that `clip_ratios` puts in place of 0 or infinity.
    """
    from matplotlib import ticker

    if axis_name == "x":
        ax.set_xscale("log")
        axis: Any = ax.xaxis
        set_limits: Any = ax.set_xlim
        low, high = ax.get_xlim()
        least_drawn, greatest_drawn = ax.dataLim.intervalx
    else:
        ax.set_yscale("log")
        axis = ax.yaxis
        set_limits = ax.set_ylim
        low, high = ax.get_ylim()
        least_drawn, greatest_drawn = ax.dataLim.intervaly

    if least_drawn <= _SMALLEST_RATIO or greatest_drawn >= _LARGEST_RATIO:
        ratios = _drawn_coordinates(ax, axis_name)
        unclipped = ratios[(ratios > _SMALLEST_RATIO) & (ratios < _LARGEST_RATIO)]
        low = unclipped.min() / 2
        high = unclipped.max() * 2
        set_limits(low, high)

    span = high / low
    if span < _SPAN_FOR_EVEN_TICKS:
        axis.set_major_locator(ticker.MaxNLocator(nbins=6, steps=[1, 2, 5, 10]))
    elif span < _SPAN_FOR_THREE_TICKS_A_DECADE:
        axis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    else:
        axis.set_major_locator(ticker.LogLocator(subs=(1,)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(ticker.NullLocator())


def _drawn_coordinates(ax: Axes, axis_name: AxisName) -> Any:
    """Return the x or y of every point of the lines, intervals and bands, in one flat array."""
    coordinates: list[Any] = []
    for line in ax.lines:
        coordinates.append(line.get_xdata() if axis_name == "x" else line.get_ydata())
    column = 0 if axis_name == "x" else 1
    for collection in ax.collections:
        for path in collection.get_paths():
            coordinates.append(np.asarray(path.vertices)[:, column])
    return np.concatenate([np.ravel(points) for points in coordinates])


def label_rows(ax: Axes, left: Sequence[str], right: Sequence[str] = ()) -> None:
    """Write names on the left of a forest plot's rows, and any figures on the right.

    The rows are at y = 0, 1, 2 and so on, from the top.
    """
    # The greater limit comes first, which makes the axis run downwards.
    ax.set_ylim(len(left) - 0.4, -0.6)
    ax.set_yticks(range(len(left)), [printable(text) for text in left], **as_typed(*left))
    labelled_axes: list[Any] = [ax]
    if right:
        right_axis = ax.secondary_yaxis("right")
        right_axis.set_yticks(range(len(right)), [_with_minus_signs(text) for text in right])
        labelled_axes.append(right_axis)
    for axes in labelled_axes:
        axes.tick_params(axis="y", length=0)
        axes.spines[["left", "right", "top"]].set_visible(False)


def add_column_headings(ax: Axes, left: str, right: str) -> None:
    """Write a heading above each of the two columns of labels that `label_rows` wrote."""
    style: dict[str, Any] = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
        "fontweight": "bold",
        "fontsize": 9,
    }
    ax.annotate(left, xy=(0, 1), xytext=(-4, 0), ha="right", **style)
    ax.annotate(right, xy=(1, 1), xytext=(4, 0), ha="left", **style)


def label_sides_of_no_effect(ax: Axes, result: Population, treated_name: str | None = None) -> None:
    """Under a forest plot's last row, say what each side of no effect means.

    A plot of several doses gives a `treated_name`, which replaces the treated arm's name.
    """
    left_text, right_text = _meanings_of_sides(result, treated_name)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom + 0.5, top)  # The rows run downwards, so this adds half a row beneath them.

    if is_logarithmic(result.plan.scale):
        no_effect = 1
        log_limits = _with_room_about_zero(np.log(ax.get_xlim()))
        ax.set_xlim(*np.exp(log_limits))
    else:
        no_effect = 0
        ax.set_xlim(*_with_room_about_zero(np.array(ax.get_xlim())))

    _write_beside(ax, no_effect, f"← {left_text}", alignment="right", gap_points=-4)
    _write_beside(ax, no_effect, f"{right_text} →", alignment="left", gap_points=4)


def _meanings_of_sides(result: Population, treated_name: str | None) -> tuple[str, str]:
    """Return the words for the left and the right of no effect.

    They say "favours" only if the plan says which direction is `better`.
    """
    if result.plan.is_published:
        control = "control"
        treated = "treated"
    else:
        control, treated = arm_names(result)
    if treated_name:
        treated = treated_name

    if not result.plan.better:
        return f"lower on {treated}", f"higher on {treated}"
    if result.plan.better == "lower":
        return f"favours {treated}", f"favours {control}"
    return f"favours {control}", f"favours {treated}"


def _with_room_about_zero(limits: Any) -> Any:
    """Widen an axis's limits to leave a quarter of their range for a label on each side of 0."""
    low, high = limits
    room = np.ptp(limits) / 4
    return np.array([min(low, -room), max(high, room)])


def _write_beside(ax: Axes, effect: float, text: str, alignment: str, gap_points: int) -> None:
    """Write small text just above the x axis, beside the value `effect` on that axis.

    The text is moved `gap_points` to the right, or to the left if that is negative.
    """
    annotation = ax.annotate(
        printable(text),
        xy=(effect, 0),
        xycoords=("data", "axes fraction"),
        xytext=(gap_points, 3),
        textcoords="offset points",
        ha=alignment,
        fontsize=8,
    )
    annotation.set(color=DARK, in_layout=False, **as_typed(text))


def add_footnote(ax: Axes, text: str) -> None:
    """Write a caution under the x axis's label, since a picture travels without its summary."""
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


def add_title_and_legend(
    ax: Axes,
    title: str,
    *,
    legend: bool = True,
    legend_columns: int = 3,
    handles: Sequence[Any] | None = None,
    labels: Sequence[str] = (),
) -> Axes:
    """Add the title and the legend, warn of letters that no font has, and return the axes.

    The legend lists the `handles`, or else everything that was drawn with a label. `labels` are
    users' names for the handles, such as those of the arms, and are shown as they were typed.
    """
    from matplotlib.text import Text

    ax.spines[["right", "top"]].set_visible(False)
    title_gap = _TITLE_GAP_POINTS
    if legend:
        n_entries = _add_legend_above(ax, handles, labels, legend_columns)
        title_gap += _LEGEND_ROW_POINTS * math.ceil(n_entries / legend_columns)
    _add_title(ax, printable(title), title_gap)
    if _destination.get() != "page":  # On a page, the browser finds the fonts.
        warn_of_missing_letters("".join(text.get_text() for text in ax.findobj(Text)))
    return ax


def _add_legend_above(
    ax: Axes, handles: Sequence[Any] | None, labels: Sequence[str], n_columns: int
) -> int:
    """Put a legend above the axes, and return the number of its entries."""
    # matplotlib drops a label that starts with "_", so users' labels are set afterwards.
    placeholders = ["arm"] * len(labels) if labels else None
    legend = ax.legend(
        handles=handles,
        labels=placeholders,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        frameon=False,
        borderpad=0,
        fontsize=9,
        ncols=n_columns,
    )
    entries = legend.get_texts()
    for entry, label in zip(entries, labels, strict=False):
        entry.set(text=printable(label), **as_typed(label))
    return len(entries)


def _add_title(ax: Axes, title: str, gap_points: int) -> None:
    """Write the title `gap_points` above the axes, in lines of like length."""
    n_lines = math.ceil(display_width(title) / _TITLE_CHARACTERS)
    wrapped = textwrap.fill(title, len(title) // n_lines + _TITLE_SLACK_CHARACTERS)
    ax.set_title(
        wrapped, loc="left", fontsize=11, fontweight="bold", pad=gap_points, **as_typed(title)
    )
