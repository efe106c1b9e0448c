"""The sections on one region's robustness: tipping point, mixture prior, sensitivity and stress."""

import math
from collections.abc import Callable
from functools import partial

import pandas as pd

from mrct_rpy.findings.results import Population
from mrct_rpy.findings.robustness import (
    MixturePosterior,
    Robustness,
    SensitivityFindings,
    StressTestFindings,
    TippingPointFindings,
)
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Picture, Section, Table
from mrct_rpy.report.plots.robustness import (
    plot_mixture,
    plot_sensitivity,
    plot_stress_test,
    plot_tipping_point,
)
from mrct_rpy.report.wording.names import (
    difference_unit,
    effect_multiplier,
    effect_writer,
    format_number,
    higher_hazard_caveat,
    null_name,
    size_noun,
)

# Each of these gives the heading under which a column of an analysis's table is shown.
_INTERVAL_HEADINGS = {"estimate": "estimate", "conf_low": "lower", "conf_high": "upper"}
_MIXTURE_PROBABILITY_HEADINGS = {"probability": "probability", "type_one_error": "type I error"}
_STRESS_ERROR_HEADINGS = {"bias": "bias", "rmse": "RMSE"}
_STRESS_RATE_HEADINGS = {
    "coverage": "coverage",
    "type_1_error": "type I error",
    "one_sided_error": "one-sided",
}

_MOST_TIPPING_ROWS = 9
_MIXTURE_WEIGHTS_SHOWN = (0, 0.1, 0.25, 0.5, 0.75, 0.9, 1)
_LARGEST_PROBABILITY_SHOWN = 0.999


def robustness_section(analysis: Robustness) -> Section:
    """Return an analysis of robustness as a paragraph, a table and a plot, with its notes."""
    if isinstance(analysis, TippingPointFindings):
        title = "Tipping point"
        paragraph = _tipping_sentence(analysis)
        table = _tipping_table(analysis)
        picture = Picture(partial(plot_tipping_point, analysis), title)
    elif isinstance(analysis, MixturePosterior):
        title = "Robust mixture prior"
        paragraph = _mixture_paragraph(analysis)
        table = _mixture_table(analysis)
        picture = Picture(partial(plot_mixture, analysis), title)
    elif isinstance(analysis, SensitivityFindings):
        title = "Sensitivity"
        paragraph = _sensitivity_paragraph(analysis)
        table = _sensitivity_table(analysis)
        picture = Picture(partial(plot_sensitivity, analysis), title)
    else:
        assert isinstance(analysis, StressTestFindings)
        title = "Stress test"
        paragraph = _stress_sentence(analysis)
        table = _stress_table(analysis)
        picture = Picture(partial(plot_stress_test, analysis), title)
    return Section(
        f"{title} for {analysis.of.labels.target}",
        paragraph,
        table,
        picture,
        *as_shown(analysis.note_records),
    )


def _interval_columns(rows: pd.DataFrame, write: Callable[[float], str]) -> list[list[str]]:
    """Return the columns of the estimate and its two limits, each beginning with its heading.

    `write` turns an effect into text.
    """
    return [
        [heading, *(write(value) for value in rows[column])]
        for column, heading in _INTERVAL_HEADINGS.items()
    ]


def _tipping_sentence(tipping: TippingPointFindings) -> str:
    """Say how far the regions may differ before the target's interval changes its conclusion.

    `tipping.point` is the smallest regional difference at which the conclusion changes, if any.
    `holds_if_alike` says whether the interval excludes the null when no difference is allowed.
    """
    result = tipping.of
    target = result.labels.target
    if result.lacks_own_interval:
        return f"{target} has no tipping point, because its interval is not estimable."

    claim = _claim_of_interval(result)
    if tipping.point is None:
        if tipping.holds_if_alike:
            return f"The interval does {claim}, however alike the regions are taken to be."
        return f"The interval does not {claim}, however alike the regions are taken to be."

    n_changes = len(tipping.sides) - 1
    if n_changes > 1:
        return _several_tipping_points_sentence(tipping)

    difference = f"{tipping.point * effect_multiplier(result):.3g}{difference_unit(result)}"
    if tipping.holds_if_alike:
        return (
            f"For the interval to {claim}, the effect in {target} must be known to "
            f"differ from the other regions' by less than {difference}."
        )
    return (
        f"For the interval to {claim}, the regions must be allowed to differ by {difference} or "
        "more: borrowing weakens the target's own result."
    )


def _claim_of_interval(result: Population) -> str:
    """Say what an interval must do to show an effect, in words such as "exclude no effect"."""
    if result.plan.better:
        caveat = higher_hazard_caveat(result.plan)
        return f"lie wholly on the better side of {null_name(result)}{caveat}"
    return f"exclude {null_name(result)}"


