"""The answer that opens every output: the verdict, the leading estimate, and the caveats.

A function here returns "" for a sentence that does not apply. Sections leave those out.
"""

import math
from collections.abc import Iterable

from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED, Evidence
from mrct_rpy.inference.scales import back_transform
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.report.wording import names

_METHODS_WITHOUT_BORROWING = ("Ave-local", "GC-local", LOCAL, CONVENTIONAL)
# Estimates conflict beyond this many standard errors of their difference: a two-sided p of 0.01.
_Z_OF_CONFLICT = 2.576
_P_THAT_ROUNDS_TO_ONE = 0.9995


def answer(result: Population) -> list[str]:
    """Return the opening sentences for one target: any verdict, then the leading estimate.

    The verdict is the result of the one-sided test, or "" without one. The leading estimate is by
    the primary method if the user chose one, and otherwise is the guarded estimate.
    """
    plan = result.plan
    method = plan.leading if plan.leading in result.effects else plan.local
    effect = result.effects[method]
    verdict = verdict_sentence(result)
    measure = names.measure_name(result)

    if math.isnan(effect.estimate):
        p_clause = "" if math.isnan(effect.p_value) else _p_value_clause(effect, plan)
        return [verdict, f"{measure}: NE{p_clause}, from {result.labels.target} alone ({method})."]

    write = names.effect_writer(result)
    estimate = write(effect.estimate)
    if names.effect_multiplier(result) == names.PERCENT:
        estimate += " points"
    interval_name = names.interval_name(result)
    if not effect.has_interval:
        headline = f"{measure}: {estimate} ({interval_name} NE)."
        return [verdict, headline, *_no_interval_sentences([result])]

    interval = f"{interval_name} {write(effect.conf_low)} to {write(effect.conf_high)}"
    p_clause = _p_value_clause(effect, plan)
    headline = f"{measure}: {estimate} ({interval}{p_clause}), {_source_clause(result, method)}"
    return [verdict, headline, _local_estimate_sentence(result, method)]


def answers(findings: Findings) -> list[str]:
    """Return the opening sentences for a comparison of every region.

    The first sentence is always that of the verdicts, which is "" if the plan asks for no test.
    """
    plan = findings.plan
    results = findings.results.values()
    shown_methods = plan.with_primary(plan.chosen_rows(guarded=True))

    sentences = [_verdicts_sentence(findings)]
    # The leading method is the one that the headline gives.
    if plan.leading not in (GUARDED, *_METHODS_WITHOUT_BORROWING):
        sentences.append(f"The intervals of {plan.leading} do not hold if the regions differ.")
    if GUARDED in shown_methods:
        sentences.append(_guarded_regions_sentences(findings))
    sentences += _no_interval_sentences(results)
    if plan.leading in shown_methods:
        sentences += [_local_estimate_sentence(result, plan.leading) for result in results]
    return sentences


# The leading estimate.


def _p_value_clause(effect: Effect, plan: Plan) -> str:
    """Return the two-sided p-value as a clause, such as "; p = 0.012", or "" if it is withheld."""
    # With `better`, the verdict gives a one-sided p, and a second p would be mistaken for it.
    if plan.better:
        return ""
    # The guarded p can be 1 at an estimate that is not zero, and then says nothing.
    if effect.p_value >= _P_THAT_ROUNDS_TO_ONE:
        return ""
    return f"; p {names.p_value_beside_alpha(effect.p_value, 1 - plan.level)}"


def _source_clause(result: Population, method: str) -> str:
    """End the headline by saying whose patients `method` uses, and when its interval holds."""
    target = result.labels.target
    if method == GUARDED and result.evidence:
        # Region 0 is the target. `others` is the other regions' effect, or None if they give none.
        other_regions = result.labels.regions[1:]
        if result.evidence.others is None:
            borrowing = "it finds nothing that it can borrow"
        elif len(other_regions) == 1:
            borrowing = f"it borrows from {other_regions[0]}"
        else:
            borrowing = "it borrows from the other regions"
        return (
            f"guarded: {borrowing}, and its interval is as reliable as that of {target} alone, "
            f"however the regions differ.{guarded_caveats([result])}"
        )
    if method in _METHODS_WITHOUT_BORROWING:
        return f"from {target} alone ({method})."
    return f"by {method}, whose interval does not hold if the regions differ."


def _guarded_regions_sentences(findings: Findings) -> str:
    """Say what the guarded estimates of a comparison promise, with the caveats.

    The guarded estimate is GC-local's, moved a limited way toward the other regions'.
    `evidence.others` is None where the other regions give no estimate to borrow.
    """
    regions_that_cannot_borrow = [
        label
        for label, result in findings.results.items()
        if result.evidence and result.evidence.others is None
    ]
    exception = ""
    if regions_that_cannot_borrow:
        regions = names.with_commas(regions_that_cannot_borrow)
        exception = f" wherever they have anything to lend (not in {regions})"
    caveats = guarded_caveats(list(findings.results.values()))
    return (
        f"Each region's guarded estimate borrows from the others{exception}, and its interval is "
        f"as reliable as that of the region alone, however the regions differ.{caveats}"
    )


def guarded_caveats(results: list[Population]) -> str:
    """Return the caveats to the claim that the guarded interval is reliable, each after a space.

    `results` is one target, or every region of a comparison.
    """
    plan = results[0].plan
    caveats = ""
    if plan.is_published:
        caveats += " The regions are taken as independent, and their estimates as normal."
    if plan.imputation is not None:
        caveats += " That is so only if the imputation model lets the effect differ by region."
    uniform_regions = [result.labels.target for result in results if result.has_uniform_arm]
    if uniform_regions and plan.variance != "score":
        place = "here" if len(results) == 1 else f"in {names.with_commas(uniform_regions)}"
        caveats += f" It is not reliable {place}, where an arm has one outcome throughout."
    has_verdict = bool(plan.better)
    if has_verdict:
        caveats += " The verdict cannot be read from it: its misses may all fall on one side."
    return caveats


