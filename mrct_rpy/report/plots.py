"""The forest plot, the plot of what was borrowed, and the cross-validation curve."""

from __future__ import annotations

import io
import math
import textwrap
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib import font_manager, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.report.summary import effect_unit, summarise
from mrct_rpy.report.text import printable

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result

# The hues are Okabe and Ito's, which colour-blind readers can tell apart.
_BLUE, _ORANGE, _DARK, _GREY, _PALE = "#0072b2", "#d55e00", "#333333", "#888888", "#e6e6e6"
_GREEN = "#009e73"
METHOD_STYLES: dict[str, dict[str, Any]] = {
    "Ave-pooled": {"color": _ORANGE, "linestyle": ":", "marker": "o", "fillstyle": "none"},
    "GC-pooled": {"color": _ORANGE, "linestyle": "-", "marker": "o"},
    "Ave-local": {"color": _DARK, "linestyle": ":", "marker": "^", "fillstyle": "none"},
    "GC-local": {"color": _DARK, "linestyle": "-", "marker": "^"},
    "GC-lasso": {"color": _BLUE, "linestyle": "-", "marker": "s"},
    "Guarded": {"color": _GREEN, "linestyle": "-", "marker": "D"},
}
_FOREST_SIZE = (7.5, 3.4)
_LEGEND_ABOVE: dict[str, Any] = {
    "loc": "lower left",
    "bbox_to_anchor": (0, 1),
    "ncols": 3,
    "frameon": False,
    "borderpad": 0,
    "fontsize": 9,
}
_CJK_FONTS = (
    "Noto Sans CJK JP",
    "Hiragino Sans",
    "PingFang SC",
    "Yu Gothic",
    "Microsoft YaHei",
    "IPAexGothic",
    "IPAGothic",
    "WenQuanYi Zen Hei",
)


def plot_forest(result: Result, ax: Axes | None = None) -> Axes:
    ax = ax or _new_axes(_FOREST_SIZE)
    summary, table = summarise(result), result.tidy()
    ratio = is_logarithmic(result.plan.scale)
    figures = table[["conf_low", "estimate", "conf_high"]].to_numpy() * effect_unit(result)
    positions = range(len(table))

    ax.axvline(1 if ratio else 0, color=_GREY, linewidth=0.8, linestyle="--")
    for y, method, (low, estimate, high) in zip(positions, table["method"], figures, strict=True):
        colour = (
            _GREY if method.endswith("pooled") else _DARK if method.endswith("local") else _BLUE
        )
        ax.hlines(y, low, high, color=colour, linewidth=2)
        ax.plot(estimate, y, "s", color=colour, markersize=7)
    if ratio:
        _ratio_axis(ax)

    ax.set_ylim(len(table) - 0.4, -0.6)
    ax.set_yticks(positions, table["method"])
    beside = ax.secondary_yaxis("right")
    texts = [f"{row.effect[0]} ({' to '.join(row.interval)})" for row in summary.rows]
    beside.set_yticks(positions, [text.replace("-", "−") for text in texts])
    for axes in (ax, beside):
        axes.tick_params(axis="y", length=0)
        axes.spines[["left", "right", "top"]].set_visible(False)
    measure = printable(f"{summary.measure} ({summary.headings[-1]})")
    ax.set_xlabel(measure, **_as_typed(measure))
    _title(ax, summary.question)
    if result.warnings:
        # A picture travels without its summary.
        ax.annotate(
            "This result has a warning: read its notes.",
            xy=(0.5, 0),
            xycoords=ax.xaxis.label,
            xytext=(0, -4),
            textcoords="offset points",
            ha="center",
            va="top",
            color=_ORANGE,
            fontsize=9,
        )
    return ax


def forest_picture(result: Result, kind: str) -> bytes:
    """The forest plot as a file's content, drawn without pyplot and so without a screen."""
    figure = Figure(figsize=_FOREST_SIZE, layout="constrained")
    plot_forest(result, figure.add_subplot())
    return picture(figure, kind)


def picture(figure: Figure, kind: str, dpi: int = 200) -> bytes:
    content = io.BytesIO()
    figure.savefig(content, format=kind, dpi=dpi)
    return content.getvalue()


