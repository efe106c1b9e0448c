"""The guarded rows and the checks of consistency, from a table of one estimate for each region."""

import math
from collections.abc import Iterable, Mapping

from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.pipeline import one_sided_p_values
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import GUARDED, Evidence, guarded_row
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.wald import Effect, effect_from
from mrct_rpy.notes import Note, advised, keyword, listing, message, noted, warnings_first
from mrct_rpy.plan import Label, Plan, checks
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.tables.column import meaning
from mrct_rpy.tables.estimates import Estimate, read_estimates, weighted_mean
from mrct_rpy.tables.load import Inputs, Origin
from mrct_rpy.version import __version__


def run_published(inputs: Inputs, plan: Plan) -> Findings:
    """Read a published table of regional estimates, and analyse it."""
    table = inputs.table(plan)
    estimates, notes = read_estimates(table, plan)
    if plan.patients is None and plan.tau_scale is None:
        advice = message(
            ": its prior needs {patients} or {tau_scale}",
            patients=keyword("patients"),
            tau_scale=keyword("tau_scale"),
        )
        notes.append(message("Hierarchical shrinkage is left out{advice}.", advice=advised(advice)))
    return analyse_estimates(estimates, plan, noted("data", notes), inputs.origin(table))


def analyse_estimates(
    estimates: Mapping[Label, Estimate | None], plan: Plan, notes: Iterable[Note], origin: Origin
) -> Findings:
    """Return each region's rows, the overall effect and the checks of consistency.

    `estimates` has None for a region whose figures are missing. The overall effect is the
    inverse-variance mean of the regions that have figures.
    """
    populations = {region: _analyse_region(region, estimates, plan) for region in estimates}
    reported = [estimate for estimate in estimates.values() if estimate is not None]
    overall_delta, overall_se = weighted_mean(reported)
    findings = Findings(
        plan=plan,
        populations=populations,
        notes=tuple(warnings_first(notes)),
        origin=origin,
        versions={"mrct-rpy": __version__},
        overall=_normal_effect(overall_delta, overall_se, plan.scale, plan.level),
    )
    return with_consistency(findings)


def region_named(findings: Findings, target: Label) -> Population:
    """Return the results of the region whose label means the same as `target`, or refuse it."""
    by_meaning = {meaning(label): region for label, region in findings.results.items()}
    if meaning(target) not in by_meaning:
        raise checks.refusal("target", f"one of {listing(findings.results)}", target)
    return by_meaning[meaning(target)]


def _analyse_region(
    region: Label, estimates: Mapping[Label, Estimate | None], plan: Plan
) -> Population:
    """Return a region's published effect, and its guarded row.

    The guarded row borrows from the inverse-variance mean of the other regions.
    """
    estimate = estimates[region]
    if estimate is None:
        return Population.named(region, plan, patients=None, reason="Its figures are missing.")
    delta, standard_error, patients = estimate

    other_estimates = []
    for other_region, other_estimate in estimates.items():
        if other_estimate is not None and other_region != region:
            other_estimates.append(other_estimate)
    others_delta, others_se = weighted_mean(other_estimates)
    evidence = Evidence(
        local=delta,
        local_variance=standard_error**2,
        df=math.inf,
        others=others_delta,
        others_variance=others_se**2,
    )

    local = _normal_effect(delta, standard_error, plan.scale, plan.level)
    guarded = guarded_row(evidence, plan.scale, plan.level)
    return Population.named(
        region,
        plan,
        patients,
        effects={LOCAL: local, GUARDED: guarded},
        one_sided=one_sided_p_values({LOCAL: local}, resampled=None, plan=plan),
        evidence=evidence,
    )


def _normal_effect(delta: float, standard_error: float, scale: str | Scale, level: float) -> Effect:
    """Return a normal estimate of δ with Wald's interval. A published table has no arm means."""
    return effect_from(
        "A region",
        estimates=[math.nan, math.nan, delta],
        errors=[math.nan, math.nan, standard_error],
        df=math.inf,
        scale=scale,
        level=level,
    )
