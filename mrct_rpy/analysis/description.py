"""Describe a trial's patients by region and arm, without giving away any patient's values."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.findings.description import FEWEST_DESCRIBED, Baseline, Description
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial import Trial
from mrct_rpy.trial.covariates import MISSING_LEVEL
from mrct_rpy.trial.endpoints import endpoint_of

_TARGET = 0  # The target's index among the regions.
# A baseline cell has a mean and an SD, or a count and a share.
_STATISTICS_IN_A_CELL = 2


def describe(trial: Trial, folds: Integers, plan: Plan) -> Description:
    """Return all that a report says about the patients, with digests of the data and the folds.

    `folds` holds each patient's fold, from 1, with a row for each repeat of cross-validation.
    """
    endpoint = endpoint_of(plan, trial.labels.event)
    values_by_count = endpoint.counts_by_patient(trial, plan)
    counts = [(name, _sum_by_cell(trial, values)) for name, values in values_by_count.items()]
    return Description(
        labels=trial.labels,
        family=trial.family,
        patients=trial.patients,
        missing=trial.missing,
        score=trial.score,
        baseline=tuple(_describe_covariates(trial, plan.covariates)),
        data_sha256=trial.digest(),
        fold_sizes=_fold_sizes(folds),
        folds_sha256=hashlib.sha256(folds.astype("<i4").tobytes()).hexdigest(),
        counts=tuple(counts),
        **endpoint.description_fields(trial, plan),
    )


def without_tiny_arms(description: Description) -> Description:
    """Withhold the figures that could give away a patient's outcome, if an arm is very small.

    `description` is of a single region. A tiny arm loses its counts, and both arms lose their
    survival curves and what is read from those curves.
    """
    is_tiny = [0 < size < FEWEST_DESCRIBED for size in description.patients[_TARGET]]
    if not any(is_tiny):
        return description
    counts = []
    for name, (sums,) in description.counts:
        shown = tuple(None if tiny else total for total, tiny in zip(sums, is_tiny, strict=True))
        counts.append((name, (shown,)))
    return replace(
        description,
        counts=tuple(counts),
        survival=(),
        at_risk=(),
        censored_steps=(),
        medians=(),
        median_limits=(),
        log_rank=(),
    )


def _fold_sizes(folds: Integers) -> tuple[int, ...]:
    """Return the number of patients in each fold of the first repeat, if there are any folds."""
    first_repeat = folds[:1].ravel()
    sizes_from_fold_one = np.bincount(first_repeat)[1:]
    return tuple(sizes_from_fold_one.tolist())


def _sum_by_cell(trial: Trial, values: Floats) -> tuple[tuple[float | None, ...], ...]:
    """Sum the patients' values by region and arm, with None where there are too few patients.

    The result is regions × arms, with the target and the control arm first. The target's sums are
    always given, since the results show its arms' means.
    """
    sizes = trial.patients
    cell = 2 * trial.region + trial.treated
    sums = np.bincount(cell, weights=values, minlength=sizes.size).reshape(sizes.shape)
    is_withheld = sizes < FEWEST_DESCRIBED
    is_withheld[_TARGET] = False
    shown_sums = sums.astype(object)
    shown_sums[is_withheld] = None
    return tuple(tuple(region_sums) for region_sums in shown_sums.tolist())


def _describe_covariates(trial: Trial, covariates: Sequence[Label]) -> Iterator[Baseline]:
    """Yield the baseline table's rows: one for each numeric covariate, and one for each level.

    A covariate that is not in the model has no row. If a numeric covariate's missing values were
    filled, it is described without the filled values, and has a second row that counts them.
    """
    column_by_term = dict(zip(trial.labels.covariates, trial.covariates.T, strict=True))
    levels_by_covariate = dict(trial.labels.levels)
    for name in covariates:
        if name in levels_by_covariate:
            indicators = trial.indicators(name).by_level
            for level, has_level in zip(levels_by_covariate[name], indicators.T, strict=True):
                yield Baseline(name, str(level), _counts_and_shares(trial, has_level))
        elif str(name) in column_by_term:
            values = column_by_term[str(name)]
            was_filled = column_by_term.get(f"{name}[{MISSING_LEVEL}]")
            if was_filled is None:
                yield Baseline(name, None, _means_and_sds(trial, values))
            else:
                observed_values = np.where(was_filled, np.nan, values)
                yield Baseline(name, None, _means_and_sds(trial, observed_values))
                yield Baseline(name, MISSING_LEVEL, _counts_and_shares(trial, was_filled))


def _means_and_sds(trial: Trial, values: Floats) -> Floats:
    """Return the mean and the SD by region and arm, or NaN where too few patients have a value."""
    statistics = np.full((*trial.patients.shape, _STATISTICS_IN_A_CELL), np.nan)
    for region, arm, cell_values in _cells_large_enough(trial, values):
        statistics[region, arm] = cell_values.mean(), cell_values.std(ddof=1)
    return statistics


def _counts_and_shares(trial: Trial, indicator: Floats) -> Floats:
    """Return the number and the share of ones by region and arm, or NaN for too few patients."""
    statistics = np.full((*trial.patients.shape, _STATISTICS_IN_A_CELL), np.nan)
    for region, arm, cell_values in _cells_large_enough(trial, indicator):
        statistics[region, arm] = cell_values.sum(), cell_values.mean()
    return statistics


def _cells_large_enough(trial: Trial, values: Floats) -> Iterator[tuple[int, int, Floats]]:
    """Yield each region and arm with its values that are not NaN, if they are enough to show."""
    is_observed = ~np.isnan(values)
    for region, arm in np.ndindex(trial.patients.shape):
        cell_values = values[(trial.region == region) & (trial.treated == arm) & is_observed]
        if len(cell_values) >= FEWEST_DESCRIBED:
            yield region, arm, cell_values
