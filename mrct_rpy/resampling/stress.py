"""Trials like the user's own, in which the other regions' effect is shifted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.working_model import EVERY_REGION, fit_working_model
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import contrast
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.task import stream
from mrct_rpy.resampling.trials import analysed, analysis_settings
from mrct_rpy.trial import Trial, build_design
from mrct_rpy.trial.folds import rank_by_data


@dataclass(frozen=True)
class FittedModel:
    """The pooled working model, with each region's own intercept. `trial` is sorted by region."""

    trial: Trial
    eta: Floats
    """Each patient's linear predictor under control and under treatment, before any `levels`."""
    levels: Floats

    @classmethod
    def of(cls, trial: Trial, plan: Plan) -> FittedModel:
        trial = trial.taking(np.lexsort((trial.treated, rank_by_data(trial), trial.region)))
        trial = replace(trial, fixed_folds=None, strata=None)
        model = fit_working_model(build_design(trial.as_one_region(), plan), EVERY_REGION)
        eta = np.column_stack([z @ model.coefficients for z in model.design.target_by_arm])
        fitted = cls(trial, eta, np.zeros(len(trial.labels.regions)))
        return replace(fitted, levels=np.array([*map(fitted._level, range(len(fitted.levels)))]))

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
        expected = self.model.observed_means(self.model.levels[own.region])
        residuals = own.outcome - expected
        if own.family == "poisson":
            # Counts vary more than Poisson's by a gamma frailty, with the variance seen here.
            frailty = (residuals**2 - own.outcome).sum() / (expected**2).sum()
            if frailty > 0:
                means = means * random.gamma(1 / frailty, frailty, len(means))
            return random.poisson(means).astype(np.float64)
        outcomes = means.copy()
        for arm in (~own.treated, own.treated):
            outcomes[arm] += random.choice(residuals[arm] - residuals[arm].mean(), arm.sum())
        return outcomes
