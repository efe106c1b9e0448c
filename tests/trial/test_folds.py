import hashlib

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.trial.folds import balanced_folds
from tests.trials import analyse, simulated, trial_of


def dealt_by_the_recipe(table, folds, seed):
    """docs/method.md's recipe, for a binary outcome and one covariate, with no NumPy."""
    patients = [
        (["M", "B", "Z"].index(row.region), row.y, row.x, row.a, row.Index)
        for row in table.itertuples()
    ]
    first = min((0, 1), key=lambda arm: sorted(p[:3] for p in patients if p[3] == arm))

    def cell(patient):
        return patient[1], patient[0], patient[3] != first

    patients.sort(key=lambda patient: (cell(patient), patient[:3]))
    stream = hashlib.shake_256(f"folds {seed} 0".encode()).digest(8 * len(patients))
    lots = {p: int.from_bytes(stream[8 * i : 8 * i + 8], "little") for i, p in enumerate(patients)}
    patients.sort(key=lambda patient: (cell(patient), lots[patient]))
    fold = {patient[4]: place % folds + 1 for place, patient in enumerate(patients)}
    return [fold[row] for row in table.index]


def test_a_seeds_folds_never_change():
    rows = range(24)
    table = pd.DataFrame(
        {
            "y": [int(row % 5 < 2) for row in rows],
            "a": [row % 2 for row in rows],
            "region": ["MMZB"[row // 6] for row in rows],
            "x": [row * 7 % 24 for row in rows],
        }
    )
    released = {0: "432214314321241343242113", 2026: "212314414233132344142123"}
    for seed, digits in released.items():
        folds = balanced_folds(trial_of(table, covariates="x"), 4, seed)[0].tolist()
        assert folds == dealt_by_the_recipe(table, 4, seed)
        assert "".join(map(str, folds)) == digits


@pytest.mark.parametrize(
    ("family", "groups"),
    [
        ("gaussian", [["one"], ["region"], ["region", "a"]]),
        ("binomial", [["one"], ["y"], ["y", "region"], ["y", "region", "a"]]),
    ],
)
def test_folds_differ_by_at_most_one_patient_in_every_cell(family, groups):
    table = simulated(family, regions=4, per_region=77).assign(one=1)
    folds = balanced_folds(trial_of(table), 10, seed=5)[0]
    for group in groups:
        sizes = pd.crosstab([table[name] for name in group], folds)
        assert list(sizes) == list(range(1, 11))
        assert (sizes.max(axis=1) - sizes.min(axis=1)).max() == 1


def test_a_patient_keeps_their_fold_when_rows_are_shuffled_or_arms_swapped():
    table = simulated("binomial")
    shuffled = table.sample(frac=1, random_state=1)
    first = balanced_folds(trial_of(table, covariates="x"), 10, seed=0)[0]
    second = balanced_folds(trial_of(shuffled, covariates="x", treated=0), 10, seed=0)[0]
    np.testing.assert_array_equal(second, first[shuffled.index])


def test_each_seed_and_repeat_has_its_own_folds():
    trial = trial_of(simulated())
    drawn = np.vstack([balanced_folds(trial, 10, seed, repeats=3) for seed in (0, 1)])
    assert len(np.unique(drawn, axis=0)) == 6
    np.testing.assert_array_equal(drawn[0], balanced_folds(trial, 10, seed=0)[0])


def test_too_many_folds_or_too_few_events_are_refused():
    table = simulated()
    with pytest.raises(mrct.InputError, match="folds is 451, but there are 450 patients"):
        analyse(table, folds=451)
    with pytest.raises(mrct.InputError, match=r"2 patients with the event.*leaves 1"):
        analyse(table.assign(y=table.index < 2))
