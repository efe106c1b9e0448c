import math
from pathlib import Path

import numpy as np
import pytest

import mrct_rpy as mrct
from tests.processes import run_r
from tests.trials import (
    SIMULATED,
    analyse,
    counts,
    figures,
    simulated,
    with_a_short_path,
)


def test_a_short_path_that_decides_the_estimate_is_a_warning_with_both_of_rs_figures(tmp_path):
    table = with_a_short_path()
    table.to_csv(tmp_path / "d.csv", index=False)
    source = (Path(__file__).parents[1] / "cross_language/five_methods.R").read_text()
    code = "five_methods(read.csv('d.csv'), 'M', 'x', full_path = full)$figures['delta', 5]"
    printed = run_r(f"{source}\nfor (full in c(FALSE, TRUE)) cat({code}, '')", tmp_path)
    short, full = map(float, printed.split())

    with pytest.warns(mrct.MrctWarning) as raised:
        result = mrct.estimate(table, **SIMULATED, covariates=["x"], folds="fold")
    assert f"from {short:.2f} to {full:.2f}, more than half" in result.notes[0]
    assert "selector=mrct.AdaptiveLasso(full_path=True)" in result.notes[0]
    assert [(str(caught.message), caught.filename) for caught in raised] == [
        (result.notes[0], __file__)
    ]
    assert figures(result).loc["GC-lasso", "delta"] == pytest.approx(short, abs=1e-6)


def test_a_short_path_that_barely_matters_is_not_mentioned():
    table = simulated(regions=2)
    table["y"] += 5 * (table["region"] != "M") * (1 + table["a"])
    result = analyse(table, folds="fold")
    curve = result.selection.curve
    assert len(curve) < 100
    assert curve["deviance"].idxmin() == len(curve) - 1
    assert result.notes == []


def test_a_term_that_is_only_rounding_error_is_not_kept(cgd):
    """This case's minimum is at the first λ, where glmnet can return 1e-16 for zero."""
    result = mrct.estimate(
        cgd,
        outcome="infections",
        treatment="treatment",
        region="region",
        target="US",
        covariates=["age"],
        family="poisson",
        scale="ratio",
        folds="fold",
    )
    assert result.selection.kept == []
    assert figures(result).loc["GC-lasso", "delta_se"] == pytest.approx(0.3256434385, abs=1e-6)


def test_regions_with_identical_results_are_pooled():
    result = analyse(counts({"M": (10, 20), "Z": (10, 20)}))
    assert figures(result).loc["GC-lasso", "delta"] == pytest.approx(0.25)
    assert figures(result).loc["GC-lasso", "delta_se"] == pytest.approx(
        math.sqrt((0.25 * 0.75 / 80 + 0.5 * 0.5 / 80) * 160 / 159)
    )
    assert result.selection.kept == []
    assert math.isnan(result.selection.lambda_)
    assert "2 region terms as exactly zero" in result.notes[0]


def test_one_term_of_zero_does_not_ruin_the_others_weights():
    result = analyse(counts({"M": (10, 10), "Z": (10, 36)}), folds="fold")
    assert result.selection.kept == [("Z", "a")]
    # From five_methods.R, whose weight on the tied term is the inverse of a rounding error.
    delta_and_se = figures(result).loc["GC-lasso", ["delta", "delta_se"]]
    np.testing.assert_allclose(delta_and_se, [0.01040489, 0.08412796], atol=1e-6)
