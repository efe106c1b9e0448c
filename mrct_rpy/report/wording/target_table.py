"""The table for one target: its arms' counts, and a row for each method."""

import math
from collections.abc import Callable, Mapping, Sequence

from mrct_rpy.findings.results import Population
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Scale
from mrct_rpy.report.blocks import Cell, Parts
from mrct_rpy.report.wording import names


def methods_table(
    result: Population, methods: Sequence[str], words: Mapping[str, str] = {}
) -> list[list[Cell]]:
    """Return the headings, the rows of the target's counts, and a row for each method.

    The columns are the row's name, the control arm, the treated arm, the effect, its interval and,
    with `better`, the one-sided p-value. `words` has the names to print in place of the methods'.
    """
    plan = result.plan
    effect_heading = "delta" if isinstance(plan.scale, Scale) else plan.scale.replace("_", " ")
    headings: list[Cell] = ["", *names.arm_names(result), effect_heading]
    headings.append(names.interval_name(result))
    if plan.better:
        headings.append("one-sided p")

    rows = [headings]
    for name, arm_cells in (counts_of_arms(result) | _median_times(result)).items():
        count_row: list[Cell] = [name, *arm_cells]
        empty_cells = [""] * (len(headings) - len(count_row))
        rows.append([*count_row, *empty_cells])

    primary_method = _method_marked_primary(result)
    for method in plan.with_primary(methods):
        if method not in result.effects:
            continue
        name = words.get(method, method)
        if method == primary_method:
            name += " (primary)"
        rows.append([name, *_method_cells(result, method)])
    return rows


def has_standard_errors(result: Population, methods: Sequence[str]) -> bool:
    """Return whether the table of these methods shows any standard error.

    A hazard ratio's table shows none, and nor does the guarded row.
    """
    unguarded_methods = set(result.plan.with_primary(methods)) - {GUARDED}
    return bool(unguarded_methods) and result.endpoint.has_arm_means


def _method_marked_primary(result: Population) -> str:
    """Return the method whose row answers the question.

    Unless the user chose a primary row, it is the row that is tested if there is a one-sided test
    (`better`), and otherwise the guarded row.
    """
    plan = result.plan
    if plan.leading in result.effects and not plan.better:
        return plan.leading
    return plan.primary


def _method_cells(result: Population, method: str) -> list[Cell]:
    """Return the cells that follow a method's name in its row.

    They are the control mean, the treated mean, the effect, its interval and any one-sided p-value.
    """
    effect = result.effects[method]
    write = names.effect_writer(result)

    is_ratio = is_logarithmic(result.plan.scale)
    standard_error = ""
    if effect.has_interval and not is_ratio and not math.isnan(effect.delta_se):
        standard_error = f" ({write(effect.delta_se)})"

    cells: list[Cell] = [
        _arm_mean_cell(result, effect.mu0, effect.mu0_se),
        _arm_mean_cell(result, effect.mu1, effect.mu1_se),
        Parts(write(effect.estimate), standard_error),
        _interval_cell(effect, write),
    ]
    if result.plan.better:
        p_value = result.one_sided.get(method)
        cells.append(Parts("" if p_value is None else names.p_value_or_ne(p_value)))
    return cells


def _arm_mean_cell(result: Population, mean: float, standard_error: float) -> Parts:
    """Write an arm's mean and its standard error, with the decimals that all the arms share."""
    if math.isnan(mean):
        return Parts("", "")
    multiplier = names.PERCENT if result.endpoint.is_risk else 1
    errors_of_all_arms = []
    # `spread_rows` are the effects whose standard errors set the decimals.
    for effect in result.spread_rows:
        errors_of_all_arms += [effect.mu0_se, effect.mu1_se]
    spec = names.format_for_errors(errors_of_all_arms, multiplier, least=1)
    mean_text = names.format_number(mean * multiplier, spec)
    error_text = names.format_number(standard_error * multiplier, spec)
    return Parts(mean_text, f" ({error_text})")


def _interval_cell(effect: Effect, write: Callable[[float], str]) -> Parts:
    """Write an effect's limits, or NE if it has an estimate but no interval."""
    if effect.has_interval:
        return Parts(write(effect.conf_low), " to ", write(effect.conf_high))
    if math.isnan(effect.estimate):
        return Parts("", "", "")
    return Parts("", "", "NE")


def counts_of_arms(result: Population, region: int = 0) -> dict[str, list[str]]:
    """Return each count's name, with its cells for the control arm and the treated arm.

    `region` is a position in `result.labels.regions`, where the target is 0.
    """
    description = result.description
    patients = [f"{n_patients:,}" for n_patients in description.patients[region]]
    counts = {}
    for name, totals_by_region in description.counts:
        counts[name] = [_format_total(total) for total in totals_by_region[region]]

    # A patient has at most one event if the outcome is binary or is a time to an event.
    is_one_event_a_patient = result.labels.event is not None or "censored" in counts
    if "events" in counts and is_one_event_a_patient:
        arms = zip(counts.pop("events"), patients, strict=True)
        first_rows = {"events": [f"{n_events} of {n_patients}" for n_events, n_patients in arms]}
    else:
        first_rows = {"patients": patients}

    if "censored" in counts:
        horizon = result.plan.horizon
        name = f"censored before {horizon:g}" if horizon else "censored"
        first_rows[name] = counts.pop("censored")
    if "person_time" in counts:
        time_unit = result.labels.time_unit or "time"
        counts[f"person-{time_unit}"] = counts.pop("person_time")
    return first_rows | counts


def _format_total(total: float | None) -> str:
    """Write a whole number with no decimal, any other with one, and a withheld total as a dash."""
    if total is None:
        return "–"
    if total == int(total):
        return f"{total:,.0f}"
    return f"{total:,.1f}"


def _median_times(result: Population) -> dict[str, list[str]]:
    """Return the name and the arms' cells of the row of median times, if the result has medians."""
    medians = result.description.medians
    if not medians:
        return {}
    time_unit = result.labels.time_unit or "time"
    cells = ["not reached" if median is None else f"{median:.4g}" for median in medians]
    return {f"median {time_unit}": cells}
