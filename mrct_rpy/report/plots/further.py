"""The plots of the tipping point, the sensitivity analysis and the stress test."""

from __future__ import annotations

from typing import TYPE_CHECKING

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, GREEN, ORANGE, PALE
from mrct_rpy.report.plots.performance import add_legend, draw_measure
from mrct_rpy.report.sections.further import difference_unit
from mrct_rpy.report.wording.names import effect_unit
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis.sensitivity import Sensitivity
    from mrct_rpy.analysis.stress_test import StressTest
    from mrct_rpy.analysis.tipping_point import TippingPoint

_INTERVAL = ["conf_low", "estimate", "conf_high"]


def plot_tipping_point(tipping: TippingPoint, ax: Axes | None = None) -> Axes:
    result, table = tipping.result, tipping.tidy()
    ax, unit = ax or drawing.new_axes((7.0, 4.0)), effect_unit(result)
    differences, (low, estimate, high) = (
        table["difference"] * unit,
        table[_INTERVAL].to_numpy().T * unit,
    )
    ax.fill_between(differences, low, high, color=GREEN, alpha=0.2, linewidth=0, label="interval")
    ax.plot(differences, estimate, color=GREEN, label="estimate")
    if tipping.point is not None:
        point = tipping.point * unit
        ax.axvline(point, color=ORANGE, linestyle=":", label=f"conclusion changes at {point:.3g}")
    drawing.effect_axis(ax, result, "y", summarise(result).measure)
    in_unit = difference_unit(result).replace(" percentage", " in percentage")
    ax.set_xlabel(f"Largest regional difference allowed{in_unit and ','}{in_unit}")
    ax.spines[["right", "top"]].set_visible(False)
    ax.margins(x=0)
    ax.legend(**drawing.LEGEND_ABOVE)
    drawing.title(ax, f"Tipping point for {result.labels.target}", pad=28)
    return ax


def plot_sensitivity(sensitivity: Sensitivity, ax: Axes | None = None) -> Axes:
    result, table = sensitivity.result, sensitivity.tidy()
    ax, unit = ax or drawing.new_axes((7.5, 1.6 + 0.26 * len(table))), effect_unit(result)
    methods = result.tidy()
    low, estimate, high = drawing.within_reach(result, *methods[_INTERVAL].to_numpy()[3] * unit)
    ax.axvspan(low, high, color=PALE, label="GC-local's interval")
    ax.axvline(estimate, color=DARK, linewidth=0.8, label="GC-local")
    low, estimate, high = drawing.within_reach(result, *table[_INTERVAL].to_numpy().T * unit)
    ax.hlines(table.index, low, high, color=BLUE, linewidth=2)
    ax.plot(estimate, table.index, "s", color=BLUE, markersize=5)
    drawing.effect_axis(ax, result, "x", summarise(result).measure)
    drawing.row_labels(ax, list(table["variation"]))
    ax.legend(**drawing.LEGEND_ABOVE)
    name = methods["method"].iloc[-1]
    drawing.title(ax, f"{name} for {result.labels.target}, one change at a time", pad=28)
    return ax


def plot_stress_test(stress: StressTest) -> Figure:
    figure = drawing.new_figure((8.5, 6.0))
    table, plan = stress.tidy(), stress.result.plan
    table[["bias", "rmse"]] *= effect_unit(stress.result)
    error = (1 - plan.level) / (2 if plan.better else 1)
    ideals = {"bias": 0, "rmse": None, "coverage": plan.level, "type_1_error": error}
    grid = figure.subplots(2, 2, sharex=True)
    for ax, (measure, ideal) in zip(grid.flat, ideals.items(), strict=True):
        draw_measure(ax, table, "shift", measure, ideal)
    for ax in grid[1]:
        ax.set_xlabel("Others' effect less the target's, in local SEs")
    drawing.title(grid[0, 0], f"Stress test for {stress.result.labels.target}")
    add_legend(figure)
    return figure
