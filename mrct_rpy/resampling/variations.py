"""GC-lasso refitted under each choice that the paper leaves open."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.estimators.lasso import gc_lasso
from mrct_rpy.plan import Label, Plan
from mrct_rpy.resampling.task import analysis_settings
from mrct_rpy.trial import Trial, build_design
from mrct_rpy.trial.folds import balanced_folds, check_events

FIGURES = ("delta", "delta_se", "estimate", "conf_low", "conf_high")
_OTHER_FOLDS = 5
_MOST_LEVELS = 6


class Case(NamedTuple):
    """What GC-lasso is fitted to. `sign` is −1 when the arms are swapped."""

    trial: Trial
    folds: Integers
    plan: Plan
    sign: int = 1


class Variation(NamedTuple):
    group: str
    label: str
    change: Callable[[Case], Case]


@dataclass(frozen=True)
class Variations:
    """A task whose replicates are the variations, in order."""

    analysed: Case

    @property
    def cells(self) -> int:
        return self.analysed.trial.design_cells

    def settings(self) -> dict[str, object]:
        return {"varied": self.analysed.trial.digest(), **analysis_settings(self.analysed.plan)}

    def __call__(self, replicate: int) -> Floats:
        """`FIGURES`, then the number of terms kept."""
        trial, folds, plan, sign = list(self.listed())[replicate].change(self.analysed)
        check_events(trial, folds)
        design = build_design(trial, plan, plan.selector.center)
        fit, selection = gc_lasso(design, folds, plan, check_path=False)
        if sign < 0:
            fit, trial = replace(fit, arms=fit.arms.swapped()), self.analysed.trial
        effect = fit.effect(trial, plan)
        return np.array([*(getattr(effect, name) for name in FIGURES), len(selection.kept)])

    def listed(self) -> Iterator[Variation]:
        trial, _, plan, _ = self.analysed
        labels, lasso = trial.labels, plan.selector
        yield Variation("as analysed", "as analysed", lambda case: case)
        for seed in range(plan.seed + 1, plan.seed + 1 + _OTHER_FOLDS):
            yield Variation("folds", f"folds of seed {seed}", partial(_with_seed, seed))
        for group, label, setting in lasso.alternatives():
            yield Variation(group, label, partial(_with_setting, setting))
        yield Variation("coding", f"arm {labels.control} coded 1", _with_arms_swapped)
        for name, levels in labels.levels:
            for level in levels[1:_MOST_LEVELS]:
                yield Variation(
                    "coding", f"{name}: reference {level}", partial(_relevelled, name, level)
                )
        if len(labels.regions) > 2:
            yield Variation("regions", "other regions pooled", _pooled)
            for code, region in enumerate(labels.regions[1:], start=1):
                yield Variation("regions", f"without {region}", partial(_without, code))


def _with_seed(seed: int, case: Case) -> Case:
    return case._replace(folds=balanced_folds(case.trial, case.folds.max(), seed, len(case.folds)))


def _with_setting(setting: dict[str, Any], case: Case) -> Case:
    selector = replace(case.plan.selector, **setting)
    return case._replace(plan=replace(case.plan, selector=selector))


def _with_arms_swapped(case: Case) -> Case:
    return case._replace(trial=replace(case.trial, treated=~case.trial.treated), sign=-1)


def _relevelled(name: Label, level: Label, case: Case) -> Case:
    """As R's `relevel` does it: the other levels keep their order."""
    trial = case.trial
    levels = dict(trial.labels.levels)[name]
    columns, indicators = trial.indicators(name)
    covariates = trial.covariates.copy()
    covariates[:, columns] = np.delete(indicators, levels.index(level), axis=1)
    return case._replace(trial=replace(trial, covariates=covariates))


def _pooled(case: Case) -> Case:
    trial = case.trial
    labels = replace(trial.labels, regions=(trial.labels.target, "other regions"))
    return case._replace(trial=replace(trial, region=np.minimum(trial.region, 1), labels=labels))


def _without(code: int, case: Case) -> Case:
    kept = np.flatnonzero(case.trial.region != code)
    trial, regions = case.trial.taking(kept), case.trial.labels.regions
    labels = replace(trial.labels, regions=regions[:code] + regions[code + 1 :])
    folds = np.array([np.unique(each[kept], return_inverse=True)[1] + 1 for each in case.folds])
    trial = replace(trial, region=trial.region - (trial.region > code), labels=labels)
    return case._replace(trial=trial, folds=folds)
