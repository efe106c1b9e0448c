"""One target's table of methods, and the sentences below it."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from mrct_rpy.findings.results import Population
from mrct_rpy.findings.tidy import missing_table
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import joined, setting
from mrct_rpy.plan import Scale
from mrct_rpy.plan.selectors import Selector
from mrct_rpy.report.blocks import Parts
from mrct_rpy.report.wording.names import (
    arm_names,
    effect_writer,
    format_for,
    interval_name,
    p_value_text,
    written,
)

_MOST_REGIONS_NAMED = 10


def missing_sentence(result: Population) -> str:
    if not result.description.missing:
        return ""
    table = missing_table(result)
    arms = " / ".join([*arm_names(result), *map(str, table.columns[2:])])
    cells = [
        f"{region} {' / '.join(map(str, counts))}"
        for region, counts in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    return f"Left out for missing values ({arms}): {joined(cells, most=60)}."


def methods_table(result: Population, methods: Sequence[str]) -> list[list[str]]:
    """The headings, the target's counts, and a row for each method."""
    plan, write = result.plan, effect_writer(result)
    unit, every = 100 if result.wording.in_percent else 1, result.effects.values()
    spec = format_for([se for each in every for se in (each.mu0_se, each.mu1_se)], unit, least=1)

    def arm(mean: float, error: float) -> Parts:
        if math.isnan(mean):
            return Parts("", "")
        return Parts(written(mean * unit, spec), f" ({written(error * unit, spec)})")

    def row(method: str, own: Effect) -> list[str]:
        has_error = not (is_logarithmic(plan.scale) or math.isnan(own.delta_se))
        p_value = result.one_sided.get(method)
        return [
            marked(method, result),
            arm(own.mu0, own.mu0_se),
            arm(own.mu1, own.mu1_se),
            Parts(write(own.estimate), f" ({write(own.delta_se)})" if has_error else ""),
            Parts(write(own.conf_low), " to ", write(own.conf_high)),
            Parts("" if p_value is None else p_value_text(p_value)),
        ]

    effect = "delta" if isinstance(plan.scale, Scale) else plan.scale.replace("_", " ")
    counts = counts_of_arms(result) | median_times(result)
    rows = [["", *arm_names(result), effect, interval_name(result), "one-sided p"]]
    rows += [[name, *cells, "", "", ""] for name, cells in counts.items()]
    rows += [row(method, result.effects[method]) for method in methods if method in result.effects]
    return [row if plan.better else row[:-1] for row in rows]


def marked(method: str, result: Population) -> str:
    """The primary row answers the question: the verdict's method, or else the guarded row."""
    plan = result.plan
    primary = GUARDED if GUARDED in result.effects and not plan.better else plan.primary
    return method + " (primary)" * (method == primary)


def borrowed_sentence(result: Population) -> str:
    if not result.plan.selector.method:
        return ""
    shared = result.selection.shared
    dropped = Counter(region for region, _ in result.selection.dropped)
    shared = (
        shared[[dropped[region] < shared.shape[1] for region in shared.index]]
        if len(shared)
        else shared
    )
    regions, terms = shared.shape
    counts = shared.sum(axis="columns")
    total = f"{counts.sum()} of {sum(terms - dropped[region] for region in shared.index)} terms"
    if regions == 0:
        return "No other region has anything to lend."
    if regions == 1:
        return f"Borrowed from {shared.index[0]}: {total}."
    if regions > _MOST_REGIONS_NAMED or counts.sum() in (0, shared.size):
        return f"Borrowed from {regions} regions: {total}."
    each = ", ".join(
        f"{region} {number}/{terms - dropped[region]}" for region, number in counts.items()
    )
    return f"Borrowed from {regions} regions: {total} ({each})."


def settings_sentence(selector: Selector) -> str:
    """The selector's settings that are not the defaults, or nothing."""
    defaults = asdict(type(selector)())
    changed = {name: value for name, value in asdict(selector).items() if value != defaults[name]}
    if selector.lambdas:
        changed["lambdas"] = f"{len(selector.lambdas)} values"
    name = "Lasso" if selector.name == "lasso" else selector.name.upper()
    return f"{name} settings: " + setting(**changed) + "." if changed else ""


def counts_of_arms(found: Population, region: int = 0) -> dict[str, list[str]]:
    """Each count's name, with its cell for the control arm and for the treated one."""
    description, unit = found.description, found.labels.time_unit
    patients = [f"{n:,}" for n in description.patients[region]]
    counts = {
        name: ["–" if x is None else f"{x:,.{0 if x == int(x) else 1}f}" for x in sums[region]]
        for name, sums in description.counts
    }
    rows = {"patients": patients}
    if "events" in counts and (found.labels.event is not None or "censored" in counts):
        events = counts.pop("events")
        rows = {"events": [f"{x} of {n}" for x, n in zip(events, patients, strict=True)]}
    if "censored" in counts:
        horizon = found.plan.horizon
        rows[f"censored before {horizon:g}" if horizon else "censored"] = counts.pop("censored")
    if "person_time" in counts:
        counts[f"person-{unit or 'time'}"] = counts.pop("person_time")
    return rows | counts


def median_times(found: Population) -> dict[str, list[str]]:
    cells = ["not reached" if x is None else f"{x:.4g}" for x in found.description.medians]
    return {f"median {found.labels.time_unit or 'time'}": cells} if cells else {}


def log_rank_sentence(found: Population) -> str:
    if not found.description.log_rank:
        return ""
    statistic, p_value = found.description.log_rank
    return (
        f"{'Stratified log' if found.plan.strata else 'Log'}-rank test in {found.labels.target}: "
        f"chi-square {statistic:.2f}, p {p_value_text(p_value, '= ')}."
    )
