"""The sensitivity analysis: GC-lasso refitted under each choice that the paper leaves open."""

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
"""The fields of its `Effect` that each variation returns."""

# The folds are drawn again with this many seeds, which follow the plan's seed.
_OTHER_SEEDS = 5
# Only a covariate's first levels, up to this many, are tried as its reference.
_MOST_LEVELS = 6


class Case(NamedTuple):
    """Everything that decides one fit of GC-lasso."""

    trial: Trial
    folds: Integers
    """Each patient's fold, from 1, with a row for each repeat of cross-validation."""
    plan: Plan
    arms_swapped: bool = False
    """Whether `trial` codes the control arm as 1, so that the fit's means must be swapped back."""


class Variation(NamedTuple):
    """One choice made differently from the analysis."""

    group: str
    """The kind of choice, such as "folds" or "coding"."""
    label: str
    """The variation's name in the table."""
    change: Callable[[Case], Case]
    """The function that turns the analysed case into the varied case."""


@dataclass(frozen=True)
class Variations:
    """A task for the replicate engine, whose replicates are the variations of `listed` in order."""

    analysed: Case

    @property
    def cells(self) -> int:
        """About how many numbers one variation's design matrix holds, with every region's terms."""
        return self.analysed.trial.design_cells

    def settings(self) -> dict[str, object]:
        """Return the data's digest and the options, in which a checkpoint must agree."""
        return {"varied": self.analysed.trial.digest(), **analysis_settings(self.analysed.plan)}

    def __call__(self, replicate: int) -> Floats:
        """Fit one variation, and return its `FIGURES` and then the number of terms kept.

        `replicate` is the variation's position in `listed`. The terms kept are those that the
        selector did not set to zero.
        """
        variation = list(self.listed())[replicate]
        case = variation.change(self.analysed)
        check_events(case.trial, case.folds)
        design = build_design(case.trial, case.plan, center=case.plan.selector.center)
        fit, selection = gc_lasso(design, case.folds, case.plan, check_path=False)

        if case.arms_swapped:
            fit_as_analysed = replace(fit, arms=fit.arms.swapped())
            effect = fit_as_analysed.effect(self.analysed.trial, case.plan)
        else:
            effect = fit.effect(case.trial, case.plan)
        figures = [getattr(effect, name) for name in FIGURES]
        return np.array([*figures, len(selection.kept)])

    def listed(self) -> Iterator[Variation]:
        """Yield the analysis itself, and then each variation of it."""
        plan = self.analysed.plan
        labels = self.analysed.trial.labels
        yield Variation("as analysed", "as analysed", lambda case: case)

        for seed in range(plan.seed + 1, plan.seed + 1 + _OTHER_SEEDS):
            yield Variation("folds", f"folds of seed {seed}", partial(_redraw_folds, seed))

        for group, label, settings in plan.selector.alternatives():
            yield Variation(group, label, partial(_change_selector, settings))

        yield Variation("coding", f"arm {labels.control} coded 1", _swap_arms)
        for covariate, levels in labels.levels:
            # The first level is the reference already.
            for reference in levels[1:_MOST_LEVELS]:
                label = f"{covariate}: reference {reference}"
                yield Variation("coding", label, partial(_relevel, covariate, reference))

        other_regions = labels.regions[1:]  # The target is first, and has the code 0.
        if len(other_regions) > 1:
            yield Variation("regions", "other regions pooled", _pool_other_regions)
            for code, region in enumerate(other_regions, start=1):
                yield Variation("regions", f"without {region}", partial(_leave_out_region, code))


def _redraw_folds(seed: int, case: Case) -> Case:
    """Return the case with as many folds and repeats as before, drawn from this seed."""
    n_folds = case.folds.max()
    n_repeats = len(case.folds)
    return case._replace(folds=balanced_folds(case.trial, n_folds, seed, n_repeats))


def _change_selector(settings: dict[str, Any], case: Case) -> Case:
    """Return the case with these settings of its selector, such as `{"rule": "1se"}`."""
    selector = replace(case.plan.selector, **settings)
    return case._replace(plan=replace(case.plan, selector=selector))


def _swap_arms(case: Case) -> Case:
    """Return the case with the control arm coded 1, and the treated arm coded 0."""
    trial = replace(case.trial, treated=~case.trial.treated)
    return case._replace(trial=trial, arms_swapped=True)


def _relevel(covariate: Label, reference: Label, case: Case) -> Case:
    """Return the case with another reference level for a categorical covariate.

    As with R's `relevel`, the other levels keep their order.
    """
    trial = case.trial
    levels = dict(trial.labels.levels)[covariate]
    # `indicators` has a 0/1 column for every level. All but the reference's go into `columns`.
    columns, indicators = trial.indicators(covariate)
    covariates = trial.covariates.copy()
    covariates[:, columns] = np.delete(indicators, levels.index(reference), axis=1)
    return case._replace(trial=replace(trial, covariates=covariates))


def _pool_other_regions(case: Case) -> Case:
    """Return the case with two regions: the target (0), and all the others together (1)."""
    trial = case.trial
    labels = replace(trial.labels, regions=(trial.labels.target, "other regions"))
    region = np.minimum(trial.region, 1)
    return case._replace(trial=replace(trial, region=region, labels=labels))


def _leave_out_region(code: int, case: Case) -> Case:
    """Return the case without one region's patients, with regions and folds renumbered.

    `code` is that region's position in the trial's labels.
    """
    remaining_patients = np.flatnonzero(case.trial.region != code)
    trial = case.trial.taking(remaining_patients)

    names = trial.labels.regions
    labels = replace(trial.labels, regions=names[:code] + names[code + 1 :])
    region = np.where(trial.region > code, trial.region - 1, trial.region)
    trial = replace(trial, region=region, labels=labels)

    folds_by_repeat = []
    for folds in case.folds:
        _, folds_from_zero = np.unique(folds[remaining_patients], return_inverse=True)
        folds_by_repeat.append(folds_from_zero + 1)
    return case._replace(trial=trial, folds=np.array(folds_by_repeat))
