"""The forest plot, the plot of what was borrowed, and the cross-validation curve."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mrct_rpy.analysis.result import Result
from mrct_rpy.errors import InputError
from mrct_rpy.report.formats.text import printable
from mrct_rpy.report.plots.drawing import (
    BLUE,
    DARK,
    GREEN,
    GREY,
    LEGEND_ABOVE,
    ORANGE,
    PALE,
    as_typed,
    effect_axis,
    footnote,
    new_axes,
    row_labels,
    title,
    within_reach,
)
from mrct_rpy.report.wording.names import effect_unit
from mrct_rpy.report.wording.regions import regions_question, regions_rows
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis import Comparison


def plot_forest(result: Result, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes((7.5, 3.7))
    summary, table, unit = summarise(result), result.tidy(), effect_unit(result)
    figures = table[["conf_low", "estimate", "conf_high"]].to_numpy() * unit
    for y, (method, (low, estimate, high)) in enumerate(zip(table["method"], figures, strict=True)):
        colour = GREY if method.endswith("pooled") else DARK if method.endswith("local") else BLUE
        ax.hlines(y, *within_reach(result, low, high), color=colour, linewidth=2)
        ax.plot(*within_reach(result, estimate), y, "s", color=colour, markersize=7)
    if guarded := result.guarded:
        limits = within_reach(result, guarded.conf_low * unit, guarded.conf_high * unit)
        ax.plot(limits, [len(table)] * 2, "|-", color=GREEN, linewidth=2, markersize=10, mew=2)

    effect_axis(ax, result, "x", f"{summary.measure} ({summary.headings[-1]})")
    texts = [f"{row.effect[0]} ({' to '.join(row.interval)})".strip() for row in summary.rows]
    row_labels(ax, [row.method for row in summary.rows], texts)
    title(ax, summary.question)
    if result.warnings:
        footnote(ax, "This result has a warning: read its notes.")
    return ax


def plot_regions(comparison: Comparison, ax: Axes | None = None) -> Axes:
    first, rows = comparison.first, regions_rows(comparison)[1:]
    ax = ax or new_axes((8.5, 1.7 + 0.46 * len(rows)))
    summary, unit, overall = summarise(first), effect_unit(first), comparison.overall

    def limits_of(interval: Any) -> Any:
        return within_reach(first, interval.conf_low * unit, interval.conf_high * unit)

    ax.axvspan(*limits_of(overall), color=PALE, zorder=0)

    def draw(y: float, interval: Any, colour: str, marker: str, width: float) -> None:
        ax.hlines(y, *limits_of(interval), color=colour, linewidth=width)
        if marker:
            (estimate,) = within_reach(first, interval.estimate * unit)
            ax.plot(estimate, y, marker, color=colour, markersize=3 + 2 * width)

    borrowing = first.plan.methods[-1]
    for y, result in enumerate(comparison.regions.values()):
        if isinstance(result, Result):
            draw(y - 0.22, result.effect("GC-local"), DARK, "s", 2)
            draw(y, result.guarded, GREEN, "", 2)
            draw(y + 0.22, result.effect(borrowing), BLUE, "o", 1.2)
    draw(len(rows) - 1, overall, DARK, "D", 2)

    effect_axis(ax, first, "x", f"{summary.measure} ({summary.headings[-1]})")
    row_labels(ax, [f"{row[0]} ({row[1]})" for row in rows], [row[2] for row in rows])
    keys = {"GC-local": (DARK, "s"), "Guarded": (GREEN, ""), borrowing: (BLUE, "o")}
    handles = [Line2D([], [], color=c, marker=m, label=name) for name, (c, m) in keys.items()]
    ax.legend(handles=handles, **LEGEND_ABOVE)
    title(ax, regions_question(comparison), pad=28)
    if any(result.warnings for result in comparison.results.values()):
        footnote(ax, "This comparison has a warning: read its notes.")
    return ax


def plot_survival(result: Result, ax: Axes | None = None) -> Axes:
    if not (curves := result.description.survival):
        raise InputError("Only a time to an event has Kaplan-Meier curves.")
    ax, summary = ax or new_axes((7.0, 4.0)), summarise(result)
    times, *arms = curves
    lines = [
        ax.step(times, 100 * np.array(curve), where="post", color=colour, linestyle=style)[0]
        for curve, colour, style in zip(arms, (DARK, BLUE), ("--", "-"), strict=True)
    ]
    legend = ax.legend(lines, ["control", "treated"], **LEGEND_ABOVE)
    for text, name in zip(legend.get_texts(), summary.headings, strict=False):
        text.set(text=printable(name), **as_typed(name))
    ax.set(xlim=(0, times[-1]), ylim=(0, 101), ylabel="Free of the event, %")
    ax.set_xlabel(printable(summary.outcome), **as_typed(summary.outcome))
    ax.spines[["right", "top"]].set_visible(False)
    title(ax, f"Kaplan-Meier curves for {result.labels.target}", pad=28)
    return ax


def plot_borrowing(result: Result, ax: Axes | None = None) -> Axes:
    shared = result.selection.shared
    regions, terms = shared.shape
    ax = ax or new_axes((max(6.0, 2.5 + 0.55 * terms), 2.2 + 0.36 * regions))
    colours = ListedColormap([PALE, BLUE])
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
    ax.set_yticks(np.arange(regions) + 0.5, rows, **as_typed(*rows))
    ax.set_xticks(
        np.arange(terms) + 0.5,
        columns,
        rotation=35,
        ha="right",
        rotation_mode="anchor",
        **as_typed(*columns),
    )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [
        Patch(color=BLUE, label="shared with the target"),
        Patch(color=PALE, label="kept: the region has its own"),
    ]
    if dropped:
        keys.append(Patch(facecolor="white", edgecolor=PALE, label="dropped"))
    ax.legend(handles=keys, **LEGEND_ABOVE)
    title(ax, f"What {result.plan.selector.method} borrowed for {result.labels.target}", pad=28)
    return ax


def plot_cv(result: Result, ax: Axes | None = None) -> Axes:
    selection = result.selection
    # A logarithmic axis has no place for a λ of zero.
    curve = selection.curve.query("`lambda` > 0")
    if curve.empty:
        raise InputError("There is no cross-validation curve: the lasso had no term to select.")
    ax = ax or new_axes((7.0, 4.0))
    lambdas, deviance, error = (curve[name] for name in ("lambda", "deviance", "deviance_se"))
    ax.fill_between(
        lambdas, deviance - error, deviance + error, color=PALE, label="± 1 standard error"
    )
    ax.plot(lambdas, deviance, "o-", color=BLUE, markersize=3, linewidth=1)
    rule, kept = result.plan.selector.rule, len(selection.kept)
    ax.axvline(
        selection.lambda_,
        color=ORANGE,
        linestyle="--",
        label=f"lambda.{rule} = {selection.lambda_:.3g}: "
        f"{kept} of {selection.shared.size - len(selection.dropped)} region terms kept",
    )
    ax.set_xscale("log")
    ax.set_xlabel("λ (a larger one borrows more)")
    ax.set_ylabel(
        "Mean squared error" if result._patients.family == "gaussian" else "Mean deviance"
    )
    ax.spines[["right", "top"]].set_visible(False)
    ax.legend(**LEGEND_ABOVE)
    title(ax, f"Cross-validation for {result.labels.target}", pad=28)
    return ax