def _no_interval_sentences(results: Iterable[Population]) -> list[str]:
    """Say why GC-local has no interval, for each region where it has none."""
    return [
        f"GC-local's interval in {result.labels.target} is NE, not estimable, because the outcome "
        "does not vary within either arm there."
        for result in results
        if result.lacks_own_interval
    ]


def _local_estimate_sentence(result: Population, method: str) -> str:
    """Give the target's estimate without borrowing, if the row of `method` would hide it.

    It would be hidden if `method` borrows, and either the two estimates lead to different
    conclusions, or the target's effect differs significantly from the other regions'.
    """
    plan = result.plan
    is_borrowed = method in result.effects and method not in _METHODS_WITHOUT_BORROWING
    if not is_borrowed or result.lacks_own_interval:
        return ""

    local_effect = result.effects[plan.local]
    reasons = []
    if _conclusions_differ(local_effect, result.effects[method], plan):
        reasons.append("leads to another conclusion")
    if result.evidence and _target_conflicts_with_others(result.evidence):
        reasons.append("conflicts with the other regions'")
    if not reasons:
        return ""

    target = result.labels.target
    estimate = names.with_interval(result, local_effect)
    reason = " and ".join(reasons)
    if plan.is_published:
        return f"The estimate from {target} alone is {estimate}, which {reason}."
    return f"The estimate from {target} alone ({plan.local}) is {estimate}, which {reason}."


def _conclusions_differ(local: Effect, borrowed: Effect, plan: Plan) -> bool:
    """Return whether only one of two intervals is wholly above, or wholly below, a null value.

    The null values are no effect and, if the plan has one, the margin.
    """
    null_values = [back_transform(0, plan.scale)]
    if plan.null_as_read is not None:
        null_values.append(plan.null_as_read)
    for null in null_values:
        only_one_is_above = (local.conf_low > null) != (borrowed.conf_low > null)
        only_one_is_below = (local.conf_high < null) != (borrowed.conf_high < null)
        if only_one_is_above or only_one_is_below:
            return True
    return False


def _target_conflicts_with_others(evidence: Evidence) -> bool:
    """Return whether the target's δ and the other regions' δ differ by a Wald test at 1%.

    δ is the effect, or its logarithm for a ratio. `evidence.local` is the target's δ.
    """
    if evidence.others is None:
        return False
    difference = evidence.local - evidence.others
    variance = evidence.local_variance + evidence.others_variance - 2 * evidence.covariance
    return variance > 0 and difference**2 > _Z_OF_CONFLICT**2 * variance


# The verdict of the one-sided test.


def claim_name(null: float) -> str:
    """Name what a one-sided test would show. `null` is 0, or the margin (its log for a ratio)."""
    return "superiority" if null == 0 else "non-inferiority"


def describe_test(result: Population) -> str:
    """Describe the one-sided test in a phrase that begins "by GC-local, against no effect"."""
    plan = result.plan
    if plan.is_published:
        method = "each region's own estimate"
    elif plan.tested == CONVENTIONAL:
        method = f"{CONVENTIONAL} ({names.conventional_model(result)})"
    else:
        method = plan.tested
    one_sided_percent = 50 * (1 - plan.level)
    return (
        f"by {method}, against {names.null_name(result)} with {plan.better} as better"
        f"{names.higher_hazard_caveat(plan)}, at the one-sided {one_sided_percent:.10g}% level"
    )


def verdict_sentence(result: Population) -> str:
    """Say whether the one-sided test shows its claim in one target, if the plan asks for a test.

    A plan asks for the test by saying which direction is `better`.
    """
    plan = result.plan
    if not plan.better:
        return ""
    claim = claim_name(plan.null).capitalize()
    test = describe_test(result)
    if result.verdict is None:
        return f"{claim} was not tested {test}: these data give no such test."

    p_value = names.p_value_beside_alpha(result.one_sided[plan.tested], (1 - plan.level) / 2)
    if result.verdict:
        sentence = f"{claim} is shown {test} (p {p_value})."
    else:
        sentence = f"{claim} is not shown {test} (p {p_value})."
    return sentence + _doubts_about_verdict(plan.tested, has_warnings=bool(result.warnings))


def _verdicts_sentence(findings: Findings) -> str:
    """Say in how many regions the one-sided test shows its claim, if the plan asks for a test.

    A plan asks for the test by saying which direction is `better`.
    """
    plan = findings.plan
    if not plan.better:
        return ""
    regions = findings.populations
    regions_shown = [result for result in regions.values() if result.verdict]
    untested_labels = [label for label, result in regions.items() if result.verdict is None]

    claim = claim_name(plan.null).capitalize()
    test = describe_test(findings.first)
    sentence = f"{claim} is shown in {len(regions_shown)} of {len(regions)} regions, {test}"
    if untested_labels:
        sentence += f"; it was not tested in {names.with_commas(untested_labels)}"
    has_warnings = any(result.warnings for result in regions_shown)
    return f"{sentence}.{_doubts_about_verdict(plan.tested, has_warnings=has_warnings)}"


def _doubts_about_verdict(tested_method: str, *, has_warnings: bool) -> str:
    """Return the sentences that qualify a verdict, each after a space."""
    doubts = ""
    if tested_method not in _METHODS_WITHOUT_BORROWING:
        doubts += " That method's error rate does not hold if the regions differ."
    if has_warnings:
        doubts += " A warning puts this in doubt."
    return doubts
