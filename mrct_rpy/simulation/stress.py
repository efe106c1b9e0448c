"""Trials like the user's own, in which the other regions' effect is shifted."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.g_computation import EVERY_REGION, fit_working_model
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import Scale, contrast
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.task import analysis_settings, stream
from mrct_rpy.simulation.trials import analyse_replicate
from mrct_rpy.trial import Design, Trial, build_design
from mrct_rpy.trial.folds import rank_by_data
from mrct_rpy.trial.trial import PseudoOutcomes

# To estimate a region's noise, each arm needs this many patients beyond half the model's terms.
_SPARE_PATIENTS_IN_AN_ARM = 3
_TARGET = 0


@dataclass(frozen=True)
class FittedModel:
    """The pooled working model, with an intercept for each region, from which trials are drawn."""

    trial: Trial
    """The user's trial, sorted by region."""
    eta: Floats
    """A row for each patient: the pooled linear predictor under control and under treatment."""
    intercepts: Floats
    """What each region adds to `eta`, so that the model gives the region's observed mean."""
    residuals: Floats
    """Each patient's residual about their region's model, enlarged for the terms that it fitted.

    In a small region, and for a binary outcome, it is the residual about the pooled model.
    """
    has_regional_noise: Mask
    """Whether each region is large enough for a model. The others take the whole trial's noise."""

    @classmethod
    def of(cls, trial: Trial, plan: Plan) -> FittedModel:
        """Fit the plan's working model to all regions together, and measure the noise about it.

        `eta` is the linear predictor, with a row for each patient and the columns control and
        treated. The trial is treated as one region for that fit, so `target_by_arm` covers every
        patient.
        """
        # Sorting by the data makes the draws independent of the order of the user's rows.
        trial = trial.taking(np.lexsort((trial.treated, rank_by_data(trial), trial.region)))
        trial = replace(trial, fixed_folds=None, strata=None, pseudo=PseudoOutcomes())
        pooled = fit_working_model(build_design(trial.as_one_region(), plan), EVERY_REGION)
        eta = np.column_stack(
            [columns @ pooled.coefficients for columns in pooled.design.target_by_arm]
        )

        design = build_design(trial, plan)
        fewest_in_an_arm = _SPARE_PATIENTS_IN_AN_ARM + len(design.terms) // 2
        has_regional_noise = trial.patients.min(axis=1) >= fewest_in_an_arm

        regions = range(len(trial.labels.regions))
        intercepts = np.array([_solve_intercept(trial, eta, region) for region in regions])
        residuals = trial.outcome - _expected_outcomes(trial, eta, intercepts[trial.region])
        if trial.family != "binomial":
            for region in np.flatnonzero(has_regional_noise).tolist():
                residuals[trial.region == region] = _regional_residuals(design, region)
        return cls(trial, eta, intercepts, residuals, has_regional_noise)

    def with_effects(self, target_delta: float, others_delta: float, plan: Plan) -> Floats:
        """Return `eta` with the regions' intercepts, and with the treatment effects asked for.

        The effect δ is `target_delta` in the target and `others_delta` in every other region. Each
        is on the plan's scale, and is averaged over the target's covariates. `eta` is the linear
        predictor: a row for each patient, and the columns control and treated.
        """
        additions = np.empty((len(self.intercepts), 2))
        for region, intercept in enumerate(self.intercepts):
            delta = target_delta if region == _TARGET else others_delta
            treatment_shift = self._solve_treatment_shift(intercept, delta, plan.scale)
            additions[region] = [intercept, intercept + treatment_shift]
        return self.eta + additions[self.trial.region]

    def _solve_treatment_shift(self, intercept: float, delta: float, scale: str | Scale) -> float:
        """Return what treatment must add to `eta` for the target's patients to show `delta`.

        `eta` is the linear predictor under control and under treatment. `intercept` is added to
        both, and `delta` is the effect on `scale`.
        """
        inverse_link = FAMILIES[self.trial.family].mean
        target_eta = self.eta[self.trial.in_target]

        def excess_effect(shift: float) -> float:
            shifted_eta = target_eta + np.array([intercept, intercept + shift])
            arm_means = inverse_link(shifted_eta).mean(axis=0)
            effect, _ = contrast(scale, arm_means, "a stress test's means")
            return effect - delta

        return _find_root(excess_effect, _typical_step_of_eta(self.trial))


