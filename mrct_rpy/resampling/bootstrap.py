"""The bootstrap: patients resampled within region and arm, and everything chosen afresh."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import FitError
from mrct_rpy.estimators.g_computation import POOLED
from mrct_rpy.estimators.methods import five_fits
from mrct_rpy.inference.percentile import with_exact_ties
from mrct_rpy.inference.scales import contrast, delta_or_infinity
from mrct_rpy.notes import Note, advised, count, message, noted, setting, warning
from mrct_rpy.plan import Compute, Plan, Scale
from mrct_rpy.resampling.engine import Replicates, run_replicates
from mrct_rpy.resampling.task import analysis_settings, stream
from mrct_rpy.trial import Trial, build_design
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.folds import balanced_folds, rank_by_data

FIGURES = ("mu0", "mu1", "delta")
"""What each resample gives for each method, in order."""
_DELTA = FIGURES.index("delta")

# Fewer replicates than this beyond a limit leave it to chance.
_FEWEST_IN_A_TAIL = 5
# A warning of too few replicates advises this multiple of the minimum, or more if that is few.
_ADVISED_MULTIPLE = 5
_FEWEST_ADVISED = 1000

# A mean is zero if it is under this share of the largest outcome.
_ROUNDING = 1e-12
# The seed of a resample's folds is drawn below this number.
_SEED_LIMIT = 2**31 - 1


def bootstrap(trial: Trial, plan: Plan, compute: Compute, errors: Sequence[float]) -> Replicates:
    """Analyse the plan's resamples, and return figures of the shape (resamples, methods, FIGURES).

    `errors` are the methods' plug-in standard errors. They set the scale on which a resample's δ is
    judged to tie with no effect, or with the plan's null.
    """
    resampled = run_replicates(Resamples.of(trial, plan), plan.replicates, compute, "bootstrap")
    # Any column after FIGURES is only a mark for checkpoints (see `Resamples.__call__`).
    figures = resampled.figures[..., : len(FIGURES)].copy()
    deltas = figures[..., _DELTA]
    for null in (0, plan.null):
        deltas = with_exact_ties(deltas, null, max(errors))
    figures[..., _DELTA] = deltas

    notes: list[Note | str] = []
    if plan.imputation is None:
        notes += _warn_of_few_resamples(len(deltas), plan.level)
    notes += _note_extreme_ratios(deltas)
    return replace(
        resampled, figures=figures, notes=(*resampled.notes, *noted("replicates", notes))
    )


def _warn_of_few_resamples(n_resamples: int, level: float) -> Iterator[Note]:
    """Yield a warning if too few resamples lie beyond each confidence limit at this level."""
    tail_probability = 0.5 - level / 2
    # With B resamples and a tail probability α, a limit is the resample of rank (B + 1)α.
    # Rounding keeps 200.0000001 from becoming 201.
    fewest_plus_one = math.ceil(round(_FEWEST_IN_A_TAIL / tail_probability, 6))
    if n_resamples + 1 >= fewest_plus_one:
        return
    finding = (
        f"{count(n_resamples, 'resample')} cannot place the limits of a "
        f"{100 * level:.10g}% interval, or test at its level."
    )
    n_advised = max(_FEWEST_ADVISED, _ADVISED_MULTIPLE * fewest_plus_one)
    advice = message(" Use {replicates} or more.", replicates=setting(replicates=n_advised))
    yield warning(finding + advised(advice))


def _note_extreme_ratios(deltas: Floats) -> Iterator[str]:
    """Yield a note if some resample (row) has a δ that is not finite by some method (column)."""
    is_extreme = ~np.isfinite(deltas).all(axis=1)
    n_extreme = int(is_extreme.sum())
    if n_extreme > 0:
        yield (
            f"In {n_extreme:,} of {count(len(deltas), 'resample')} a ratio is 0, infinite or "
            "0 / 0. They count in the limits and p-values, and that method's delta_se is the "
            "plug-in one."
        )


class Draw(NamedTuple):
    """The random choices of one resample."""

    patients: Integers
    """The drawn patients' rows in the sorted trial. A row can appear several times."""
    folds: Integers
    """The fold, from 1, of each of `patients`, with a row for each repeat of cross-validation."""


