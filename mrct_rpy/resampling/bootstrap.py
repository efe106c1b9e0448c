"""The bootstrap: patients resampled within region and arm, and everything chosen afresh."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import FitError
from mrct_rpy.estimators.methods import five_fits
from mrct_rpy.inference.percentile import with_exact_ties
from mrct_rpy.inference.scales import contrast, extended_delta
from mrct_rpy.notes import NoteOrText, advised, count, noted, setting, warning
from mrct_rpy.plan import Compute, Plan, Scale
from mrct_rpy.resampling.engine import Replicates, run_replicates
from mrct_rpy.resampling.task import analysis_settings, stream
from mrct_rpy.trial import Trial, build_design
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.folds import balanced_folds, rank_by_data

FIGURES = ("mu0", "mu1", "delta")


# Fewer replicates than this beyond a limit leave it to chance.
_FEWEST_IN_A_TAIL = 5


def bootstrap(trial: Trial, plan: Plan, compute: Compute, errors: Sequence[float]) -> Replicates:
    """`errors` are the methods' plug-in standard errors, the scale on which a tie is judged."""
    done = run_replicates(Resamples.of(trial, plan), plan.replicates, compute, "bootstrap")
    figures = done.figures[..., : len(FIGURES)].copy()
    for null in (0, plan.null):
        figures[..., 2] = with_exact_ties(figures[..., 2], null, max(errors))
    notes = noted("replicates", _notes(figures[..., 2], plan))
    return replace(done, figures=figures, notes=(*done.notes, *notes))


def _notes(deltas: Floats, plan: Plan) -> Iterator[NoteOrText]:
    needed = math.ceil(round(_FEWEST_IN_A_TAIL / (0.5 - plan.level / 2), 6)) - 1
    if len(deltas) < needed and plan.imputation is None:
        yield warning(
            f"{count(len(deltas), 'resample')} cannot place the limits of a "
            f"{100 * plan.level:.10g}% interval, or test at its level."
            + advised(" Use " + setting(replicates=max(1000, 5 * (needed + 1))) + " or more.")
        )
    if extreme := int((~np.isfinite(deltas)).any(axis=1).sum()):
        yield (
            f"In {extreme:,} of {count(len(deltas), 'resample')} a ratio is 0, infinite or 0 / 0. "
            "They count in the limits and p-values, and that method's delta_se is the plug-in one."
        )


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
        endpoint = endpoint_of(self.plan)
        if endpoint.has_pseudo_outcomes:
            trial = trial.with_outcomes(endpoint.with_pseudo_outcomes, self.plan)
            trial, folds = trial.informative, trial.informative_folds(folds)
        if np.ptp(trial.outcome) == 0 and trial.exposure is None:
            means = np.full((len(self.plan.methods), 2), trial.outcome[0])
        else:
            fits, _ = five_fits(build_design(trial, self.plan), folds, self.plan, check_path=False)
            means = np.array([fit.arms.means for fit in fits.values()])
        if not np.isfinite(means).all():
            raise FitError("A working model's predictions overflow.")
        deltas = dict(zip(self.plan.methods, map(self._delta, means), strict=True))
        if based := trial.pseudo.own_figures:
            # Where the endpoint's own estimate is infinite, so is an adjusted one.
            own = {m: based["Ave-pooled" if "pooled" in m else "Ave-local"][0] for m in deltas}
            deltas |= {method: delta for method, delta in own.items() if not math.isfinite(delta)}
        # A further column marks a resample whose numbers were computed afresh.
        marks = np.ones((len(means), int(endpoint.has_pseudo_outcomes)))
        return np.column_stack([means, list(deltas.values()), marks])

    def _delta(self, means: Floats) -> float:
        if isinstance(self.plan.scale, Scale):
            return contrast(self.plan.scale, means, "a resample's means")[0]
        # A linear fit to an arm with no events leaves rounding error in place of 0.
        rounding = 1e-12 * np.abs(self.trial.outcome).max()
        return extended_delta(self.plan.scale, *np.where(np.abs(means) < rounding, 0, means))

    def drawn(self, replicate: int) -> tuple[Integers, Integers]:
        """The patients drawn, and their folds. Copies of one patient share a fold."""
        trial, plan, random = self.trial, self.plan, stream(self.plan.seed, replicate)
        sizes = trial.patients.ravel()
        starts = np.repeat(np.cumsum(sizes) - sizes, sizes)
        picks = starts + (random.random_sample(len(starts)) * np.repeat(sizes, sizes)).astype(
            np.intp
        )
        if not plan.selector.method:
            return picks, np.empty((0, len(picks)), dtype=np.intp)
        if trial.fixed_folds is not None:
            return picks, np.unique(trial.fixed_folds[picks], return_inverse=True)[1][
                np.newaxis
            ] + 1
        distinct, copies = np.unique(picks, return_inverse=True)
        seed = int(random.randint(2**31 - 1))
        folds = balanced_folds(trial.taking(distinct), int(plan.folds), seed, plan.selector.repeats)
        return picks, folds[:, copies]