def _expected_outcomes(trial: Trial, eta: Floats, intercept: Floats | float) -> Floats:
    """Return each patient's expected outcome, in the arm and at the exposure that they had.

    The linear predictor `eta` has a row for each patient, and the columns control and treated.
    `intercept` is added to it.
    """
    under_control, under_treatment = eta.T
    observed_eta = np.where(trial.treated, under_treatment, under_control)
    means = FAMILIES[trial.family].mean(observed_eta + intercept)
    if trial.exposure is None:
        return means
    return means * trial.exposure


def _solve_intercept(trial: Trial, eta: Floats, region: int) -> float:
    """Return what must be added to `eta` for the model to give this region's mean outcome.

    `eta` is the linear predictor: a row for each patient, and the columns control and treated.
    """
    rows = trial.region == region
    if trial.family == "gaussian":
        wanted_mean = trial.outcome[rows].mean()
    else:
        # Adding one patient at the trial's mean keeps the intercept finite if there are no events.
        wanted_mean = (trial.outcome[rows].sum() + trial.outcome.mean()) / (rows.sum() + 1)

    def excess_mean(intercept: float) -> float:
        return float(_expected_outcomes(trial, eta, intercept)[rows].mean() - wanted_mean)

    return _find_root(excess_mean, _typical_step_of_eta(trial))


def _typical_step_of_eta(trial: Trial) -> float:
    """Return a typical step of the linear predictor: the outcome's SD, or 1 for a log or logit."""
    if trial.family == "gaussian":
        return float(trial.outcome.std())
    return 1.0


def _regional_residuals(design: Design, region: int) -> Floats:
    """Return a region's residuals about a model of that region alone, enlarged for its terms.

    With n patients and p terms, they are multiplied by √(n / (n − p)), since a fit leaves residuals
    that are smaller than the true noise.
    """
    trial = design.trial
    model = fit_working_model(design, slice(region, region + 1))
    columns = model.design.shared[model.rows]
    eta = columns @ model.coefficients
    offset = trial.offset(model.rows)
    if offset is not None:
        eta = eta + offset
    residuals = trial.outcome[model.rows] - FAMILIES[trial.family].mean(eta)
    n_patients, n_terms = columns.shape
    return np.asarray(residuals * np.sqrt(n_patients / (n_patients - n_terms)))


def _find_root(function: Callable[[float], float], step: float) -> float:
    """Return a root of `function`, searching outwards from zero for up to 30 times `step`."""
    from scipy.optimize import brentq

    at_zero = function(0)
    for distance in step * np.geomspace(0.01, 30, 40):
        for end in (-distance, distance):
            try:
                changes_sign = function(end) * at_zero <= 0
                if changes_sign:
                    return float(brentq(function, 0, end, xtol=1e-13 * step))
            except InputError:
                continue  # The scale has no value at those means.
    raise InputError(
        "The fitted model cannot give that effect: an arm's mean would be out of range."
    )


