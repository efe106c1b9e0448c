"""The answer that opens every output, the table of methods, and the sentences below it."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict

from mrct_rpy.findings.results import Findings, Population, missing_table
from mrct_rpy.inference.conventional import CONVENTIONAL, Conventional
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import as_read, is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Text, joined, setting
from mrct_rpy.plan import Label, Plan, Scale
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.plan.selectors import Selector
from mrct_rpy.report.blocks import Cell, Parts
from mrct_rpy.report.wording.names import (
    arm_names,
    beside_level,
    conventional_model,
    earlier_events,
    effect_unit,
    effect_writer,
    format_for,
    interval_name,
    measure_name,
    null_name,
    p_value_or_ne,
    p_value_text,
    with_interval,
    written,
)

_ALONE = "Ave-local", "GC-local", LOCAL, CONVENTIONAL
# In standard errors of the difference: a two-sided p of 0.01.
_CONFLICT = 2.576


def answer(found: Population) -> list[str]:
    plan, write = found.plan, effect_writer(found)
    method = plan.leading if plan.leading in found.effects else plan.local
    row, target = found.effects[method], found.labels.target
    source = f"from {target} alone ({method})."
    if math.isnan(row.estimate):
        test = "" if math.isnan(row.p_value) else _p_text(found, row)
        return [verdict_sentence(found), f"{measure_name(found)}: NE{test}, {source}"]
    estimate = write(row.estimate) + (" points" if effect_unit(found) == 100 else "")
    if not row.has_interval:
        return [
            verdict_sentence(found),
            f"{measure_name(found)}: {estimate} ({interval_name(found)} NE).",
            *no_interval_sentences([found]),
        ]
    if method == GUARDED and found.evidence:
        others = found.labels.regions[1:]
        lent = f"it borrows from {others[0] if len(others) == 1 else 'the other regions'}"
        if found.evidence.others is None:
            lent = "it finds nothing that it can borrow"
        source = f"guarded: {lent}, {_holds(f'that of {target} alone')}{limits_of([found])}"
    elif method not in _ALONE:
        source = f"by {method}, whose interval does not hold if the regions differ."
    return [
        verdict_sentence(found),
        f"{measure_name(found)}: {estimate} "
        f"({interval_name(found)} {write(row.conf_low)} to {write(row.conf_high)}"
        f"{_p_text(found, row)}), {source}",
        _own_estimate(found, method),
    ]


def no_interval_sentences(results: Iterable[Population]) -> list[str]:
    """Say why a region's own rows have no interval, for each region where they have none."""
    return [
        f"GC-local's interval in {result.labels.target} is NE, not estimable, because the outcome "
        "does not vary within either arm there."
        for result in results
        if result.lacks_own_interval
    ]


def _p_text(found: Population, row: Effect) -> str:
    """Beside a verdict's one-sided p, a second one would be mistaken for it.

    The guarded p can be 1 at an estimate that is not zero, and then says nothing.
    """
    is_shown = not found.plan.better and not row.p_value >= 0.9995
    return f"; p {beside_level(row.p_value, 1 - found.plan.level)}" * is_shown


def _holds(own: str) -> str:
    return f"and its interval is as reliable as {own}, however the regions differ."


def _own_estimate(found: Population, method: str) -> str:
    """Where a row that borrows would hide what the region's own patients show."""
    plan, evidence = found.plan, found.evidence
    if method in _ALONE or method not in found.effects or found.lacks_own_interval:
        return ""
    own, borrowed, none = found.effects[plan.local], found.effects[method], as_read(0, plan.scale)
    reasons = []
    for null in {none, none if plan.null_as_read is None else plan.null_as_read}:
        if len({(x.conf_low > null, x.conf_high < null) for x in (own, borrowed)}) > 1:
            reasons = ["leads to another conclusion"]
    if evidence and evidence.others is not None:
        variance = evidence.local_variance + evidence.others_variance - 2 * evidence.covariance
        if (evidence.local - evidence.others) ** 2 > _CONFLICT**2 * variance > 0:
            reasons.append("conflicts with the other regions'")
    named = f" ({plan.local})" * (not plan.is_published)
    return (
        f"The estimate from {found.labels.target} alone{named} "
        f"is {with_interval(found, own)}, which {' and '.join(reasons)}."
    ) * bool(reasons)


