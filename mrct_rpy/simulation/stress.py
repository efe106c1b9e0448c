"""Trials like the user's own, in which the other regions' effect is shifted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.g_computation import EVERY_REGION, fit_working_model
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import contrast
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.task import analysis_settings, stream
from mrct_rpy.simulation.trials import analysed
from mrct_rpy.trial import Design, Trial, build_design
from mrct_rpy.trial.folds import rank_by_data
from mrct_rpy.trial.trial import PseudoOutcomes

# Beyond an arm's share of the model's terms.
_FEWEST_IN_AN_ARM = 3


@dataclass(frozen=True)
class FittedModel:
    """The pooled working model, with each region's own intercept. `trial` is sorted by region."""

    trial: Trial
    eta: Floats
    """Each patient's linear predictor under control and under treatment, before any `levels`."""
    levels: Floats
    residuals: Floats
    """Each patient's, about their own region's model, enlarged for the terms that it fitted."""
    own_noise: Mask
    """The regions with patients enough for that. The others take the whole trial's noise."""

    @classmethod
    def of(cls, trial: Trial, plan: Plan) -> FittedModel:
        trial = trial.taking(np.lexsort((trial.treated, rank_by_data(trial), trial.region)))
        trial = replace(trial, fixed_folds=None, strata=None, pseudo=PseudoOutcomes())
        model = fit_working_model(build_design(trial.as_one_region(), plan), EVERY_REGION)
        eta = np.column_stack([z @ model.coefficients for z in model.design.target_by_arm])
        regions = range(len(trial.labels.regions))
        design = build_design(trial, plan)
        own_noise = trial.patients.min(axis=1) >= _FEWEST_IN_AN_ARM + len(design.terms) // 2
        fitted = cls(trial, eta, np.zeros(len(regions)), np.zeros(len(eta)), own_noise)
        levels = np.array([*map(fitted._level, regions)])
        residuals = trial.outcome - fitted.observed_means(levels[trial.region])
        for region in np.flatnonzero(own_noise & (trial.family != "binomial")).tolist():
            residuals[trial.region == region] = _own_residuals(design, region)
        return replace(fitted, levels=levels, residuals=residuals)

    def observed_means(self, level: Floats | float) -> Floats:
        """Each patient's expected outcome in their own arm, at their own exposure."""
        trial = self.trial
        means = FAMILIES[trial.family].mean(
            np.where(trial.treated, self.eta[:, 1], self.eta[:, 0]) + level
        )
        return means if trial.exposure is None else means * trial.exposure

    def _level(self, region: int) -> float:
        trial, rows = self.trial, self.trial.region == region
        # One patient at the pooled fit's mean keeps a region with no events finite.
        wanted = (trial.outcome[rows].sum() + trial.outcome.mean()) / (rows.sum() + 1)
        if trial.family == "gaussian":
            wanted = trial.outcome[rows].mean()
        return _root(lambda level: self.observed_means(level)[rows].mean() - wanted, self._unit)

    def with_effects(self, own: float, others: float, plan: Plan) -> Floats:
        """`eta` where δ, at the target's covariates, is `own` there and `others` elsewhere."""
        mean, local = FAMILIES[self.trial.family].mean, self.eta[self.trial.in_target]
        additions = np.empty((len(self.levels), 2))
        for region, level in enumerate(self.levels):

            def gap(
                step: float, level: float = level, delta: float = others if region else own
            ) -> float:
                means = mean(local + np.array([level, level + step])).mean(axis=0)
                return contrast(plan.scale, means, "a stress test's means")[0] - delta

            additions[region] = level, level + _root(gap, self._unit)
        return self.eta + additions[self.trial.region]

    @property
    def _unit(self) -> float:
        return float(self.trial.outcome.std()) if self.trial.family == "gaussian" else 1.0


def _own_residuals(design: Design, region: int) -> Floats:
    trial, model = design.trial, fit_working_model(design, slice(region, region + 1))
    z, offset = model.design.shared[model.rows], trial.offset(model.rows)
    means = FAMILIES[trial.family].mean(z @ model.coefficients + (0 if offset is None else offset))
    return np.asarray((trial.outcome[model.rows] - means) * np.sqrt(len(z) / (len(z) - z.shape[1])))


def _root(gap: Callable[[float], float], unit: float) -> float:
    from scipy.optimize import brentq

    at_zero = gap(0)
    for reach in unit * np.geomspace(0.01, 30, 40):
        for end in (-reach, reach):
            try:
                if gap(end) * at_zero <= 0:
                    return float(brentq(gap, 0, end, xtol=1e-13 * unit))
            except InputError:
                continue  # The scale has no value at those means.
    raise InputError(
        "The fitted model cannot give that effect: an arm's mean would be out of range."
    )


@dataclass(frozen=True)
class StressTrials:
    """Each region's covariates are drawn from its own patients, and its arms keep their sizes."""

    model: FittedModel
    eta: Floats
    plan: Plan

    @property
    def cells(self) -> int:
        return self.model.trial.design_cells

    def settings(self) -> dict[str, object]:
        trial = self.model.trial
        means = [
            f"{value:.6g}"
            for rows in (trial.in_target, ~trial.in_target)
            for value in self.eta[rows].mean(axis=0)
        ]
        return {"data": trial.digest(), "effects": means, **analysis_settings(self.plan)}

    def __call__(self, replicate: int) -> Floats:
        return analysed(self.trial(replicate), self.plan, guarded=True)

    def trial(self, replicate: int) -> Trial:
        own, random = self.model.trial, stream(self.plan.seed, replicate)
        sizes = own.patients.sum(axis=1)
        starts = (np.cumsum(sizes) - sizes)[own.region]
        picks = starts + (random.random_sample(len(starts)) * sizes[own.region]).astype(np.intp)
        trial = replace(own.taking(picks), treated=own.treated)
        means = FAMILIES[own.family].mean(self.eta[picks, own.treated.astype(np.intp)])
        means = means if trial.exposure is None else means * trial.exposure
        return replace(trial, outcome=self._outcomes(means, random))

    def _outcomes(self, means: Floats, random: np.random.RandomState) -> Floats:
        own = self.model.trial
        if own.family == "binomial":
            return (random.random_sample(len(means)) < means).astype(np.float64)
        outcomes, residuals = means.copy(), self.model.residuals
        expected = self.model.observed_means(self.model.levels[own.region])
        for region, arm in np.ndindex(own.patients.shape):
            rows = (own.region == region) & (own.treated == arm)
            like = rows if self.model.own_noise[region] else own.treated == arm
            if own.family == "gaussian":
                outcomes[rows] += random.choice(
                    residuals[like] - residuals[like].mean(), rows.sum()
                )
                continue
            # Counts vary more than Poisson's by a gamma frailty, with the variance seen here.
            frailty = (residuals**2 - own.outcome)[like].sum() / (expected[like] ** 2).sum()
            if frailty > 0:
                outcomes[rows] *= random.gamma(1 / frailty, frailty, rows.sum())
        return outcomes if own.family == "gaussian" else random.poisson(outcomes).astype(np.float64)
