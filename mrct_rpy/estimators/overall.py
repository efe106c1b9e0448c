"""The whole trial's effect, allowing for region.

Each region's arm means come from GC-local, and are averaged over the regions by size. An endpoint
can have a model of the whole trial instead, such as a Cox model stratified by region.
"""

from collections.abc import Iterator
from typing import NamedTuple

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

# A region with fewer patients in an arm has no variance there, so it is taken with other regions.
_FEWEST_IN_AN_ARM = 2
# A region needs this many more patients than terms, to estimate separate slopes.
_FEWEST_DF = 10
# The score residuals of a Cox model are skewed, so their slopes need more patients.
_FEWEST_DF_FOR_HAZARDS = 25


class _Part(NamedTuple):
    """One region, or several small regions together, with the arms' means there."""

    rows: Mask
    """The part's patients among those of the whole trial."""
    arms: ArmMeans
    """The means, with influence values for the part's patients only."""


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
    # `informative` leaves out the regions that hold no information about the effect.
    if trial.covariates.size and not endpoint.overall_model_takes_covariates:
        trial = endpoint.for_adjusted_overall(trial.informative)
    elif endpoint.has_overall_model:
        arms = endpoint.overall_model_means(trial.informative, plan)
        # A model's own standard error for the whole trial is kept under this method's name.
        return Fit("Ave-pooled", arms), trial.informative
    return standardised_by_region(trial, plan), trial.as_one_region()


def standardised_by_region(trial: Trial, plan: Plan) -> Fit:
    """Average the regions' arm means, each weighted by the region's share of the patients.

    A region that is too small to estimate slopes takes those of the whole trial. The fit's target
    is every patient, as in `trial.as_one_region()`.
    """
    predictions = None  # The whole trial's model is fitted only if a region needs it.
    parts = []
    for rows in _group_regions(trial):
        arms = _stable_gc_local_means(trial, rows, plan)
        if arms is None:
            if predictions is None:
                predictions = _predict_by_whole_trial(trial, plan)
            arms = _correct_by_residuals(predictions[rows], trial.taking(np.flatnonzero(rows)))
        parts.append(_Part(rows, arms))
    return Fit("The overall effect", _average_parts(parts, len(trial.treated)))


def _group_regions(trial: Trial) -> list[Mask]:
    """Return the patients of each region from the smallest, and then those of the tiny regions.

    A tiny region has under two patients in an arm. Such regions form one group. If that group is
    still tiny, the smallest other region joins it.
    """
    arm_sizes = trial.patients
    is_tiny_region = arm_sizes.min(axis=1) < _FEWEST_IN_AN_ARM
    codes_by_size = np.argsort(arm_sizes.sum(axis=1), kind="stable")
    groups = [trial.region == code for code in codes_by_size if not is_tiny_region[code]]

    in_tiny_region = is_tiny_region[trial.region]
    if not in_tiny_region.any():
        return groups
    merged_arm_sizes = arm_sizes[is_tiny_region].sum(axis=0)
    if groups and merged_arm_sizes.min() < _FEWEST_IN_AN_ARM:
        smallest_region, *larger_regions = groups
        return [*larger_regions, in_tiny_region | smallest_region]
    return [*groups, in_tiny_region]


def _average_parts(parts: list[_Part], n_patients: int) -> ArmMeans:
    """Return the parts' means weighted by their sizes, with every patient's influence values.

    A part is one region, or several small ones. Means and influence values have a column for the
    control arm, and then one for the treated arm.
    """
    means = np.sum([part.rows.mean() * part.arms.means for part in parts], axis=0)
    df = sum(part.arms.df for part in parts)

    # A part's weight, n_r / n, cancels the change from its own n_r to the trial's n. So each
    # patient's influence value is the same in the trial as in the part.
    influence = np.empty((n_patients, 2))
    for part in parts:
        influence[part.rows] = part.arms.influence

    def leverage_corrected() -> Floats:
        """Return every patient's influence values with HC3's correction."""
        corrected_influence = np.empty((n_patients, 2))
        for part in parts:
            assert part.arms.leverage_corrected
            corrected_influence[part.rows] = part.arms.leverage_corrected()
        return corrected_influence

    return ArmMeans(means, influence, df, leverage_corrected)


def regional_means(trial: Trial, plan: Plan) -> Iterator[Floats | None]:
    """Yield each region's μ0 and μ1 by GC-local, or its plain averages if it is too small for that.

    A region with no patients in an arm gives None.
    """
    for code, arm_sizes in enumerate(trial.patients):
        if not arm_sizes.all():
            yield None
            continue
        rows = trial.region == code
        arms = _gc_local_means(trial, rows, plan)
        if arms is None:
            arms = average(trial.outcome, trial.treated, rows, trial.exposure)
        yield arms.means


def _gc_local_means(trial: Trial, rows: Mask, plan: Plan) -> ArmMeans | None:
    """Return GC-local's means with these patients as the target, or None if they are too few."""
    target = trial.taking(np.flatnonzero(rows)).as_one_region()
    design = build_design(target, plan)
    try:
        check_estimable(design, plan)
    except InputError:
        return None
    return gc_local(design).arms


def _stable_gc_local_means(trial: Trial, rows: Mask, plan: Plan) -> ArmMeans | None:
    """Return GC-local's means for these patients, or None if its slopes cannot be trusted.

    Slopes from a few patients, carried to the other arm's patients, can give any mean at all. So
    the fit needs enough degrees of freedom, and means within the range of the outcomes.
    """
    fewest_df = _FEWEST_DF_FOR_HAZARDS if endpoint_of(plan).models_hazards else _FEWEST_DF
    arms = _gc_local_means(trial, rows, plan)
    if arms is None or arms.df < fewest_df:
        return None
    outcomes = trial.outcome[rows]
    if trial.exposure is not None:
        outcomes = outcomes / trial.exposure[rows]
    is_within_range = outcomes.min() <= arms.means.min() and arms.means.max() <= outcomes.max()
    return arms if is_within_range else None


def _predict_by_whole_trial(trial: Trial, plan: Plan) -> Floats:
    """Return each patient's (row) prediction under each arm (column), by one pooled model."""
    model = fit_working_model(build_design(trial.as_one_region(), plan), EVERY_REGION)
    linear_predictors = np.column_stack(
        [columns @ model.coefficients for columns in model.design.target_by_arm]
    )
    return FAMILIES[trial.family].mean(linear_predictors)


def _correct_by_residuals(predictions: Floats, region: Trial) -> ArmMeans:
    """Return a region's means as its mean predictions, plus each arm's mean residual there.

    `predictions` has a row for each patient of `region`, and a column for each arm.
    """
    under_control, under_treatment = predictions.T
    expected = np.where(region.treated, under_treatment, under_control)
    if region.exposure is not None:
        expected = expected * region.exposure
    every_patient = np.ones_like(region.treated)
    residuals = average(region.outcome - expected, region.treated, every_patient, region.exposure)

    mean_predictions = predictions.mean(axis=0)
    prediction_influence = predictions - mean_predictions
    # The factor √(n / (n − 1)) keeps the variance from being too small in an arm of few patients.
    arm_sizes = region.patients.sum(axis=0)
    residual_influence = residuals.influence * np.sqrt(1 + 1 / np.maximum(arm_sizes - 1, 1))

    corrected_residual_influence = residuals.leverage_corrected
    assert corrected_residual_influence
    return ArmMeans(
        means=mean_predictions + residuals.means,
        influence=residual_influence + prediction_influence,
        df=residuals.df,
        leverage_corrected=lambda: corrected_residual_influence() + prediction_influence,
    )
