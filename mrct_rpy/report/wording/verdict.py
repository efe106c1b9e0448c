"""The one-sided test, and its verdict, in words."""

from mrct_rpy.findings.every_region import EveryRegion
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.published import Quoted
from mrct_rpy.report.wording.names import (
    Measured,
    beside_level,
    null_name,
)


def claim(result: Measured) -> str:
    plan = result.plan
    if not plan.better:
        return ""
    method = "each region's own estimate" if isinstance(result, Quoted) else plan.primary
    return (
        f"{'superiority' if plan.null == 0 else 'non-inferiority'} by {method}, "
        f"against {null_name(result)} with {plan.better} as better, at the one-sided "
        f"{50 * (1 - plan.level):.10g}% level"
    )


def verdict_sentence(result: OneRegion) -> str:
    plan, (hypothesis, _, rest) = result.plan, claim(result).partition(" ")
    if not plan.better:
        return ""
    p_value = result.one_sided[plan.primary]
    shown = "shown" if result.verdict else "not shown"
    text = (
        f"{hypothesis.capitalize()} is {shown} {rest} (p "
        f"{beside_level(p_value, (1 - plan.level) / 2)})."
    )
    return text + _doubts(result, bool(result.warnings))


def verdicts_sentence(comparison: EveryRegion) -> str:
    first, results = comparison.first, comparison.results
    if not first.plan.better:
        return ""
    hypothesis, _, rest = claim(first).partition(" ")
    shown = [label for label, result in results.items() if result.verdict]
    untested = [str(label) for label in comparison.regions if label not in results]
    return (
        f"{hypothesis.capitalize()} is shown in {len(shown)} of {len(comparison.regions)} regions, "
        f"{rest}{'; it was not tested in ' * bool(untested)}{', '.join(untested)}."
    ) + _doubts(first, any(results[label].warnings for label in shown))


def _doubts(result: OneRegion, warned: bool) -> str:
    borrows = not result.plan.primary.endswith("local")
    error_rate = " That method's error rate does not hold if the regions differ." * borrows
    return error_rate + " A warning puts this in doubt." * warned