def _several_tipping_points_sentence(tipping: TippingPointFindings) -> str:
    """List each regional difference at which the interval's conclusion changes.

    `tipping.sides` pairs each difference with the side of the null on which the interval lies from
    that difference onwards.
    """
    result = tipping.of
    stretches = []
    for start, side in tipping.sides:
        position = _position_of_interval(side, result.plan.better)
        stretches.append(
            f"from {start * effect_multiplier(result):.3g} it {position} {null_name(result)}"
        )
    unit = difference_unit(result).replace(" percentage", ", in percentage")
    return (
        f"What the interval shows depends on the largest regional difference allowed{unit}: "
        f"{'; '.join(stretches)}, as it does with no bound at all."
    )


def _position_of_interval(side: int, better: str | None) -> str:
    """Say that an interval is above the null (`side` 1), below it (-1), or shows nothing (0).

    `better` is the direction of benefit in a one-sided test, or None without such a test.
    """
    if side > 0:
        return "lies above"
    if side < 0:
        return "lies below"
    return "is not wholly on the better side of" if better else "includes"


def _tipping_table(tipping: TippingPointFindings) -> Table:
    """Tabulate the interval at a few of the regional differences, taken at equal steps."""
    step = math.ceil(len(tipping.table) / _MOST_TIPPING_ROWS)
    rows = tipping.table.iloc[::step]
    # `of` is the target's result, on which the tipping point was found.
    target = tipping.of
    multiplier = effect_multiplier(target)  # A risk difference is shown in percentage points.
    columns = [
        ["difference", *(f"{difference * multiplier:.3g}" for difference in rows["difference"])],
        ["others' weight", *(format_number(weight, ".2f") for weight in rows["weight"])],
        *_interval_columns(rows, effect_writer(target)),
    ]
    return Table.from_columns(columns, labelled=False)


def _mixture_paragraph(mixture: MixturePosterior) -> str:
    """Describe the posterior at the chosen prior weight, its type I error, and the prior."""
    multiplier = effect_multiplier(mixture.of)
    sentences = [_posterior_sentence(mixture), _posterior_weight_sentence(mixture)]
    if mixture.probability is not None:
        sentences.append(_probability_sentence(mixture, mixture.probability))
    sentences.append(_type_one_error_sentence(mixture))
    sentences.append(
        f"The vague prior's SD is {mixture.vague_sd * multiplier:.3g}, "
        f"and tau {mixture.tau * multiplier:.3g}{difference_unit(mixture.of)}."
    )
    return " ".join(sentences)


def _posterior_sentence(mixture: MixturePosterior) -> str:
    """Give the posterior median of the target's effect, and its credible interval."""
    result = mixture.of
    write = effect_writer(result)
    median = write(mixture.estimate)
    # A risk difference is multiplied by 100, and so is in percentage points.
    if effect_multiplier(result) == 100:
        median += " points"
    return (
        f"With a prior weight of {mixture.weight:g} on the other regions, the effect in "
        f"{result.labels.target} is {median} (posterior median; {100 * result.plan.level:.10g}% "
        f"credible interval {write(mixture.conf_low)} to {write(mixture.conf_high)})."
    )


def _posterior_weight_sentence(mixture: MixturePosterior) -> str:
    """Give the posterior weight on the other regions, and the prior's effective size if known."""
    result = mixture.of
    weight = mixture.posterior_weight
    if math.isnan(mixture.effective_patients):
        return f"The data leave a weight of {weight:.2f} on them."
    patients_or_events = (
        size_noun(result.plan) if result.plan.is_published else result.endpoint.sized_by
    )
    return (
        f"The data leave a weight of {weight:.2f} on them, "
        f"and the prior is worth {mixture.effective_patients:,.0f} {patients_or_events}."
    )


def _probability_sentence(mixture: MixturePosterior, probability: float) -> str:
    """Give the posterior `probability` of success, and the prior weights that give success.

    Success is a benefit, or an effect within any non-inferiority margin.
    """
    plan = mixture.of.plan
    has_margin = plan.null != 0
    success = "being within the margin" if has_margin else "a benefit"
    threshold = 0.5 + plan.level / 2
    # The probability is rounded down, so that it never seems to reach the threshold, or 1.
    shown = min(_round_down_to_thousandths(probability), _LARGEST_PROBABILITY_SHOWN)
    return (
        f"The probability of {success}{higher_hazard_caveat(plan)} is {shown:.3f}, "
        f"and reaches {threshold:.10g} {_weights_that_succeed(mixture)}."
    )