def answers(found: Findings) -> list[str]:
    plan, results = found.plan, found.results
    alone = [str(k) for k, r in results.items() if r.evidence and r.evidence.others is None]
    where = f" wherever they have anything to lend (not in {', '.join(alone)})" * bool(alone)
    claim = f"Each region's guarded estimate borrows from the others{where}, "
    claim += _holds("that of the region alone") + limits_of(list(results.values()))
    shown = plan.with_primary(plan.chosen_rows(guarded=True))
    borrows = plan.leading not in (GUARDED, *_ALONE)
    return [
        _verdicts_sentence(found),
        f"The intervals of {plan.leading} do not hold if the regions differ." * borrows,
        claim * (GUARDED in shown),
        *no_interval_sentences(results.values()),
        *(_own_estimate(each, plan.leading) for each in results.values() if plan.leading in shown),
    ]


def limits_of(results: list[Population]) -> str:
    plan, limits = results[0].plan, ""
    if plan.is_published:
        limits += " The regions are taken as independent, and their estimates as normal."
    if plan.imputation is not None:
        limits += " That is so only if the imputation model lets the effect differ by region."
    uniform = [r for r in results if r.has_uniform_arm]
    if uniform and plan.variance != "score":
        place = (
            "here"
            if len(results) == 1
            else f"in {', '.join(str(r.labels.target) for r in uniform)}"
        )
        limits += f" It is not reliable {place}, where an arm has one outcome throughout."
    if plan.better:
        limits += " The verdict cannot be read from it: its misses may all fall on one side."
    return limits


def hypothesis(result: Population) -> tuple[str, str]:
    """What the one-sided test claims, and how it is tested."""
    plan = result.plan
    method = "each region's own estimate" if plan.is_published else plan.tested
    if method == CONVENTIONAL:
        method += f" ({conventional_model(result)})"
    return "superiority" if plan.null == 0 else "non-inferiority", (
        f"by {method}, against {null_name(result)} with {plan.better} as better"
        f"{earlier_events(plan)}, at the one-sided {50 * (1 - plan.level):.10g}% level"
    )


def verdict_sentence(result: Population) -> str:
    plan, (claim, test) = result.plan, hypothesis(result)
    if not plan.better:
        return ""
    if result.verdict is None:
        return f"{claim.capitalize()} was not tested {test}: these data give no such test."
    p_value = beside_level(result.one_sided[plan.tested], (1 - plan.level) / 2)
    text = f"{claim.capitalize()} is {'not ' * (not result.verdict)}shown {test} (p {p_value})."
    return text + _doubts(plan, bool(result.warnings))


def _verdicts_sentence(found: Findings) -> str:
    results, (claim, test) = found.populations, hypothesis(found.first)
    if not found.plan.better:
        return ""
    shown = [label for label, result in results.items() if result.verdict]
    untested = [str(label) for label, result in results.items() if result.verdict is None]
    return (
        f"{claim.capitalize()} is shown in {len(shown)} of {len(found.populations)} regions, "
        f"{test}{'; it was not tested in ' * bool(untested)}{', '.join(untested)}."
    ) + _doubts(found.plan, any(results[label].warnings for label in shown))


def _doubts(plan: Plan, warned: bool) -> str:
    borrows = plan.tested not in _ALONE
    error_rate = " That method's error rate does not hold if the regions differ." * borrows
    return error_rate + " A warning puts this in doubt." * warned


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


