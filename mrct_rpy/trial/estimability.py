"""Refuses a target that is too small for its model, and describes the other thin regions."""

from collections.abc import Iterator

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, Text, advised, count, joined, keyword, setting
from mrct_rpy.plan import Plan
from mrct_rpy.trial.design import Design, independent
from mrct_rpy.trial.trial import Trial


def check_estimable(design: Design, plan: Plan) -> None:
    """An arm that the model fits exactly would have a variance of zero."""
    trial = design.trial
    sizes = trial.patients[0]
    per_arm = 1 + trial.covariates.shape[1]
    if not design.has_full_rank or design.notes:
        # A covariate that says nothing within the target costs it nothing.
        w = trial.covariates[trial.in_target]
        per_arm = int(independent(np.column_stack([np.ones(len(w)), w])).sum())
    m = 2 * per_arm if plan.treatment_interactions else per_arm + 1
    per_arm = per_arm if plan.treatment_interactions else 1
    if sizes.min() <= per_arm or sizes.sum() <= m:
        advice = simpler_model(plan) if sizes.min() > 1 else ""
        raise InputError(
            f"The target, {trial.labels.target!r}, has {_arm_sizes(design, 0)}. A model of "
            f"{m} terms needs at least {per_arm + 1} in each arm, and {m + 1} in all.\n"
            "Give " + keyword("target") + " several regions to take together. " + advice
        )


def thin_regions(design: Design) -> Iterator[NoteOrText]:
    """Notes on the region terms that were dropped, and on regions that have little to lend."""
    trial, regions = design.trial, design.trial.labels.regions
    dropped = [
        f"{region} ({design.named(~estimable, most=4)})"
        for region, estimable in zip(regions[1:], design.estimable_differences, strict=True)
        if not estimable.all()
    ]
    if dropped:
        yield (
            f"The data cannot tell these regions' terms from the target's, so the lasso drops "
            f"them: {joined(dropped)}."
        )
    thin = []
    for code, sizes in enumerate(trial.patients[1:], start=1):
        outcomes = trial.outcome[trial.region == code]
        if sizes.sum() < len(design.terms):
            thin.append(f"{regions[code]} has {count(sizes.sum(), 'patient')}")
        elif sizes.min() == 0:
            thin.append(f"{regions[code]} has one arm only")
        elif trial.family != "gaussian" and not outcomes.any():
            thin.append(f"{regions[code]} has no events")
        elif trial.family == "binomial" and outcomes.all():
            thin.append(f"{regions[code]} has only events")
    if thin:
        yield (
            f"For a model of {len(design.terms)} terms, {joined(thin)}."
            + advised(
                " Consider merging small regions with "
                + keyword("pool")
                + ", for example "
                + setting(pool="others")
                + "."
            )
        )


def lending_nothing(trial: Trial, reason: str) -> Iterator[str]:
    if trial.pseudo.lends is None or trial.pseudo.lends.all():
        return
    sizes, lending = trial.patients.sum(axis=1), np.bincount(trial.region, trial.pseudo.lends)
    places = (
        f"{region}" if own == 0 else f"{size - own:,.0f} of the {size:,} patients of {region}"
        for region, size, own in zip(trial.labels.regions, sizes, lending, strict=True)
        if own < size
    )
    yield f"A region with {reason} lends nothing to {trial.labels.target}: {joined(places)}."


def _arm_sizes(design: Design, region: int) -> str:
    control, treated = design.trial.patients[region]
    labels = design.trial.labels
    return (
        f"{count(control, 'patient')} in arm {labels.control!r}, {treated:,} in {labels.treated!r}"
    )


def simpler_model(plan: Plan) -> Text:
    if not plan.covariates:
        return (
            "For a simpler model, leave out " + keyword("prognostic") + "."
            if plan.prognostic
            else ""
        )
    if not plan.treatment_interactions:
        return "For a simpler model, leave out a covariate or merge its rare categories."
    return (
        "For a simpler model, leave out a covariate, merge its rare categories, or set "
        + setting(treatment_interactions=False)
        + "."
    )
