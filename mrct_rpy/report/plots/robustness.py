"""The plots of the tipping point, the sensitivity analysis and the stress test."""

from typing import Any

from mrct_rpy.findings.robustness import (
    MixturePosterior,
    Robustness,
    SensitivityFindings,
    StressTestFindings,
    TippingPointFindings,
)
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, GREEN, ORANGE, PALE, Axes, Figure
from mrct_rpy.report.plots.planning import add_legend, draw_measure
from mrct_rpy.report.wording.names import difference_unit, effect_unit, measure_and_unit

_INTERVAL = ["conf_low", "estimate", "conf_high"]


def _band(found: Robustness, x: Any, colour: str, band: str, line: str, ax: Axes | None) -> Axes:
    ax = ax or drawing.new_axes((7.0, 4.0))
    low, estimate, high = found.table[_INTERVAL].to_numpy().T * effect_unit(found.of)
    ax.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0, label=band)
    ax.plot(x, estimate, color=colour, label=line)
    drawing.effect_axis(ax, found.of, "y", measure_and_unit(found.of))
    return ax


def plot_tipping_point(tipping: TippingPointFindings, ax: Axes | None = None) -> Axes:
    result, unit = tipping.of, effect_unit(tipping.of)
    ax = _band(tipping, tipping.table["difference"] * unit, GREEN, "interval", "estimate", ax)
    for point in [at * unit for at, _ in tipping.sides[1:] or [(tipping.point, 0)] if at]:
        ax.axvline(point, color=ORANGE, linestyle=":", label=f"conclusion changes at {point:.3g}")
    in_unit = difference_unit(result).replace(" percentage", " in percentage")
    ax.set_xlabel(f"Largest regional difference allowed{in_unit and ','}{in_unit}")
    ax.margins(x=0)
    return drawing.finish(ax, f"Tipping point for {result.labels.target}")


def plot_sensitivity(sensitivity: SensitivityFindings, ax: Axes | None = None) -> Axes:
    result, table = sensitivity.of, sensitivity.table
    ax, unit = ax or drawing.new_axes((7.5, 1.6 + 0.26 * len(table))), effect_unit(result)
    local = (getattr(result.effects["GC-local"], name) * unit for name in _INTERVAL)
    low, estimate, high = drawing.within_reach(result, *local)
    ax.axvspan(low, high, color=PALE, label="GC-local's interval")
    ax.axvline(estimate, color=DARK, linewidth=0.8, label="GC-local")
    low, estimate, high = drawing.within_reach(result, *table[_INTERVAL].to_numpy().T * unit)
    ax.hlines(table.index, low, high, color=BLUE, linewidth=2)
    ax.plot(estimate, table.index, "s", color=BLUE, markersize=5)
    drawing.effect_axis(ax, result, "x", measure_and_unit(result))
    drawing.row_labels(ax, list(table["variation"]))
    name = result.plan.selector.method
    return drawing.finish(ax, f"{name} for {result.labels.target}, one change at a time")


def plot_stress_test(stress: StressTestFindings) -> Figure:
    figure = drawing.new_figure((8.5, 6.0))
    table, plan = stress.table.copy(), stress.of.plan
    table[["bias", "rmse"]] *= effect_unit(stress.of)
    error = (1 - plan.level) / (2 if plan.better else 1)
    ideals = {"bias": 0, "rmse": None, "coverage": plan.level, "type_1_error": error}
    grid = figure.subplots(2, 2, sharex=True)
    for ax, (measure, ideal) in zip(grid.flat, ideals.items(), strict=True):
        draw_measure(ax, table, "shift", measure, ideal)
    for ax in grid[1]:
        ax.set_xlabel("Others' effect less the target's, in local SEs")
    drawing.finish(grid[0, 0], f"Stress test for {stress.of.labels.target}", legend=False)
    add_legend(figure)
    return figure


def plot_mixture(mixture: MixturePosterior, ax: Axes | None = None) -> Axes:
    result, weights = mixture.of, mixture.table["weight"]
    ax = _band(mixture, weights, BLUE, "credible interval", "posterior median", ax)
    if tipping := mixture.tipping_weight or mixture.largest_weight % 1:
        ax.axvline(tipping, color=ORANGE, linestyle=":", label=f"tipping weight {tipping:.2f}")
    ax.set(xlabel="Prior weight on the other regions", xlim=(0, 1))
    return drawing.finish(ax, f"Robust mixture prior for {result.labels.target}")
