"""Describes a trial's patients, and gives away none of their own values."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.findings.description import FEWEST_DESCRIBED, Baseline, Description
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Trial
from mrct_rpy.trial.covariates import MISSING_LEVEL
from mrct_rpy.trial.endpoints import endpoint_of


def describe(trial: Trial, folds: Integers, plan: Plan) -> Description:
    endpoint = endpoint_of(plan, trial.labels.event)
    return Description(
        labels=trial.labels,
        family=trial.family,
        patients=trial.patients,
        missing=trial.missing,
        score=trial.score,
        baseline=tuple(_baseline(trial, plan)),
        data_sha256=trial.digest(),
        fold_sizes=tuple(np.bincount(folds[:1].ravel())[1:].tolist()),
        folds_sha256=hashlib.sha256(folds.astype("<i4").tobytes()).hexdigest(),
        **endpoint.description_fields(trial, plan),
        counts=tuple(
            (name, _sums(trial, values))
            for name, values in endpoint.counts_by_patient(trial, plan).items()
        ),
    )


def without_tiny_arms(description: Description) -> Description:
    """Withhold what `describe` always gives for a target, if an arm of one region is very small."""
    is_tiny = [0 < size < FEWEST_DESCRIBED for size in description.patients[0]]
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


def _sums(trial: Trial, values: Floats) -> tuple[tuple[float | None, ...], ...]:
    """The target's are always given, since its arms' means are."""
    sizes = trial.patients
    sums = np.bincount(2 * trial.region + trial.treated, values, sizes.size).reshape(-1, 2)
    shown = (sizes >= FEWEST_DESCRIBED) | (np.arange(len(sizes)) == 0)[:, np.newaxis]
    return tuple(map(tuple, np.where(shown, sums.astype(object), np.array(None)).tolist()))


def _baseline(trial: Trial, plan: Plan) -> Iterator[Baseline]:
    columns = dict(zip(trial.labels.covariates, trial.covariates.T, strict=True))
    levels = dict(trial.labels.levels)
    for name in plan.covariates:
        if name in levels:
            for level, indicator in zip(
                levels[name], trial.indicators(name).by_level.T, strict=True
            ):
                yield Baseline(name, str(level), _by_cell(trial, indicator, is_level=True))
        elif str(name) in columns:
            filled = columns.get(f"{name}[{MISSING_LEVEL}]")
            values = (
                columns[str(name)]
                if filled is None
                else np.where(filled, np.nan, columns[str(name)])
            )
            yield Baseline(name, None, _by_cell(trial, values, is_level=False))
            if filled is not None:
                yield Baseline(name, MISSING_LEVEL, _by_cell(trial, filled, is_level=True))


def _by_cell(trial: Trial, values: Floats, is_level: bool) -> Floats:
    found = np.full((*trial.patients.shape, 2), np.nan)
    for region, arm in np.ndindex(trial.patients.shape):
        own = values[(trial.region == region) & (trial.treated == arm) & ~np.isnan(values)]
        if len(own) >= FEWEST_DESCRIBED:
            found[region, arm] = (
                (own.sum(), own.mean()) if is_level else (own.mean(), own.std(ddof=1))
            )
    return found
