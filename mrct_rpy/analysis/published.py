"""The guarded rows and the checks of consistency, from one estimate a region."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mrct_rpy.analysis.borrowing import mixed
from mrct_rpy.analysis.consistency import check_consistency, from_estimate
from mrct_rpy.errors import InputError
from mrct_rpy.findings.further import Mixed
from mrct_rpy.findings.published import LOCAL, Quoted, Tabled
from mrct_rpy.inference.guarded import Evidence, guarded_row
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.inference.wald import Effect, effect_from
from mrct_rpy.notes import Note, advised, keyword, listing, noted, warnings_first
from mrct_rpy.plan import EACH_REGION, Label, Plan, checks
from mrct_rpy.tables.column import meaning
from mrct_rpy.tables.estimates import Estimate, read_estimates
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Labels


def run_published(
    inputs: Inputs,
    region: Label,
    estimate: Label,
    se: Label,
    conf_low: Label,
    conf_high: Label,
    ratio: bool,
    patients: Label,
    **options: Any,
) -> Tabled:
    errors = [name for name in (se, conf_low, conf_high) if name is not None]
    if errors not in ([se], [conf_low, conf_high]):
        raise InputError(
            "Give either " + keyword("se") + ", or both " + keyword("conf_low") + " and "
            + keyword("conf_high") + "."
        )  # fmt: skip
    # A plan of these columns finds them in a file, and checks the options that a trial's has too.
    plan = Plan(
        outcome=estimate,
        treatment=errors[0],
        region=region,
        target=EACH_REGION,
        covariates=tuple(name for name in (*errors[1:], patients) if name is not None),
        scale="ratio" if checks.switch("ratio", ratio) else "difference",
        **options,
    )
    estimates, notes = read_estimates(inputs.table(plan), plan, errors, patients)
    if patients is None and plan.tau_scale is None:
        needs = ": its prior needs " + keyword("patients") + " or " + keyword("tau_scale")
        notes.append("Hierarchical shrinkage is left out" + advised(needs) + ".")
    return tabled(estimates, plan, noted("data", notes), inputs.paths[0])


def tabled(
    estimates: Mapping[Label, Estimate | None],
    plan: Plan,
    notes: Iterable[Note],
    source: str | None,
) -> Tabled:
    given = {label: each for label, each in estimates.items() if each}

    def effect(delta: float, error: float) -> Effect:
        return effect_from(
            "A region",
            [math.nan, math.nan, delta],
            [math.nan, math.nan, error],
            math.inf,
            plan.scale,
            plan.level,
        )

    def quoted(label: Label) -> Quoted:
        (delta, error, patients), own = given[label], effect(*given[label][:2])
        others, spread = _weighted_mean(each for name, each in given.items() if name != label)
        evidence = Evidence(delta, error**2, math.inf, others, spread**2)
        p_value = one_sided_p(own, plan.scale, plan.null, plan.better) if plan.better else None
        guarded, labels = (
            guarded_row(evidence, plan.scale, plan.level),
            Labels(None, None, None, (label,), ()),
        )
        return Quoted(plan, labels, patients, {LOCAL: own}, evidence, guarded, p_value)

    regions = {label: quoted(label) if label in given else None for label in estimates}
    overall = effect(*_weighted_mean(given.values()))
    effects = {
        k: from_estimate(each.effects[LOCAL], each.patients or 0) if each else None
        for k, each in regions.items()
    }
    return Tabled(
        plan=plan,
        regions=regions,
        overall=overall,
        consistency=check_consistency(effects, overall, plan),
        notes=tuple(warnings_first(notes)),
        source=source,
    )


def _weighted_mean(estimates: Iterable[Estimate]) -> tuple[float, float]:
    """By inverse variance, with its standard error."""
    deltas, errors = np.array([each[:2] for each in estimates]).T
    return float(np.average(deltas, weights=errors**-2)), float((errors**-2).sum() ** -0.5)


def published_mixture(
    found: Tabled, target: Label, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
) -> Mixed:
    by_meaning = {meaning(label): each for label, each in found.results.items()}
    if not (own := by_meaning.get(meaning(target))):
        raise checks.refusal("target", f"one of {listing(found.results)}", target)
    figures = own.evidence.local, own.evidence.local_se
    return mixed(own, figures, own.evidence, own.patients, weight, tau, vague_sd)
