"""The forest plots."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from mrct_rpy.findings.every_region import EveryRegion
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.published import LOCAL, Tabled
from mrct_rpy.findings.tidy import tidy
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.report.plots.drawing import (
    BLUE,
    DARK,
    GREEN,
    GREY,
    LEGEND_ABOVE,
    PALE,
    effect_axis,
    footnote,
    new_axes,
    row_labels,
    title,
    within_reach,
)
from mrct_rpy.report.wording.names import effect_unit, measure_and_unit
from mrct_rpy.report.wording.regions import (
    local_and_borrowing,
    published_rows,
    regions_question,
    regions_rows,
)
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_forest(result: OneRegion, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes((7.5, 3.7))
    summary, table, unit = summarise(result), tidy(result), effect_unit(result)
    figures = table[["conf_low", "estimate", "conf_high"]].to_numpy() * unit
    for y, (method, (low, estimate, high)) in enumerate(zip(table["method"], figures, strict=True)):
        colour = GREY if method.endswith("pooled") else DARK if method.endswith("local") else BLUE
        ax.hlines(y, *within_reach(result, low, high), color=colour, linewidth=2)
        ax.plot(*within_reach(result, estimate), y, "s", color=colour, markersize=7)
    if guarded := result.guarded:
        limits = within_reach(result, guarded.conf_low * unit, guarded.conf_high * unit)
        ax.hlines(len(table), *limits, color=GREEN, linewidth=3)
        estimate = within_reach(result, guarded.estimate * unit)
        ax.plot(*estimate, len(table), "D", color=GREEN, markersize=8)

    effect_axis(ax, result, "x", f"{summary.measure} ({summary.headings[-1]})")
    texts = [f"{row.estimate} ({row.interval})".strip() for row in summary.rows.values()]
    row_labels(ax, list(summary.rows), texts)
    title(ax, summary.question)
    if result.warnings:
        footnote(ax, "This result has a warning: read its notes.")
    return ax


def plot_regions(comparison: EveryRegion, ax: Axes | None = None) -> Axes:
    is_doubted = any(note.severity == "warning" for note in comparison.notes)
    methods = local_and_borrowing(comparison)
    question = regions_question(comparison)
    return _by_region(comparison, regions_rows(comparison)[1:], methods, question, is_doubted, ax)


def plot_published(found: Tabled, ax: Axes | None = None) -> Axes:
    is_doubted = any(note.severity == "warning" for note in found.notes)
    question = f"The effect in each of {len(found.regions)} regions"
    return _by_region(found, published_rows(found)[1:], (LOCAL,), question, is_doubted, ax)


def _by_region(
    found: EveryRegion | Tabled,
    rows: list[list[str]],
    methods: Sequence[str],
    question: str,
    is_doubted: bool,
    ax: Axes | None,
) -> Axes:
    """Each region's guarded row and its `methods`, beside the overall effect."""
    from matplotlib.lines import Line2D

    ax = ax or new_axes((8.5, 1.7 + 0.46 * len(rows)))
    first, unit = found.first, effect_unit(found.first)
    styles = (GREEN, "D", 2), (DARK, "s", 1.2), (BLUE, "o", 1.2)
    keys = dict(zip((GUARDED, *methods), styles, strict=False))

    def limits_of(interval: Any) -> Any:
        return within_reach(first, interval.conf_low * unit, interval.conf_high * unit)

    def draw(y: float, interval: Any, colour: str, marker: str, width: float) -> None:
        ax.hlines(y, *limits_of(interval), color=colour, linewidth=width)
        (estimate,) = within_reach(first, interval.estimate * unit)
        ax.plot(estimate, y, marker, color=colour, markersize=3 + 2 * width)

    ax.axvspan(*limits_of(found.overall), color=PALE, zorder=0)
    for y, label in enumerate(found.regions):
        for place, (name, style) in enumerate(keys.items()):
            if result := found.results.get(label):
                interval = result.guarded if name == GUARDED else result.effects[name]
                draw(y + 0.22 * (place - len(methods) / 2), interval, *style)
    draw(len(rows) - 1, found.overall, DARK, "D", 2)
    effect_axis(
        ax, first, "x", f"{measure_and_unit(first)} ({100 * found.plan.level:.10g}% interval)"
    )
    labels = [f"{name} ({patients})" if patients else name for name, patients, *_ in rows]
    row_labels(ax, labels, [row[2] or row[3] for row in rows])
    handles = [Line2D([], [], color=c, marker=m, label=name) for name, (c, m, _) in keys.items()]
    ax.legend(handles=handles, **LEGEND_ABOVE)
    title(ax, question, pad=28)
    if is_doubted:
        footnote(ax, "This comparison has a warning: read its notes.")
    return ax