def _weights_that_succeed(mixture: MixturePosterior) -> str:
    """Say at which prior weights the probability of success reaches its threshold.

    `tipping_weight` is the smallest such weight, or None, and `largest_weight` is the largest.
    The smallest is rounded up and the largest down, so that the weight shown does succeed.
    """
    if mixture.largest_weight < 1:
        largest = _round_down_to_thousandths(mixture.largest_weight)
        return f"only up to a weight of {largest:g}: borrowing weakens the target's own result"
    if mixture.tipping_weight is None:
        return "at no weight"
    if mixture.tipping_weight == 0:
        return "at every weight"
    return f"from a weight of {_round_up_to_thousandths(mixture.tipping_weight):g}"


def _round_down_to_thousandths(value: float) -> float:
    return math.floor(value * 1000) / 1000


def _round_up_to_thousandths(value: float) -> float:
    return math.ceil(value * 1000) / 1000


def _type_one_error_sentence(mixture: MixturePosterior) -> str:
    """Compare the one-sided type I error of the mixture prior with the nominal level."""
    plan = mixture.of.plan
    target = mixture.of.labels.target
    has_margin = plan.null != 0
    at_the_null = "has an effect at the margin" if has_margin else "has no effect"
    error = mixture.type_one_error
    nominal = 0.5 - plan.level / 2
    if error > nominal:
        return (
            f"Its price: if {target} {at_the_null} and the others are as observed, "
            f"the one-sided type I error is {error:.3f}, above the level of {nominal:.10g}."
        )
    return (
        f"If {target} {at_the_null} and the others are as observed, "
        f"the one-sided type I error is {error:.3f}, within the level of {nominal:.10g}."
    )


def _mixture_table(mixture: MixturePosterior) -> Table:
    """Tabulate the posterior at some round prior weights, and at the chosen weight."""
    is_shown = mixture.table["weight"].isin([*_MIXTURE_WEIGHTS_SHOWN, mixture.weight])
    rows = mixture.table[is_shown]
    columns = [
        ["weight", *(f"{weight:.2f}" for weight in rows["weight"])],
        *_interval_columns(rows, effect_writer(mixture.of)),
    ]
    for column, heading in _MIXTURE_PROBABILITY_HEADINGS.items():
        if column in rows:
            columns.append([heading, *(f"{probability:.3f}" for probability in rows[column])])
    return Table.from_columns(columns, labelled=False)


def _sensitivity_paragraph(sensitivity: SensitivityFindings) -> str:
    """Give the range of the penalised method's estimates, over the variations that did not fail.

    A variation is the analysis with one choice changed. One that failed has missing figures.
    """
    result = sensitivity.of
    write = effect_writer(result)
    estimates = sensitivity.table.dropna()["estimate"]
    # One row is the analysis as it was run.
    n_variations = len(estimates) - 1
    return (
        f"Over {n_variations} variations, {result.plan.selector.method} runs from "
        f"{write(estimates.min())} to {write(estimates.max())}. "
        f"GC-local is {write(result.effects['GC-local'].estimate)} in all."
    )


def _sensitivity_table(sensitivity: SensitivityFindings) -> Table:
    """Tabulate each variation's interval and terms kept. A variation that failed has no figures.

    A kept term is one in which another region has a coefficient of its own.
    """
    table = sensitivity.table
    write = effect_writer(sensitivity.of)

    def write_unless_missing(value: float) -> str:
        return "" if math.isnan(value) else write(value)

    columns = [
        ["", *table["variation"]],
        *_interval_columns(table, write_unless_missing),
        ["terms kept", *table["kept"].astype("string").fillna("failed")],
    ]
    return Table.from_columns(columns)


def _stress_sentence(stress: StressTestFindings) -> str:
    """Say which shifts of the other regions' effect were simulated, and with how many trials."""
    shifts = stress.table["shift"]
    return (
        f"The worst over {shifts.nunique()} shifts of the other regions' effect, from "
        f"{shifts.min():g} to {shifts.max():g} of GC-local's standard errors, "
        f"with {stress.table['replicates'].max():,} trials like this one at each."
    )


def _stress_table(stress: StressTestFindings) -> Table:
    """Tabulate each method's worst figures over the shifts: least coverage, and largest errors."""
    with_absolute_bias = stress.table.assign(bias=stress.table["bias"].abs())
    by_method = with_absolute_bias.groupby("method", sort=False)
    worst = by_method.max().assign(coverage=by_method["coverage"].min())

    multiplier = effect_multiplier(stress.of)
    largest_rmse = float(worst["rmse"].max()) * multiplier
    # The largest RMSE gets three digits, and at least one decimal.
    decimals = max(1, 2 - math.floor(math.log10(largest_rmse))) if largest_rmse > 0 else 3

    columns = [["", *worst.index]]
    for column, heading in _STRESS_ERROR_HEADINGS.items():
        columns.append(
            [heading, *(f"{error * multiplier:.{decimals}f}" for error in worst[column])]
        )
    for column, heading in _STRESS_RATE_HEADINGS.items():
        columns.append([heading, *(f"{rate:.3f}" for rate in worst[column])])
    return Table.from_columns(columns)