@dataclass(frozen=True)
class Resamples:
    """A task for the replicate engine, whose replicates each analyse one resample of a trial."""

    trial: Trial
    """The patients sorted by region, arm and data, so that the table's order changes nothing."""
    plan: Plan

    @classmethod
    def of(cls, trial: Trial, plan: Plan) -> Resamples:
        """Return the task for a trial whose patients are in any order."""
        # `lexsort` sorts by its last key first.
        sort_keys = [rank_by_data(trial), trial.treated, trial.region]
        if trial.fixed_folds is not None:
            sort_keys.insert(0, trial.fixed_folds)
        return cls(trial.taking(np.lexsort(sort_keys)), plan)

    @property
    def cells(self) -> int:
        """About how many numbers one resample's design matrix holds, with every region's terms."""
        return self.trial.design_cells

    def settings(self) -> dict[str, object]:
        """Return the data's digest and the options, in which a checkpoint must agree."""
        return {
            "data": self.trial.digest(),
            "family": self.trial.family,
            **analysis_settings(self.plan),
        }

    def __call__(self, replicate: int) -> Floats:
        """Analyse one resample, and return a row of `FIGURES` for each of the plan's methods.

        A further column of ones marks a resample whose pseudo-outcomes were computed afresh. It
        tells these figures from those of an old release in a checkpoint.
        """
        patients, folds = self.drawn(replicate)
        resample = self.trial.taking(patients)
        endpoint = endpoint_of(self.plan)
        if endpoint.has_pseudo_outcomes:
            # Pseudo-outcomes are one number a patient, which stand in for a time or for visits.
            # They depend on the whole sample, so each resample needs new ones.
            resample = resample.with_outcomes(endpoint.with_pseudo_outcomes, self.plan)
            # `informative` keeps only the patients to whom the models are fitted.
            folds = resample.informative_folds(folds)
            resample = resample.informative

        means = self._means_by_method(resample, folds)
        columns = [means, self._deltas_by_method(resample, means)]
        if endpoint.has_pseudo_outcomes:
            columns.append(np.ones(len(means)))
        return np.column_stack(columns)

    def _means_by_method(self, resample: Trial, folds: Integers) -> Floats:
        """Return μ0 and μ1 (columns) by each of the plan's methods (rows).

        μ0 and μ1 are the target region's means under control and under treatment. `folds` is as in
        `Draw`.
        """
        if np.ptp(resample.outcome) == 0 and resample.exposure is None:
            # Every patient has the same outcome, so there is nothing to fit.
            means = np.full((len(self.plan.methods), 2), resample.outcome[0])
        else:
            design = build_design(resample, self.plan)
            fits, _ = five_fits(design, folds, self.plan, check_path=False)
            means = np.array([fit.arms.means for fit in fits.values()])
        if not np.isfinite(means).all():
            raise FitError("A working model's predictions overflow.")
        return means

    def _deltas_by_method(self, resample: Trial, means: Floats) -> Floats:
        """Return δ by each of the plan's methods, from that method's row of `means`."""
        endpoint_figures = resample.pseudo.own_figures
        deltas = []
        for method, method_means in zip(self.plan.methods, means, strict=True):
            delta = self._delta(method_means)
            if endpoint_figures:
                # These are δ and its SE from the endpoint's model, such as Cox's. Where that δ is
                # not finite, it replaces the δ that the pseudo-outcomes gave.
                unadjusted_method = "Ave-pooled" if method in POOLED else "Ave-local"
                unadjusted_delta, _ = endpoint_figures[unadjusted_method]
                if not math.isfinite(unadjusted_delta):
                    delta = unadjusted_delta
            deltas.append(delta)
        return np.array(deltas)

    def _delta(self, means: Floats) -> float:
        """Return g(μ1) − g(μ0), which on a built-in scale can be infinite or NaN.

        `means` is (μ0, μ1), and g is the scale's function, such as the logarithm for a ratio. A
        `Scale` object is a scale that the user defined.
        """
        if isinstance(self.plan.scale, Scale):
            delta, _ = contrast(self.plan.scale, means, "a resample's means")
            return delta
        # A linear fit to an arm with no events leaves rounding error in place of 0.
        rounding_error = _ROUNDING * np.abs(self.trial.outcome).max()
        mu0, mu1 = np.where(np.abs(means) < rounding_error, 0, means)
        return delta_or_infinity(self.plan.scale, mu0, mu1)

    def drawn(self, replicate: int) -> Draw:
        """Draw the patients of the resample with this number, and then their folds."""
        random = stream(self.plan.seed, replicate)
        patients = self._draw_patients(random)
        return Draw(patients, self._draw_folds(patients, random))

    def _draw_patients(self, random: np.random.RandomState) -> Integers:
        """Return for each patient the row of a random patient of the same cell (region and arm)."""
        # The trial is sorted, so each cell is a run of consecutive rows.
        cell_sizes = self.trial.patients.ravel()
        cell_starts = np.cumsum(cell_sizes) - cell_sizes
        start_by_patient = np.repeat(cell_starts, cell_sizes)
        size_by_patient = np.repeat(cell_sizes, cell_sizes)
        uniforms = random.random_sample(len(start_by_patient))
        places_in_cell = (uniforms * size_by_patient).astype(np.intp)
        return start_by_patient + places_in_cell

    def _draw_folds(self, patients: Integers, random: np.random.RandomState) -> Integers:
        """Return the drawn patients' folds, with a row for each repeat, or no rows if none is used.

        Copies of one patient share a fold, so that no copy is predicted from another.
        """
        trial = self.trial
        plan = self.plan
        if not plan.selector.method:  # There is no selector, so nothing is cross-validated.
            return np.empty((0, len(patients)), dtype=np.intp)
        if trial.fixed_folds is not None:
            # A resample can lack one of the user's folds, so the rest are numbered again.
            _, folds_from_zero = np.unique(trial.fixed_folds[patients], return_inverse=True)
            return folds_from_zero[np.newaxis] + 1

        distinct_patients, position_of_each_copy = np.unique(patients, return_inverse=True)
        seed = int(random.randint(_SEED_LIMIT))
        folds = balanced_folds(
            trial.taking(distinct_patients), int(plan.folds), seed, plan.selector.repeats
        )
        return folds[:, position_of_each_copy]
