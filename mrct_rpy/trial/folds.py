"""The folds of cross-validation. A seed's folds are released behaviour: they must never change."""

import hashlib

import numpy as np
from numpy.typing import NDArray

from mrct_rpy import r
from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, message
from mrct_rpy.plan import Plan
from mrct_rpy.trial.trial import Trial

# glmnet refuses a binary outcome unless both of its values occur this often.
_FEWEST_OF_AN_OUTCOME = 2


def choose_folds(trial: Trial, plan: Plan) -> Integers:
    """Return each patient's fold, from 1, with a row for each repeat of cross-validation.

    The folds come from the user's column, from R's generator if there is an `r_seed`, or else from
    `balanced_folds`. A plan with no selector gets no rows.
    """
    n_patients = len(trial.outcome)
    selector = plan.selector
    # `method` is the name of the penalised method, and is empty with `selector="none"`.
    if not selector.method:
        return np.empty((0, n_patients), dtype=np.intp)
    if trial.fixed_folds is not None:
        folds = trial.fixed_folds[np.newaxis]
    else:
        n_folds = int(plan.folds)
        # A target with no other region has no region terms to select, so it needs no folds.
        if n_folds > n_patients and len(trial.labels.regions) > 1:
            raise InputError(
                message(
                    "{option} is {n_folds}, but there are {patients}.",
                    option=keyword("folds"),
                    n_folds=plan.folds,
                    patients=count(n_patients, "patient"),
                )
            )
        if selector.r_seed is not None:
            folds = r.draw_folds(n_patients, n_folds, selector.r_seed, selector.repeats)
        else:
            folds = balanced_folds(trial, n_folds, plan.seed, selector.repeats)
    check_events(trial, folds)
    return folds


def balanced_folds(trial: Trial, folds: int, seed: int, repeats: int = 1) -> Integers:
    """Shuffle within each region, arm and binary outcome, then deal the patients out in turn.

    Return each patient's fold, from 1 to `folds`, with a row for each repeat. Patients are first
    sorted by their data, so neither the rows' order nor which arm is called treated changes the
    folds.
    """
    rank = rank_by_data(trial)
    cell = _dealing_cells(trial, rank)
    n_patients = len(rank)
    order_by_data = np.lexsort((rank, cell))
    fold_of_patient = np.empty((repeats, n_patients), dtype=np.intp)
    for repeat in range(repeats):
        lots = np.empty(n_patients, dtype=np.uint64)
        lots[order_by_data] = _draw_lots(n_patients, seed, repeat)
        dealing_order = np.lexsort((lots, cell))
        fold_of_patient[repeat, dealing_order] = np.arange(n_patients) % folds + 1
    return fold_of_patient


def _dealing_cells(trial: Trial, rank: Integers) -> Integers:
    """Return each patient's cell. Cells are numbered by a binary outcome, then region, then arm.

    A cell holds the patients who share a region, an arm and any binary outcome, and who are dealt
    into folds in one run. `rank` is from `rank_by_data`. The arm whose sorted ranks come first is
    dealt first.
    """
    control_ranks = np.sort(rank[~trial.treated]).tolist()
    treated_ranks = np.sort(rank[trial.treated]).tolist()
    in_second_arm = ~trial.treated if treated_ranks < control_ranks else trial.treated
    cell = 2 * trial.region + in_second_arm.astype(np.intp)
    if trial.labels.event is not None:
        # Dealing all the events in one run spreads even a few of them.
        cells_per_outcome = 2 * len(trial.labels.regions)
        cell += cells_per_outcome * trial.outcome.astype(np.intp)
    return cell


def _draw_lots(n_patients: int, seed: int, repeat: int) -> NDArray[np.uint64]:
    """Return a random 64-bit integer for each patient, from a SHAKE-256 stream."""
    little_endian = np.dtype("<u8")
    # A hash, unlike NumPy's generators, is sure to give the same stream in every release.
    stream = hashlib.shake_256(f"folds {seed} {repeat}".encode())
    return np.frombuffer(stream.digest(little_endian.itemsize * n_patients), dtype=little_endian)


def rank_by_data(trial: Trial) -> Integers:
    """Return each patient's rank, from 0, by region, outcome and covariates. Ties share a rank."""
    every_key = np.vstack([trial.region, trial.outcome, trial.covariates.T])
    region_and_outcome = every_key[:2]
    # A continuous outcome settles the order alone, and sorting on it alone is far quicker.
    for keys in (region_and_outcome, every_key):
        # `lexsort` sorts by its last key first.
        order = np.lexsort(keys[::-1])
        sorted_keys = keys.take(order, axis=1)
        differs_from_previous = (sorted_keys[:, 1:] != sorted_keys[:, :-1]).any(axis=0)
        if differs_from_previous.all():
            break
    rank = np.zeros(len(order), dtype=np.intp)
    rank[order[1:]] = np.cumsum(differs_from_previous)
    return rank


def check_events(trial: Trial, folds: Integers) -> None:
    """Refuse folds that leave glmnet too few patients with a binary event, or too few without it.

    `folds` has a row for each repeat of cross-validation, and a column for each patient.
    """
    if trial.family != "binomial":
        return
    for outcome, description in ((1, "with the event"), (0, "without the event")):
        has_outcome = trial.outcome == outcome
        n_patients = int(has_outcome.sum())
        most_held_out = max(np.bincount(repeat[has_outcome]).max() for repeat in folds)
        fewest_left = n_patients - most_held_out
        if fewest_left < _FEWEST_OF_AN_OUTCOME:
            raise InputError(
                f"The trial has {count(n_patients, 'patient')} {description}, and holding out a "
                f"fold leaves {fewest_left}. glmnet needs at least {_FEWEST_OF_AN_OUTCOME} in "
                "every fit."
            )
