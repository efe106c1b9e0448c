"""The sentences that open every output: the answer, with what it rests on beside it."""

from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.plan import Plan
from mrct_rpy.report.wording.names import (
    beside_level,
    effect_unit,
    effect_writer,
    interval_name,
    measure_name,
    null_name,
)

_HOLDS = "and its interval holds however the regions differ."


def answer(found: Population) -> list[str]:
    target, write = found.labels.target, effect_writer(found)
    row = found.effects.get(GUARDED, found.effects["GC-local"])
    # Beside a verdict's one-sided p, a second one would be mistaken for it.
    p_text = "" if found.plan.better else f"; p {beside_level(row.p_value, 1 - found.plan.level)}"
    source = f"from {target} alone (GC-local)."
    if found.evidence:
        others = found.labels.regions[1:]
        lent = f"it borrows from {others[0] if len(others) == 1 else 'the other regions'}"
        if found.evidence.others is None:
            lent = "it finds nothing that it can borrow"
        source = f"guarded: {lent}, {_HOLDS}{_limits([found])}"
    return [
        verdict_sentence(found),
        f"{measure_name(found)}: {write(row.estimate)}{' points' * (effect_unit(found) == 100)} "
        f"({interval_name(found)} {write(row.conf_low)} to {write(row.conf_high)}{p_text}), "
        + source,
    ]


def answers(found: Findings) -> list[str]:
    alone = [str(k) for k, r in found.results.items() if r.evidence and r.evidence.others is None]
    where = f" wherever they have anything to lend (not in {', '.join(alone)})" * bool(alone)
    return [
        _verdicts_sentence(found),
        f"Each region's guarded estimate borrows from the others{where}, {_HOLDS}"
        + _limits(list(found.results.values())),
    ]


def _limits(results: list[Population]) -> str:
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
    method = "each region's own estimate" if plan.is_published else plan.primary
    return "superiority" if plan.null == 0 else "non-inferiority", (
        f"by {method}, against {null_name(result)} with {plan.better} as better, at the one-sided "
        f"{50 * (1 - plan.level):.10g}% level"
    )


def verdict_sentence(result: Population) -> str:
    plan, (claim, test) = result.plan, hypothesis(result)
    if not plan.better:
        return ""
    p_value = beside_level(result.one_sided[plan.primary], (1 - plan.level) / 2)
    text = f"{claim.capitalize()} is {'not ' * (not result.verdict)}shown {test} (p {p_value})."
    return text + _doubts(plan, bool(result.warnings))


def _verdicts_sentence(found: Findings) -> str:
    results, (claim, test) = found.results, hypothesis(found.first)
    if not found.plan.better:
        return ""
    shown = [label for label, result in results.items() if result.verdict]
    untested = [str(label) for label in found.populations if label not in results]
    return (
        f"{claim.capitalize()} is shown in {len(shown)} of {len(found.populations)} regions, "
        f"{test}{'; it was not tested in ' * bool(untested)}{', '.join(untested)}."
    ) + _doubts(found.plan, any(results[label].warnings for label in shown))


def _doubts(plan: Plan, warned: bool) -> str:
    borrows = plan.primary not in (plan.local, "Ave-local")
    error_rate = " That method's error rate does not hold if the regions differ." * borrows
    return error_rate + " A warning puts this in doubt." * warned