def methods_table(
    result: Population, methods: Sequence[str], words: Mapping[str, str] = {}
) -> list[list[Cell]]:
    """The headings, the target's counts, and a row for each method."""
    plan, write = result.plan, effect_writer(result)
    unit, every = 100 if result.endpoint.is_risk else 1, result.spread_rows
    spec = format_for([se for each in every for se in (each.mu0_se, each.mu1_se)], unit, least=1)

    def arm(mean: float, error: float) -> Parts:
        if math.isnan(mean):
            return Parts("", "")
        return Parts(written(mean * unit, spec), f" ({written(error * unit, spec)})")

    def interval(effect: Effect) -> Parts:
        if effect.has_interval:
            return Parts(write(effect.conf_low), " to ", write(effect.conf_high))
        return Parts("", "", "" if math.isnan(effect.estimate) else "NE")

    def row(method: str, own: Effect) -> list[Cell]:
        has_error = own.has_interval and not (
            is_logarithmic(plan.scale) or math.isnan(own.delta_se)
        )
        p_value = result.one_sided.get(method)
        return [
            words.get(method, method) + marked(method, result),
            arm(own.mu0, own.mu0_se),
            arm(own.mu1, own.mu1_se),
            Parts(write(own.estimate), f" ({write(own.delta_se)})" if has_error else ""),
            interval(own),
            Parts("" if p_value is None else p_value_or_ne(p_value)),
        ]

    effect = "delta" if isinstance(plan.scale, Scale) else plan.scale.replace("_", " ")
    counts = counts_of_arms(result) | median_times(result)
    rows: list[list[Cell]] = [
        ["", *arm_names(result), effect, interval_name(result), "one-sided p"]
    ]
    rows += [[name, *cells, "", "", ""] for name, cells in counts.items()]
    rows += [row(k, result.effects[k]) for k in plan.with_primary(methods) if k in result.effects]
    return [row if plan.better else row[:-1] for row in rows]


def marked(method: str, result: Population) -> str:
    """The primary row answers the question. Left alone, it is the verdict's or the guarded row."""
    plan = result.plan
    primary = plan.leading if plan.leading in result.effects and not plan.better else plan.primary
    return " (primary)" * (method == primary)


def borrowed_sentence(result: Population) -> str:
    if not result.plan.selector.method:
        return ""
    shared = result.selection.shared
    dropped = Counter(region for region, _ in result.selection.dropped)
    shared = shared.loc[[dropped[region] < shared.shape[1] for region in shared.index]]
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


def score_sentence(*results: Population) -> str:
    """Of one target, or of each in a comparison. A note says why any has no score."""
    scores = {each.labels.target: own for each in results if (own := each.description.score)}
    if not scores:
        return ""
    changes = {label: _change(own.width) for label, own in scores.items() if own.width}
    held = " The bootstrap holds it fixed." * (results[0].plan.variance == "bootstrap")
    made = f"; it made GC-local's {'plug-in ' * bool(held)}interval " * bool(changes)
    if len(results) > 1:
        each = joined((f"{text} in {label}" for label, text in changes.items()), 60, ", ")
        return f"Each prognostic score was learned outside its own region{made}{each}.{held}"
    (score,) = scores.values()
    place = score.regions[0] if len(score.regions) == 1 else f"{len(score.regions)} other regions"
    return (
        f"The prognostic score was learned from {score.patients:,} patients in {place}"
        f"{made}{''.join(changes.values())}.{held}"
    )


def _change(width: float) -> str:
    change = "under 1%" if abs(1 - width) <= 0.005 else f"{abs(1 - width):.0%}"
    return f"{change} {'narrower' if width < 1 else 'wider'}"


def settings_sentence(selector: Selector) -> Text:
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
    """It would be one imputation's, so pooled imputations have none."""
    if not found.description.log_rank or found.plan.imputation is not None:
        return ""
    statistic, p_value = found.description.log_rank
    return (
        f"{'Stratified log' if found.plan.strata else 'Log'}-rank test in {found.labels.target}: "
        f"chi-square {statistic:.2f}, p {p_value_text(p_value, '= ')}."
    )


def has_standard_errors(found: Population, methods: Sequence[str]) -> bool:
    """A hazard ratio's table shows none, and nor does the guarded row."""
    shown = set(found.plan.with_primary(methods)) - {GUARDED}
    return bool(shown) and found.endpoint.has_arm_means


def conventional_sentences(found: Findings, methods: Sequence[str]) -> list[str]:
    """What that row is, if a table has it, and why it does not exist where it says NE."""
    first = found.first
    if CONVENTIONAL not in found.plan.with_primary(methods) or CONVENTIONAL not in first.effects:
        return []
    rows = {label: each.effect_by(CONVENTIONAL) for label, each in found.populations.items()}
    model = conventional_model(first)
    reasons = not_estimable(rows | {"the whole trial": found.overall_conventional})
    return [f"The conventional analysis, of each population alone: {model}.", *reasons]


def not_estimable(rows: Mapping[Label, Effect | None]) -> list[str]:
    return [
        f"NE, not estimable, in {label}: {row.reason}."
        for label, row in rows.items()
        if isinstance(row, Conventional) and row.reason
    ]
