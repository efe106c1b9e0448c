"""The columns of the working model, in the order that fixes glmnet's answer."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.plan import Plan
from mrct_rpy.trial.trial import Trial


@dataclass(frozen=True)
class Design:
    """Z = (1, A, W, A·W) for a trial. The full design is Z, then I(R = r)·Z for each other r."""

    trial: Trial
    shared: Floats
    """Z: a row a patient, and a column for each of `terms`."""
    terms: tuple[str, ...]
    target_by_arm: tuple[Floats, Floats]
    """The target's rows of Z with A set to control, and with A set to treated."""

    @property
    def region_terms(self) -> tuple[int, int]:
        """The shape of anything that has a value for each other region and term."""
        return len(self.trial.labels.regions) - 1, len(self.terms)

    def with_region_terms(self, wanted: Mask) -> Floats:
        """Z, then the wanted region terms."""
        m = len(self.terms)
        columns = np.empty((len(self.shared), m + int(wanted.sum())), order="F")
        columns[:, :m] = self.shared
        for position, (other, term) in enumerate(np.argwhere(wanted), start=m):
            columns[:, position] = self.shared[:, term] * (self.trial.region == other + 1)
        return columns


def build_design(trial: Trial, plan: Plan, center: bool = False) -> Design:
    """With `center`, A and W are taken about the target's means before Z is formed."""
    target = trial.in_target
    arm, covariates = trial.treated.astype(np.float64), trial.covariates
    arm_origin = 0.0
    if center:
        arm_origin = arm[target].mean()
        covariates = covariates - covariates[target].mean(axis=0)

    def z(arm: Floats, covariates: Floats) -> Floats:
        a = (arm - arm_origin)[:, np.newaxis]
        interactions = [a * covariates] if plan.treatment_interactions else []
        return np.hstack([np.ones_like(a), a, covariates, *interactions])

    terms = ["(Intercept)", str(plan.treatment), *trial.labels.covariates]
    if plan.treatment_interactions:
        terms += [f"{plan.treatment}:{term}" for term in trial.labels.covariates]
    control, treated = (z(np.full(target.sum(), a), covariates[target]) for a in (0.0, 1.0))
    return Design(trial, z(arm, covariates), tuple(terms), (control, treated))
