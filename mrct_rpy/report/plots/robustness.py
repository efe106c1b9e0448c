"""The plots of the tipping point, the sensitivity analysis, the stress test and the mixture."""

import pandas as pd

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
from mrct_rpy.report.wording.names import difference_unit, effect_multiplier, measure_and_unit

_INTERVAL_COLUMNS = ["conf_low", "estimate", "conf_high"]


def plot_tipping_point(tipping: TippingPointFindings, ax: Axes | None = None) -> Axes:
    """Draw the interval against the regional difference allowed, and mark each tipping point.

    The regional difference is a bound on how far the target's effect lies from the other regions'.
    A tipping point is a bound at which the interval's conclusion changes.
    """
    result = tipping.of
    multiplier = effect_multiplier(result)
    if ax is None:
        ax = drawing.new_axes((7.0, 4.0))
    differences = tipping.table["difference"] * multiplier
    _draw_band(ax, tipping, differences, GREEN, band_label="interval", line_label="estimate")
    for difference in _differences_that_change_conclusion(tipping):
        point = difference * multiplier
        ax.axvline(point, color=ORANGE, linestyle=":", label=f"conclusion changes at {point:.3g}")

    in_unit = difference_unit(result).replace(" percentage", " in percentage")
    if in_unit:
        ax.set_xlabel(f"Largest regional difference allowed,{in_unit}")
    else:
        ax.set_xlabel("Largest regional difference allowed")
    ax.margins(x=0)
    return drawing.add_title_and_legend(ax, f"Tipping point for {result.labels.target}")


def _differences_that_change_conclusion(tipping: TippingPointFindings) -> list[float]:
    """Return each regional difference, other than zero, at which the conclusion changes."""
    # `sides` pairs a difference with the conclusion from there onwards. The first pair is the
    # conclusion at the start, and so is not a change. Without later pairs, `point` has any change.
    changes = tipping.sides[1:]
    if changes:
        return [difference for difference, _side in changes if difference != 0]
    if tipping.point:
        return [tipping.point]
    return []


def _draw_band(
    ax: Axes,
    analysis: Robustness,
    varied: pd.Series,
    colour: str,
    band_label: str,
    line_label: str,
) -> None:
    """Draw the table's estimates as a line and its intervals as a band, against what was varied.

    `varied` has the x value of each row of `analysis.table`.
    """
    result = analysis.of
    low, estimate, high = analysis.table[_INTERVAL_COLUMNS].to_numpy().T * effect_multiplier(result)
    ax.fill_between(varied, low, high, color=colour, alpha=0.2, linewidth=0, label=band_label)
    ax.plot(varied, estimate, color=colour, label=line_label)
    drawing.set_effect_axis(ax, result, "y", measure_and_unit(result))


def plot_sensitivity(sensitivity: SensitivityFindings, ax: Axes | None = None) -> Axes:
    """Draw a forest plot of the variations, over a band that shows GC-local's interval.

    A variation is the analysis with one choice changed. GC-local uses the target alone.
    """
    result = sensitivity.of
    table = sensitivity.table
    multiplier = effect_multiplier(result)
    if ax is None:
        ax = drawing.new_axes((7.5, 1.6 + 0.26 * len(table)))

    local = result.effects["GC-local"]
    local_interval = [
        local.conf_low * multiplier,
        local.estimate * multiplier,
        local.conf_high * multiplier,
    ]
    local_low, local_estimate, local_high = drawing.clip_ratios(local_interval, result.plan.scale)
    ax.axvspan(local_low, local_high, color=PALE, label="GC-local's interval")
    ax.axvline(local_estimate, color=DARK, linewidth=0.8, label="GC-local")

    intervals = table[_INTERVAL_COLUMNS].to_numpy().T * multiplier
    lows, estimates, highs = drawing.clip_ratios(intervals, result.plan.scale)
    ax.hlines(table.index, lows, highs, color=BLUE, linewidth=2)
    ax.plot(estimates, table.index, "s", color=BLUE, markersize=5)

    drawing.set_effect_axis(ax, result, "x", measure_and_unit(result))
    drawing.label_rows(ax, list(table["variation"]))
    method = result.plan.selector.method
    return drawing.add_title_and_legend(
        ax, f"{method} for {result.labels.target}, one change at a time"
    )


def plot_stress_test(stress: StressTestFindings) -> Figure:
    """Draw each method's bias, RMSE, coverage and type I error against the other regions' shift."""
    result = stress.of
    table = stress.table.copy()
    table[["bias", "rmse"]] *= effect_multiplier(result)
    level = result.plan.level
    nominal_error = 1 - level
    if result.plan.better:  # The test is then one-sided.
        nominal_error /= 2
    ideals = {"bias": 0, "rmse": None, "coverage": level, "type_1_error": nominal_error}

    figure = drawing.new_figure((8.5, 6.0))
    grid = figure.subplots(2, 2, sharex=True)
    for ax, (measure, ideal) in zip(grid.flat, ideals.items(), strict=True):
        draw_measure(ax, table, "shift", measure, ideal)
    (top_left, _), bottom_row = grid
    for ax in bottom_row:
        ax.set_xlabel("Others' effect less the target's, in local SEs")
    drawing.add_title_and_legend(top_left, f"Stress test for {result.labels.target}", legend=False)
    add_legend(figure)
    return figure


def plot_mixture(mixture: MixturePosterior, ax: Axes | None = None) -> Axes:
    """Draw the posterior median and interval against the prior weight, with any tipping weight.

    The prior weight is that of the other regions. The tipping weight is the one at which the
    posterior probability of a benefit crosses its threshold.
    """
    if ax is None:
        ax = drawing.new_axes((7.0, 4.0))
    weights = mixture.table["weight"]
    _draw_band(
        ax, mixture, weights, BLUE, band_label="credible interval", line_label="posterior median"
    )
    tipping_weight = mixture.tipping_weight
    if not tipping_weight and mixture.largest_weight < 1:
        # The conclusion holds without borrowing, and is lost above this weight.
        tipping_weight = mixture.largest_weight
    if tipping_weight:
        label = f"tipping weight {tipping_weight:.2f}"
        ax.axvline(tipping_weight, color=ORANGE, linestyle=":", label=label)
    ax.set(xlabel="Prior weight on the other regions", xlim=(0, 1))
    return drawing.add_title_and_legend(ax, f"Robust mixture prior for {mixture.of.labels.target}")
