"""A large trial's route, beside `glm.fit` and `cv.glmnet` on the whole dense design."""

import os
from functools import partial

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy import arrays, r
from mrct_rpy.r import cores
from mrct_rpy.trial import build_design
from mrct_rpy.trial import design as compact
from tests.processes import run_python
from tests.trials import analyse, figures, plan_of, simulated, trial_of


def many_regions(family):
    """Ten regions of 60, with a few identical patients."""
    halves = [simulated(family, 5, seed, per_region=60) for seed in (0, 1)]
    table = pd.concat([halves[0], halves[1].assign(region=halves[1]["region"] + "日本")])
    return pd.concat([table, table.iloc[::7].assign(fold=lambda rows: rows["fold"] % 10 + 1)])


def as_if_large(monkeypatch):
    monkeypatch.setattr(compact, "LARGE", 1)
    monkeypatch.setattr(arrays, "_CELLS_IN_A_BLOCK", 1)


def assert_alike(found, expected):
    np.testing.assert_allclose(figures(found), figures(expected), atol=1e-9)
    np.testing.assert_allclose(found.selection.curve, expected.selection.curve, rtol=1e-8)
    assert found.selection.kept == expected.selection.kept
    assert found.notes == expected.notes


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"standardize": True, "full_path": True}, {"lambdas": [1, 0.1, 0.01], "center": True}],
)
def test_sparse_columns_give_the_dense_answer(family, settings, monkeypatch):
    keywords = {"family": family, "covariates": "x", "variance": "hc3", "folds": 4}
    keywords |= {"exposure": "age", "scale": "ratio"} if family == "poisson" else {}
    run = partial(
        analyse, many_regions(family), selector=mrct.AdaptiveLasso(**settings), **keywords
    )
    expected = run()
    as_if_large(monkeypatch)
    assert_alike(run(), expected)


@pytest.mark.parametrize("events", [0, 1, 6])
def test_a_small_awkward_target_gets_the_same_figures_and_notes(events, monkeypatch, backend):
    table = many_regions("binomial").reset_index(drop=True)
    arm = (table["region"] == "M日本") & (table["a"] == 1)
    table.loc[arm, "y"] = (np.arange(arm.sum()) < events) * 1
    run = partial(analyse, table, target="M日本", folds="fold")
    expected = run()
    as_if_large(monkeypatch)
    assert_alike(run(), expected)
    assert_alike(r.together([run])[0][0], expected)


def test_a_rare_outcome_keeps_glmnets_caution(monkeypatch):
    table = simulated("binomial").assign(y=lambda rows: (rows.index % 61 == 0) * 1)
    as_if_large(monkeypatch)
    assert any("fewer than 8" in note for note in analyse(table).notes)


@pytest.mark.parametrize(
    ("changes", "is_sparse"),
    [
        ({}, True),
        ({"x": lambda rows: rows["x"] + 1e6}, False),
        ({"region": ["M", "B"] * 343}, False),
    ],
)
def test_columns_stay_dense_when_mostly_filled_or_far_from_zero(changes, is_sparse, monkeypatch):
    as_if_large(monkeypatch)
    table = many_regions("binomial").assign(**changes)
    design = build_design(trial_of(table, covariates="x"), plan_of(covariates="x"))
    wanted = np.random.default_rng(0).random(design.region_terms_shape) < 0.9
    columns = compact.compact_columns(design, wanted)
    assert isinstance(columns, np.ndarray) != is_sparse
    dense = columns.toarray() if is_sparse else columns
    np.testing.assert_array_equal(dense, design.with_region_terms(wanted))


@pytest.mark.slow
def test_a_glmnet_whose_sparse_fits_differ_is_not_given_any():
    printed = run_python(
        """
        mrct.datasets.cgd()
        from rpy2.rinterface import evalr
        evalr('''f <- glmnet:::splognet_exp; body(f) <- bquote({thr <- 1e-2; .(body(f))})
                 assignInNamespace("splognet_exp", f, "glmnet")''')
        from mrct_rpy.trial import design as compact
        compact.LARGE = compact._SPARSE_BELOW = 1
        print(check_cgd().versions["backend"])
        """,
        MRCT_R_BACKEND="rpy2",
    )
    assert printed.stdout == "rpy2\n"


@pytest.fixture
def shared_out(monkeypatch):
    """How many paths each fit got from `side_by_side`, on a machine that has two cores."""
    counts = []
    real = cores.side_by_side

    def counted(*arguments):
        paths = real(*arguments)
        counts.append(len(paths))
        return paths

    monkeypatch.setattr(cores.os, "cpu_count", lambda: 2)
    monkeypatch.setattr(cores, "side_by_side", counted)
    return counts


@pytest.mark.parametrize(
    ("family", "settings", "paths"),
    [
        ("binomial", {"repeats": 2}, 10),
        ("gaussian", {"lambdas": [1, 0.1, 0.01], "standardize": True}, 5),
        ("poisson", {"full_path": True}, 5),
    ],
)
def test_two_cores_give_cv_glmnets_answer(family, settings, paths, shared_out, monkeypatch):
    keywords = {"family": family, "covariates": "x", "selector": mrct.AdaptiveLasso(**settings)}
    keywords |= {"exposure": "age"} if family == "poisson" else {}
    run = partial(analyse, many_regions(family), folds=4, **keywords)
    expected = run()
    as_if_large(monkeypatch)
    cores._child(os.getpid(), 0)  # It would otherwise start too late to take a fold.
    shared = run(jobs=2)
    assert shared_out == [paths]
    assert_alike(shared, expected)
    np.testing.assert_array_equal(shared.selection.curve, run().selection.curve)


def test_a_fit_that_warns_is_left_to_one_core(shared_out, monkeypatch):
    table = simulated("binomial").assign(y=lambda rows: (rows.index % 61 == 0) * 1)
    as_if_large(monkeypatch)
    assert any("fewer than 8" in note for note in analyse(table, jobs=2).notes)
    assert set(shared_out) == {0}


@pytest.mark.slow
def test_fits_that_end_before_their_helper_starts_share_one():
    printed = run_python(
        """
        import os, threading
        from mrct_rpy.r import cores
        os.cpu_count, started, real = lambda: 2, [], cores.Child
        cores.Child = lambda: started.append(1) or real()
        with cores.on_cores(2):
            for _ in range(4):
                cores.side_by_side("versions", [{}, {}])
        [thread.join() for thread in threading.enumerate() if thread.daemon]
        print(len(started))
        """
    )
    assert printed.stdout == "1\n"
