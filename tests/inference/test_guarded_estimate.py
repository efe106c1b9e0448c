import io
import math
import pickle
import sqlite3
from contextlib import closing
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.inference.guarded import Evidence, guarded_delta, guarded_row
from mrct_rpy.inference.scales import contrast
from mrct_rpy.inference.score import TwoArms
from tests.processes import ROOT

SCORES = np.linspace(-7, 7, 401)
WEIGHTS = stats.norm.pdf(SCORES) / stats.norm.pdf(SCORES).sum()


def rmse(share, difference, covariance=0.0):
    """Over GC-local's, by quadrature over D = O − L. Given D, L is normal."""
    others = share / (1 - share) + covariance
    spread = 1 + others - 2 * covariance
    c = 1 - covariance
    gaps = difference + math.sqrt(spread) * SCORES
    shifts = np.array([guarded_delta(Evidence(0, 1, 99, d, others, covariance)) for d in gaps])
    errors = shifts - c / spread * (gaps - difference)
    return math.sqrt(WEIGHTS @ errors**2 + 1 - c**2 / spread)


def test_its_rmse_is_at_worst_a_tenth_more_than_gc_locals():
    shares = (0.01, 0.1, 0.25, 0.5, 0.9)
    differences = (*np.arange(0, 12, 0.5), 30, 300)
    errors = [rmse(*scenario) for scenario in product(shares, differences, (0, 0.4))]
    # The fade takes it a little over the cap of 1.1, for a target of a tenth or less.
    assert 1.1 < max(errors) < 1.1016
    assert [rmse(0.1, 0), rmse(0.5, 0), rmse(0.1, 300)] == pytest.approx([0.71, 0.82, 1], abs=0.006)


def test_a_worked_case():
    """var(D) = 4 and c = 3, so t = 2 is beyond h = sqrt(0.21 × 16 / 9)."""
    expected = 1 + 1.5 * math.sqrt(0.21 * 16 / 9) / (1 + 1 / 16)
    assert guarded_delta(Evidence(1, 4, 30, 5, 2, 1)) == pytest.approx(expected)


@pytest.mark.parametrize("scale", ["difference", "ratio"])
def test_the_p_value_is_the_level_at_which_the_interval_reaches_no_effect(scale):
    random = np.random.default_rng(0)
    null = float(scale == "ratio")
    for number in range(150):
        evidence = Evidence(random.normal(0, 2), 1, 20, random.normal(0, 3), 0.2, 0.05)
        if number % 3 == 0:
            arms = TwoArms(random.integers(1, 12) / 30, random.integers(0, 12) / 30, 30, 30)
            eased = arms.with_half_an_event()
            delta, slopes = contrast(scale, np.array([eased.mu0, eased.mu1]), "")
            variance = slopes**2 @ eased.variances
            evidence = Evidence(
                delta, variance, math.inf, evidence.others * variance**0.5, variance / 9, 0, arms
            )
        p_value = guarded_row(evidence, scale, 0.95).p_value
        for alpha in (0.05, min(p_value * 1.01, 0.999), p_value * 0.99):
            row = guarded_row(evidence, scale, 1 - alpha)
            assert (row.conf_low <= null <= row.conf_high) == (p_value > alpha)
            assert row.conf_low <= row.estimate <= row.conf_high


def test_tidy_adds_the_row_only_when_asked(cgd_result):
    table = cgd_result.tidy(guarded=True)
    pd.testing.assert_frame_equal(table[:5], cgd_result.tidy())
    assert table.iloc[5].dropna()[["method", "estimate"]].tolist() == [
        "Guarded",
        cgd_result.guarded.estimate,
    ]


def test_what_version_0_2_stored_gains_the_estimate():
    folder = ROOT / "tests/stored"
    pickled = pickle.loads((folder / "classes-0.2.pickle").read_bytes())["Result"][0]
    for result in (mrct.load(folder / "result-1.json"), pickled):
        assert result.guarded.conf_low < result.guarded.estimate < result.guarded.conf_high


def test_a_checkpoint_without_the_estimate_is_not_mixed_with_new_replicates(tmp_path):
    run = partial(mrct.simulate, "C0", replicates=4, guarded=True, checkpoint=tmp_path / "c.sqlite")
    expected = run().replicates
    with closing(sqlite3.connect(tmp_path / "c.sqlite")) as database, database:
        figures = np.load(
            io.BytesIO(database.execute("SELECT figures FROM replicates").fetchone()[0])
        )
        figures[5, 0] = figures[3, 0]
        content = io.BytesIO()
        np.save(content, figures)
        database.execute("UPDATE replicates SET figures = ?", [content.getvalue()])
    pd.testing.assert_frame_equal(run().replicates, expected)
