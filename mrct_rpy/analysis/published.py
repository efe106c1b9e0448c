"""The guarded rows and the checks of consistency, from one estimate a region."""

import math
from collections.abc import Iterable, Mapping

from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.pipeline import one_sided_ps
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import GUARDED, Evidence, guarded_row
from mrct_rpy.inference.wald import Effect, effect_from
from mrct_rpy.notes import Note, advised, keyword, listing, noted, warnings_first
from mrct_rpy.plan import Label, Plan, checks
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.tables.column import meaning
from mrct_rpy.tables.estimates import Estimate, read_estimates, weighted_mean
from mrct_rpy.tables.load import Inputs, Origin
from mrct_rpy.version import __version__


def run_published(inputs: Inputs, plan: Plan) -> Findings:
    table = inputs.table(plan)
    estimates, notes = read_estimates(table, plan)
    if plan.patients is None and plan.tau_scale is None:
        needs = ": its prior needs " + keyword("patients") + " or " + keyword("tau_scale")
        notes.append("Hierarchical shrinkage is left out" + advised(needs) + ".")
    return from_table(estimates, plan, noted("data", notes), inputs.origin(table))


def from_table(
    estimates: Mapping[Label, Estimate | None], plan: Plan, notes: Iterable[Note], origin: Origin
) -> Findings:
    def effect(delta: float, error: float) -> Effect:
        figures = [math.nan, math.nan, delta], [math.nan, math.nan, error]
        return effect_from("A region", *figures, math.inf, plan.scale, plan.level)

    def population(label: Label, given: Estimate | None) -> Population:
        if given is None:
            return Population.named(label, plan, None, reason="Its figures are missing.")
        delta, error, patients = given
        others, spread = weighted_mean(x for k, x in estimates.items() if x and k != label)
        evidence = Evidence(delta, error**2, math.inf, others, spread**2)
        own = {LOCAL: effect(delta, error)}
        effects = own | {GUARDED: guarded_row(evidence, plan.scale, plan.level)}
        one_sided = one_sided_ps(own, None, plan)
        return Population.named(
            label, plan, patients, effects=effects, one_sided=one_sided, evidence=evidence
        )

    found = Findings(
        plan=plan,
        populations={label: population(label, each) for label, each in estimates.items()},
        notes=tuple(warnings_first(notes)),
        origin=origin,
        versions={"mrct-rpy": __version__},
        overall=effect(*weighted_mean(filter(None, estimates.values()))),
    )
    return with_consistency(found)


def region_named(found: Findings, target: Label) -> Population:
    by_meaning = {meaning(label): each for label, each in found.results.items()}
    if not (own := by_meaning.get(meaning(target))):
        raise checks.refusal("target", f"one of {listing(found.results)}", target)
    return own
