"""The plots of a regional report: every analysis at a glance, and each one over time."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.findings.regional_report import Entry, ReportFindings
from mrct_rpy.findings.results import Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.notes import printable
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, Axes, Figure
from mrct_rpy.report.plots.fonts import as_typed
from mrct_rpy.report.plots.results import draw_interval, plot_survival
from mrct_rpy.report.wording import names


def plot_report(found: ReportFindings) -> Figure:
    """A panel for each analysis, since each has its own scale."""
    done = (entry for entry in found.entries if entry.populations)
    panels = [list(own) for _, own in groupby(done, key=lambda entry: entry.analysis)]
    if not panels:
        raise InputError("There is nothing to plot: every analysis failed.")
    heights = [0.5 + 0.36 * len(own) for own in panels]
    figure = drawing.new_figure((10, sum(heights) + 0.55 * len(panels)))
    for ax, own in zip(
        figure.subplots(len(panels), 1, squeeze=False, height_ratios=heights).flat,
        panels,
        strict=True,
    ):
        _panel(ax, own)
    return figure


def _panel(ax: Axes, entries: Sequence[Entry]) -> None:
    left, right, first = list[str](), list[str](), entries[0].cells[0]
    for entry in entries:
        for cell, colour, marker in ((entry.cells[0], BLUE, "s"), (entry.cells[-1], DARK, "D")):
            row, sizes = cell.effects[CONVENTIONAL], cell.description.patients[0]
            draw_interval(ax, cell, len(left), row, colour, marker, 1.2)
            left.append(f"{entry.treated}, {cell.labels.target} ({sizes[1]:,} / {sizes[0]:,})")
            right.append(names.with_interval(first, row))
    drawing.set_effect_axis(ax, first, "x", "")
    drawing.label_rows(ax, left, right)
    drawing.add_column_headings(
        ax, "Patients, treated / control", f"Estimate ({names.interval_name(first)})"
    )
    drawing.label_sides_of_no_effect(ax, first, "treatment" if len(entries) > 1 else None)
    drawing.add_title_and_legend(
        ax, f"{entries[0].analysis}: {names.measure_and_unit(first)}", legend=False
    )
    ax.tick_params(labelsize=9)


def plot_curves(entry: Entry) -> Figure:
    """Draw the Kaplan-Meier curves of the target beside those of the whole trial."""
    figure = drawing.new_figure((11, 4.2))
    cells = [cell for cell in (entry.cells[0], entry.cells[-1]) if cell.description.survival]
    axes = figure.subplots(1, len(cells), squeeze=False)[0]
    for ax, cell in zip(axes, cells, strict=True):
        plot_survival(cell, ax)
    for ax in axes:
        ax.set_xlim(0, max(cell.description.survival[0][-1] for cell in cells))
    return figure


def by_visit(cell: Population) -> Sequence[Sequence[float | None]]:
    """Return each visit's estimate and limits, which are None where they do not exist."""
    own = getattr(cell.effects[CONVENTIONAL], "by_visit", ())
    return own or [[None] * 3] * len(cell.labels.visits)


def plot_by_visit(entry: Entry) -> Axes:
    """Draw the effect at each visit, in the target and in the whole trial."""
    ax, cells = drawing.new_axes((8, 3.2)), (entry.cells[0], entry.cells[-1])
    visits = [printable(str(visit)) for visit in cells[0].labels.visits]
    lines = []
    for cell, nudge, style, colour in zip(
        cells, (-0.05, 0.05), ("s-", "D--"), (BLUE, DARK), strict=True
    ):
        estimate, low, high = np.array(by_visit(cell), dtype=np.float64).T
        places, reach = np.arange(len(visits)) + nudge, [estimate - low, high - estimate]
        lines.append(ax.errorbar(places, estimate, reach, fmt=style, color=colour, capsize=3))
    ax.set_xticks(range(len(visits)), visits, **as_typed(*visits))
    drawing.set_effect_axis(ax, cells[0], "y", f"Difference ({names.interval_name(cells[0])})")
    labels = [str(cell.labels.target) for cell in cells]
    return drawing.add_title_and_legend(
        ax, f"{entry.analysis}, at each visit", handles=lines, labels=labels
    )
