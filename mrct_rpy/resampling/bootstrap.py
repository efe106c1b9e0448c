"""The bootstrap: patients resampled within region and arm, and everything chosen afresh."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.five_methods import five_methods
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.resampling.engine import Replicates, run_replicates
from mrct_rpy.resampling.task import stream
from mrct_rpy.resampling.trials import analysis_settings
from mrct_rpy.trial import Trial, build_design
from mrct_rpy.trial.folds import balanced_folds, check_events, rank_by_data

FIGURES = ("mu0", "mu1", "delta")


def bootstrap(trial: Trial, plan: Plan, compute: Compute) -> Replicates:
    return run_replicates(Resamples.of(trial, plan), plan.replicates, compute, "bootstrap")


@dataclass(frozen=True)
class Resamples:
    """`trial` is sorted by region, arm and data, so that the rows' order changes nothing."""

    trial: Trial
    plan: Plan

    @classmethod
    def of(cls, trial: Trial, plan: Plan) -> Resamples:
        ties = [] if trial.fixed_folds is None else [trial.fixed_folds]
        order = np.lexsort((*ties, rank_by_data(trial), trial.treated, trial.region))
        return cls(trial.taking(order), plan)

    @property
    def cells(self) -> int:
        return self.trial.design_cells

    def settings(self) -> dict[str, object]:
        data = {"data": self.trial.digest(), "family": self.trial.family}
        return {**data, **analysis_settings(self.plan)}

    def __call__(self, replicate: int) -> Floats:
        picks, folds = self.drawn(replicate)
        trial = self.trial.taking(picks)
        if np.ptp(trial.outcome) == 0:
            raise InputError("Every patient drawn has the same outcome.")
        check_events(trial, folds)
        methods = five_methods(build_design(trial, self.plan), folds, self.plan, check_path=False)
        return np.array([[getattr(effect, name) for name in FIGURES] for effect in methods.effects])

    def drawn(self, replicate: int) -> tuple[Integers, Integers]:
        """The patients drawn, and their folds. Copies of one patient share a fold."""
        trial, plan, random = self.trial, self.plan, stream(self.plan.seed, replicate)
        sizes = trial.patients.ravel()
        starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
        picks = starts + (random.random_sample(len(starts)) * np.repeat(sizes, sizes)).astype(
            np.intp
        )
        if trial.fixed_folds is not None:
            return picks, np.unique(trial.fixed_folds[picks], return_inverse=True)[1][
                np.newaxis
            ] + 1
        distinct, copies = np.unique(picks, return_inverse=True)
        seed = int(random.randint(2**31 - 1))
        folds = balanced_folds(trial.taking(distinct), int(plan.folds), seed, plan.selector.repeats)
        return picks, folds[:, copies]