def plot_borrowing(result: Result, ax: Axes | None = None) -> Axes:
    shared = result.selection.shared
    regions, terms = shared.shape
    ax = ax or _new_axes((max(6.0, 2.5 + 0.55 * terms), 2.2 + 0.36 * regions))
    colours = ListedColormap([_PALE, _BLUE])
    dropped = set(result.selection.dropped)
    blank = [[(region, term) in dropped for term in shared.columns] for region in shared.index]
    ax.pcolormesh(
        np.ma.array(shared.to_numpy(), mask=blank),
        cmap=colours,
        vmin=0,
        vmax=1,
        edgecolors="white",
        linewidth=2,
    )
    ax.set_ylim(regions, 0)
    rows, columns = ([printable(str(label)) for label in axis] for axis in shared.axes)
    ax.set_yticks(np.arange(regions) + 0.5, rows, **_as_typed(*rows))
    ax.set_xticks(
        np.arange(terms) + 0.5,
        columns,
        rotation=35,
        ha="right",
        rotation_mode="anchor",
        **_as_typed(*columns),
    )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [
        Patch(color=_BLUE, label="shared with the target"),
        Patch(color=_PALE, label="kept: the region has its own"),
    ]
    if dropped:
        keys.append(Patch(facecolor="white", edgecolor=_PALE, label="dropped"))
    ax.legend(handles=keys, **_LEGEND_ABOVE)
    _title(ax, f"What GC-lasso borrowed for {result.labels.target}", pad=28)
    return ax


def plot_cv(result: Result, ax: Axes | None = None) -> Axes:
    selection = result.selection
    # A logarithmic axis has no place for a λ of zero.
    curve = selection.curve.query("`lambda` > 0")
    if curve.empty:
        raise InputError("There is no cross-validation curve: the lasso had no term to select.")
    ax = ax or _new_axes((7.0, 4.0))
    lambdas, deviance, error = (curve[name] for name in ("lambda", "deviance", "deviance_se"))
    ax.fill_between(
        lambdas, deviance - error, deviance + error, color=_PALE, label="± 1 standard error"
    )
    ax.plot(lambdas, deviance, "o-", color=_BLUE, markersize=3, linewidth=1)
    rule, kept = result.plan.selector.rule, len(selection.kept)
    ax.axvline(
        selection.lambda_,
        color=_ORANGE,
        linestyle="--",
        label=f"lambda.{rule} = {selection.lambda_:.3g}: "
        f"{kept} of {selection.shared.size - len(selection.dropped)} region terms kept",
    )
    ax.set_xscale("log")
    ax.set_xlabel("λ (a larger one borrows more)")
    ax.set_ylabel("Mean squared error" if result.family == "gaussian" else "Mean deviance")
    ax.spines[["right", "top"]].set_visible(False)
    ax.legend(**_LEGEND_ABOVE)
    _title(ax, f"Cross-validation for {result.labels.target}", pad=28)
    return ax


def _new_axes(size: tuple[float, float]) -> Axes:
    from matplotlib import pyplot  # Only here: importing it chooses a screen backend.

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def _ratio_axis(ax: Axes) -> None:
    ax.set_xscale("log")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(
        ticker.MaxNLocator(6, steps=[1, 2, 5, 10])
        if high / low < 6
        else ticker.LogLocator(subs=(1, 2, 5) if high / low < 500 else (1,))
    )
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_locator(ticker.NullLocator())


def _title(ax: Axes, text: str, pad: float = 10) -> None:
    text = printable(text)
    lines = math.ceil(len(text) / 66)
    # Lines of like length, rather than a last word on its own.
    wrapped = textwrap.fill(text, len(text) // lines + 8)
    ax.set_title(wrapped, loc="left", fontsize=11, fontweight="bold", pad=pad, **_as_typed(text))


def _as_typed(*texts: str) -> dict[str, Any]:
    """Text settings for users' labels: `$x$` is not mathematics, and Japanese has glyphs."""
    fallback = [] if "".join(texts).isascii() else _installed_cjk_fonts()
    families = [*rcParams["font.family"], *fallback]
    return {"parse_math": False, "usetex": False, "fontfamily": families}


@cache
def _installed_cjk_fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return [name for name in _CJK_FONTS if name in installed]
