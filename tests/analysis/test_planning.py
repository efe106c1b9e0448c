"""Figures from R's RegionalConsistency."""

import math

import pytest
from scipy import stats

import mrct_rpy as mrct
from tests.processes import run_mrct, succeeded

SHARES = {"Japan": 0.1, "EU": 0.45, "US": 0.45}
KINDS = ["unconditional", "joint", "conditional"]


def test_both_methods_probabilities():
    first, second = mrct.design_regions(SHARES).tidy()[KINDS].to_numpy()
    assert first == pytest.approx([0.677449, 0.559024, 0.698780], abs=1e-6)
    assert second[0] == pytest.approx(0.764021, abs=1e-6)
    assert second[1:] == pytest.approx([0.6657, 0.8321], abs=1e-3)


def test_the_share_needed_and_one_that_cannot_be_had():
    needed = [mrct.design_regions(SHARES, power=p).share_needed(0.8) for p in (0.8, 0.9, 0.95)]
    assert needed == pytest.approx([0.2841, 0.2243, 0.1874], abs=5e-5)
    with pytest.raises(mrct.InputError, match=r"No share can reach .* the most is 0\.850"):
        mrct.design_regions(SHARES).share_needed(0.9, criterion="Method 2")
    with pytest.raises(mrct.InputError, match=r"add to 0\.9"):
        mrct.design_regions({"Japan": 0.1, "rest": 0.8})


def test_the_guarded_rows_gain_is_the_published_one():
    design = mrct.design_regions({"Japan": 60, "rest": 540})
    assert (design.guarded_rmse, design.guarded_width) == pytest.approx((0.71, 0.865), abs=0.006)


@pytest.mark.slow
def test_the_closed_forms_agree_with_simulation():
    effect = 2 * stats.norm.ppf([0.975, 0.8]).sum() / math.sqrt(1000)
    scenario = mrct.Scenario(regions=SHARES, coefficients={"a": effect})
    found = mrct.simulate(scenario, n=1000, replicates=600, folds=3, consistency=True).consistency
    gaps = (found[KINDS] - mrct.design_regions(SHARES).tidy()[KINDS]).abs().to_numpy()
    assert (gaps < 3 * found.filter(like="_mcse").to_numpy()).all()


@pytest.mark.slow
def test_the_command_runs_where_there_is_no_r(tmp_path):
    arguments = "design Japan=0.1 EU=0.45 US=0.45 --out d.png".split()  # noqa: SIM905
    done = succeeded(run_mrct(*arguments, cwd=tmp_path, PATH=tmp_path, R_HOME=None))
    assert "Method 1 needs a share of 0.285" in done.stdout
    assert (tmp_path / "d.png").exists()
