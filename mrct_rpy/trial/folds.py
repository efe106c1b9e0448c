"""The folds of cross-validation. A seed's folds are released behaviour: they must never change."""

import hashlib

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword
from mrct_rpy.plan import Plan
from mrct_rpy.trial.trial import Trial


def choose_folds(trial: Trial, plan: Plan) -> Integers:
    """Each patient's fold, from 1, with a row for each repeat of cross-validation."""
    patients, lasso = len(trial.outcome), plan.selector
    if not lasso.method:
        return np.empty((0, patients), dtype=np.intp)
    if trial.fixed_folds is not None:
        folds = trial.fixed_folds[np.newaxis]
    elif int(plan.folds) > patients and len(trial.labels.regions) > 1:  # Alone, it needs none.
        raise InputError(
            keyword("folds") + f" is {plan.folds}, but there are {count(patients, 'patient')}."
        )
    elif lasso.r_seed is not None:
        folds = r.draw_folds(patients, int(plan.folds), lasso.r_seed, lasso.repeats)
    else:
        folds = balanced_folds(trial, int(plan.folds), plan.seed, lasso.repeats)
    check_events(trial, folds)
    return folds


def balanced_folds(trial: Trial, folds: int, seed: int, repeats: int = 1) -> Integers:
    """Shuffle within each region, arm and binary outcome, then deal the patients out in turn.

    Patients are first sorted by their data, so neither the rows' order nor which arm is called
    treated changes the folds.
    """
    rank = rank_by_data(trial)
    by_arm = [np.sort(rank[trial.treated == arm]).tolist() for arm in (False, True)]
    arm = trial.treated ^ (by_arm[1] < by_arm[0])
    cell = 2 * trial.region + arm
    if trial.labels.event is not None:
        # Dealing all the events in one run spreads even a few of them.
        cell += 2 * len(trial.labels.regions) * trial.outcome.astype(np.intp)

    patients = len(rank)
    by_data = np.lexsort((rank, cell))
    drawn = np.empty((repeats, patients), dtype=np.intp)
    for repeat in range(repeats):
        # A hash, unlike NumPy's generators, is sure to give the same stream in every release.
        stream = hashlib.shake_256(f"folds {seed} {repeat}".encode()).digest(8 * patients)
        lots = np.empty(patients, dtype=np.uint64)
        lots[by_data] = np.frombuffer(stream, dtype="<u8")
        drawn[repeat, np.lexsort((lots, cell))] = np.arange(patients) % folds + 1
    return drawn


def rank_by_data(trial: Trial) -> Integers:
    """Each patient's place when sorted by region, outcome and covariates. Ties share one."""
    data = np.vstack([trial.region, trial.outcome, trial.covariates.T])
    # A continuous outcome settles the order alone, and sorting on it alone is far quicker.
    for keys in (data[:2], data):
        order = np.lexsort(keys[::-1])
        ordered = keys.take(order, axis=1)
        differs = (ordered[:, 1:] != ordered[:, :-1]).any(axis=0)
        if differs.all():
            break
    rank = np.zeros(len(order), dtype=np.intp)
    rank[order[1:]] = np.cumsum(differs)
    return rank


def check_events(trial: Trial, folds: Integers) -> None:
    if trial.family != "binomial":
        return
    for value, kind in ((1, "with"), (0, "without")):
        group = trial.outcome == value
        fewest = group.sum() - max(np.bincount(repeat[group]).max() for repeat in folds)
        if fewest < 2:
            raise InputError(
                f"The trial has {count(int(group.sum()), 'patient')} {kind} the event, and "
                f"holding out a fold leaves {fewest}. glmnet needs at least 2 in every fit."
            )
