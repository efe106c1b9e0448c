"""The check that the target is large enough for its model, and notes on other thin regions."""

from collections.abc import Iterator

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, Text, advised, count, joined, keyword, message, setting
from mrct_rpy.plan import Plan
from mrct_rpy.trial.design import Design, independent_columns
from mrct_rpy.trial.trial import Trial

_TARGET = 0


def check_estimable(design: Design, plan: Plan) -> None:
    """Refuse a model that would fit an arm of the target exactly, with a variance of zero."""
    n_covariates = _count_covariates_in_target(design)
    if plan.treatment_interactions:
        # Each arm has an intercept and slopes that the other arm does not share.
        terms_per_arm = 1 + n_covariates
        n_terms = 2 * terms_per_arm
    else:
        terms_per_arm = 1
        n_terms = 2 + n_covariates
    n_control, n_treated = design.trial.patients[_TARGET]
    n_in_smaller_arm = min(n_control, n_treated)
    if n_in_smaller_arm > terms_per_arm and n_control + n_treated > n_terms:
        return

    labels = design.trial.labels
    problem = (
        f"The target, {labels.target!r}, has {count(n_control, 'patient')} in arm "
        f"{labels.control!r}, {n_treated:,} in {labels.treated!r}. A model of {n_terms} terms "
        f"needs at least {terms_per_arm + 1} in each arm, and {n_terms + 1} in all.\n"
    )
    advice = message("Give {target} several regions to take together. ", target=keyword("target"))
    # Even the simplest model needs two patients in each arm.
    if n_in_smaller_arm > 1:
        advice += simpler_model(plan)
    raise InputError(problem + advice)


def _count_covariates_in_target(design: Design) -> int:
    """Count the covariate columns that are not aliased in the target, and so use its data."""
    trial = design.trial
    # A design's only note is the one on aliased terms that were dropped.
    has_dropped_terms = bool(design.notes)
    if design.has_full_rank and not has_dropped_terms:
        return int(trial.covariates.shape[1])
    covariates = trial.covariates[trial.in_target]
    intercept = np.ones(len(covariates))
    rank = int(independent_columns(np.column_stack([intercept, covariates])).sum())
    return rank - 1  # The intercept is no covariate.


def simpler_model(plan: Plan) -> Text:
    """Return a sentence on how to simplify the plan's model, or "" if it is the simplest."""
    if plan.covariates and plan.treatment_interactions:
        return message(
            "For a simpler model, leave out a covariate, merge its rare categories, or set "
            "{option}.",
            option=setting(treatment_interactions=False),
        )
    if plan.covariates:
        return "For a simpler model, leave out a covariate or merge its rare categories."
    if plan.prognostic:
        return message("For a simpler model, leave out {option}.", option=keyword("prognostic"))
    return ""


def thin_regions(design: Design) -> Iterator[NoteOrText]:
    """Yield a note on aliased region terms, and a note on regions with too few data for the model.

    A region term is one other region's difference from the target in one coefficient.
    """
    other_regions = design.trial.labels.regions[1:]
    dropped = [
        f"{region} ({design.list_terms(~estimable, most=4)})"
        for region, estimable in zip(other_regions, design.estimable_differences, strict=True)
        if not estimable.all()
    ]
    if dropped:
        yield (
            "The data cannot tell these regions' terms from the target's, so the lasso drops "
            f"them: {joined(dropped)}."
        )
    n_terms = len(design.terms)
    shortfalls = list(_describe_shortfalls(design.trial, n_terms))
    if shortfalls:
        advice = message(
            " Consider merging small regions with {pool}, for example {example}.",
            pool=keyword("pool"),
            example=setting(pool="others"),
        )
        yield f"For a model of {n_terms} terms, {joined(shortfalls)}." + advised(advice)


def _describe_shortfalls(trial: Trial, n_terms: int) -> Iterator[str]:
    """Yield a clause for each other region whose data are too thin for a model of `n_terms`."""
    # Region 0 is the target. A row of `patients` counts a region's control and treated arms.
    for code, arm_sizes in enumerate(trial.patients[1:], start=1):
        region = trial.labels.regions[code]
        outcomes = trial.outcome[trial.region == code]
        if arm_sizes.sum() < n_terms:
            yield f"{region} has {count(arm_sizes.sum(), 'patient')}"
        elif arm_sizes.min() == 0:
            yield f"{region} has one arm only"
        elif trial.family != "gaussian" and not outcomes.any():
            yield f"{region} has no events"
        elif trial.family == "binomial" and outcomes.all():
            yield f"{region} has only events"


def lending_nothing(trial: Trial, reason: str) -> Iterator[str]:
    """Yield a note on the patients who hold no information about the effect, if there are any.

    `reason` is the endpoint's phrase that completes "A region with ...".
    """
    # A patient lends if the models are fitted to that patient. None means that everyone lends.
    lends = trial.pseudo.lends
    if lends is None or lends.all():
        return
    region_sizes = trial.patients.sum(axis=1)
    lending_sizes = np.bincount(trial.region, weights=lends)
    places = []
    for region, size, n_lending in zip(
        trial.labels.regions, region_sizes, lending_sizes, strict=True
    ):
        if n_lending == size:
            continue
        if n_lending == 0:
            places.append(f"{region}")
        else:
            places.append(f"{size - n_lending:,.0f} of the {size:,} patients of {region}")
    yield f"A region with {reason} lends nothing to {trial.labels.target}: {joined(places)}."