@dataclass(frozen=True)
class StressTrials:
    """A task whose replicates each draw and analyse a trial like the user's.

    Each region's covariates are drawn from its patients, and its arms keep their sizes.
    """

    model: FittedModel
    eta: Floats
    """The true linear predictor, from `FittedModel.with_effects`."""
    plan: Plan

    @property
    def cells(self) -> int:
        """About how many numbers one replicate's design matrix holds."""
        return self.model.trial.design_cells

    def settings(self) -> dict[str, object]:
        """Return all that decides the replicates, by which a checkpoint recognises them."""
        trial = self.model.trial
        # The mean linear predictor by arm, in the target and elsewhere, identifies the true
        # effects.
        mean_etas = []
        for rows in (trial.in_target, ~trial.in_target):
            mean_etas += [f"{arm_mean:.6g}" for arm_mean in self.eta[rows].mean(axis=0)]
        return {"data": trial.digest(), "effects": mean_etas, **analysis_settings(self.plan)}

    def __call__(self, replicate: int) -> Floats:
        """Return a row of figures for each method, and one for the guarded row.

        The guarded row is the estimate that borrows from the other regions, with an interval that
        stays valid if they differ.
        """
        return analyse_replicate(self.trial(replicate), self.plan, guarded=True)

    def trial(self, replicate: int) -> Trial:
        """Draw the trial of this replicate: first its patients, and then their outcomes."""
        observed = self.model.trial
        random = stream(self.plan.seed, replicate)
        drawn_rows = _resample_within_regions(observed, random)
        # Each row takes a drawn patient's data but keeps its arm, so the arms keep their sizes.
        drawn = replace(observed.taking(drawn_rows), treated=observed.treated)
        eta = self.eta[drawn_rows, observed.treated.astype(np.intp)]
        means = FAMILIES[observed.family].mean(eta)
        if drawn.exposure is not None:
            means = means * drawn.exposure
        return replace(drawn, outcome=self._draw_outcomes(means, random))

    def _draw_outcomes(self, means: Floats, random: np.random.RandomState) -> Floats:
        """Draw an outcome of the trial's family about each patient's mean."""
        family = self.model.trial.family
        if family == "binomial":
            return (random.random_sample(len(means)) < means).astype(np.float64)
        if family == "gaussian":
            return self._draw_continuous_outcomes(means, random)
        return self._draw_counts(means, random)

    def _draw_continuous_outcomes(self, means: Floats, random: np.random.RandomState) -> Floats:
        """Add to each mean a centred residual, drawn from patients of the same arm."""
        outcomes = means.copy()
        for rows, donors in self._noise_groups():
            residuals = self.model.residuals[donors]
            outcomes[rows] += random.choice(residuals - residuals.mean(), rows.sum())
        return outcomes

    def _draw_counts(self, means: Floats, random: np.random.RandomState) -> Floats:
        """Draw Poisson counts with a gamma frailty, whose variance is that seen in the trial.

        A frailty is a random multiplier of a patient's mean. It has the mean 1, and makes the
        counts vary more than Poisson counts do.
        """
        model = self.model
        observed = model.trial
        expected = _expected_outcomes(observed, model.eta, model.intercepts[observed.region])
        # A count with mean m and a frailty of variance v has the variance m + v m².
        excess_variance = model.residuals**2 - observed.outcome
        frail_means = means.copy()
        # Both are masks. `in_group` marks one arm of one region. `donors` marks the observed
        # patients who give its variance: that group, or the whole arm if the region is small.
        for in_group, donors in self._noise_groups():
            variance = excess_variance[donors].sum() / (expected[donors] ** 2).sum()
            if variance > 0:
                frail_means[in_group] *= random.gamma(1 / variance, variance, in_group.sum())
        return random.poisson(frail_means).astype(np.float64)

    def _noise_groups(self) -> Iterator[tuple[Mask, Mask]]:
        """Yield the patients of each region and arm, and the donors whose noise they take.

        The donors are the same patients, or the whole arm if the region is small. Both are masks
        over the trial's patients.
        """
        trial = self.model.trial
        for region, arm in np.ndindex(trial.patients.shape):
            in_arm = trial.treated == arm
            rows = (trial.region == region) & in_arm
            donors = rows if self.model.has_regional_noise[region] else in_arm
            yield rows, donors


def _resample_within_regions(trial: Trial, random: np.random.RandomState) -> Integers:
    """Draw for each patient a row of the same region, in a trial that is sorted by region."""
    region_sizes = trial.patients.sum(axis=1)
    first_rows = np.cumsum(region_sizes) - region_sizes
    uniform = random.random_sample(len(trial.region))
    places_in_region = (uniform * region_sizes[trial.region]).astype(np.intp)
    return np.asarray(first_rows[trial.region] + places_in_region)
