"""The whole trial's effect, allowing for region."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.g_computation import EVERY_REGION, Fit, fit_working_model
from mrct_rpy.estimators.methods import gc_local
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Trial, build_design, check_estimable
from mrct_rpy.trial.endpoints import endpoint_of

# The patients beyond its terms that a region needs, for slopes of its own.
_FEWEST_DF = 10
# The score residuals of a Cox model are skewed, so their slopes need more patients.
_FEWEST_DF_FOR_HAZARDS = 25


def overall_effect(trial: Trial, plan: Plan) -> Effect:
    """Estimate the whole trial's effect, adjusted for the covariates as GC-local is."""
    fit, fitted_trial = _overall_fit(trial, plan)
    return fit.effect(fitted_trial, plan)


def overall_means(trial: Trial, plan: Plan) -> ArmMeans:
    """Return the arms' means that `overall_effect` compares."""
    fit, _ = _overall_fit(trial, plan)
    return fit.arms


def _overall_fit(trial: Trial, plan: Plan) -> tuple[Fit, Trial]:
    """Fit the whole trial, and return the fit with the trial whose target it describes."""
    endpoint = endpoint_of(plan)
    if trial.covariates.size and not endpoint.overall_model_takes_covariates:
        trial = endpoint.for_adjusted_overall(trial.informative)
    elif endpoint.has_overall_model:
        arms = endpoint.overall_model_means(trial.informative, plan)
        # A model's own standard error for the whole trial is kept under this method's name.
        return Fit("Ave-pooled", arms), trial.informative
    return standardised_by_region(trial, plan), trial.as_one_region()


def standardised_by_region(trial: Trial, plan: Plan) -> Fit:
    """Each region's own means, weighted by its size. It takes `trial.as_one_region()` as target.

    A region too small for slopes of its own takes the whole trial's. Those with under two patients
    in an arm are taken together, and if need be with the smallest other region.
    """
    sizes = trial.patients
    regions = [
        trial.region == code
        for code in np.argsort(sizes.sum(axis=1), kind="stable")
        if sizes[code].min() >= 2
    ]
    small = sizes.min(axis=1)[trial.region] < 2
    if small.any() and regions and np.bincount(trial.treated[small], minlength=2).min() < 2:
        small = small | regions.pop(0)
    predictions = cache(partial(_predictions, trial, plan))
    parts = [
        (
            rows,
            _steady_model(trial, rows, plan)
            or _about(predictions()[rows], trial.taking(np.flatnonzero(rows))),
        )
        for rows in regions + [small] * bool(small.any())
    ]

    def joined(corrected: bool) -> Floats:
        # A part's weight, n_r / n, cancels the change from its own n_r to the trial's n.
        influence = np.empty((len(trial.treated), 2))
        for rows, arms in parts:
            assert arms.leverage_corrected
            influence[rows] = arms.leverage_corrected() if corrected else arms.influence
        return influence

    means = np.sum([rows.mean() * arms.means for rows, arms in parts], axis=0)
    df = sum(arms.df for _, arms in parts)
    return Fit("The overall effect", ArmMeans(means, joined(False), df, lambda: joined(True)))


def regional_means(trial: Trial, plan: Plan) -> Iterator[Floats | None]:
    """Each region's by GC-local, or its plain ones if it is too small. None if it lacks an arm."""
    for code, sizes in enumerate(trial.patients):
        rows = trial.region == code
        arms = _own_model(trial, rows, plan) if sizes.all() else None
        if arms is None and sizes.all():
            arms = average(trial.outcome, trial.treated, rows, trial.exposure)
        yield arms.means if arms else None


def _own_model(trial: Trial, rows: Mask, plan: Plan) -> ArmMeans | None:
    design = build_design(trial.taking(np.flatnonzero(rows)).as_one_region(), plan)
    try:
        check_estimable(design, plan)
    except InputError:
        return None
    return gc_local(design).arms


def _steady_model(trial: Trial, rows: Mask, plan: Plan) -> ArmMeans | None:
    """Slopes from a few patients, carried to the other arm's, can give any mean at all."""
    fewest_df = _FEWEST_DF_FOR_HAZARDS if endpoint_of(plan).models_hazards else _FEWEST_DF
    arms = _own_model(trial, rows, plan)
    if arms is None or arms.df < fewest_df:
        return None
    seen = trial.outcome[rows] / (1 if trial.exposure is None else trial.exposure[rows])
    return arms if seen.min() <= arms.means.min() and arms.means.max() <= seen.max() else None


def _predictions(trial: Trial, plan: Plan) -> Floats:
    """Each patient's under each arm, by the working model of the whole trial."""
    model = fit_working_model(build_design(trial.as_one_region(), plan), EVERY_REGION)
    eta = np.column_stack([z @ model.coefficients for z in model.design.target_by_arm])
    return FAMILIES[trial.family].mean(eta)


def _about(predictions: Floats, region: Trial) -> ArmMeans:
    """The mean of the `predictions`, plus each arm's own mean residual."""
    expected = np.where(region.treated, predictions[:, 1], predictions[:, 0])
    residuals = region.outcome - expected * (1 if region.exposure is None else region.exposure)
    own = average(residuals, region.treated, np.ones_like(region.treated), region.exposure)
    means, corrected = predictions.mean(axis=0), own.leverage_corrected
    assert corrected
    spread = predictions - means
    # With many arms of two or three patients, the divisor n in place of n − 1 would show.
    influence = own.influence * np.sqrt(1 + 1 / np.maximum(region.patients.sum(axis=0) - 1, 1))
    return ArmMeans(means + own.means, influence + spread, own.df, lambda: corrected() + spread)
