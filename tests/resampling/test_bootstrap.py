import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.resampling.bootstrap import Resamples
from mrct_rpy.resampling.checkpoint import Checkpoint
from mrct_rpy.resampling.task import Batch
from tests.processes import ROOT, run_r
from tests.trials import (
    CGD,
    CGD_DELTAS,
    analyse,
    counts,
    figures,
    kaplan_meier_in_r,
    plan_of,
    simulated,
    timed,
    trial_of,
    two_by_twos,
)


def test_a_resample_keeps_each_cells_size_and_each_patients_copies_in_one_fold():
    task = Resamples.of(trial_of(simulated()), plan_of())
    picks, (folds,) = task.drawn(3)
    np.testing.assert_array_equal(task.trial.taking(picks).patients, task.trial.patients)
    assert 0.55 < len(set(picks)) / len(picks) < 0.7
    assert len(set(zip(picks, folds, strict=True))) == len(set(picks))
    assert set(folds) == set(range(1, 11))


def test_a_seeds_resample_follows_from_numpys_frozen_stream():
    table = counts({"M": (10, 20), "Z": (12, 20)})
    picks, _ = Resamples.of(trial_of(table), plan_of(seed=7)).drawn(2)
    bits = np.random.PCG64(np.random.SeedSequence(7).spawn(3)[2])
    within = (40 * np.random.RandomState(bits).random_sample(160)).astype(int)
    np.testing.assert_array_equal(picks, np.arange(160) // 40 * 40 + within)


def test_a_replicate_is_plain_rs_whole_analysis_of_its_resample(tmp_path):
    table = simulated("binomial")
    keywords = {"covariates": "x"}
    task = Resamples.of(trial_of(table, **keywords), plan_of(**keywords))
    picks, (folds,) = task.drawn(1)
    drawn = task.trial.taking(picks)
    columns = {"y": drawn.outcome, "a": drawn.treated * 1, "region": drawn.region}
    table[[]].assign(**columns, x=drawn.covariates, fold=folds).to_csv(tmp_path / "d.csv")
    source = (ROOT / "tests/cross_language/five_methods.R").read_text()
    call = "five_methods(read.csv('d.csv'), 0, 'x', 'binomial')$figures['delta', ]"
    in_r = run_r(f"{source}\ncat(sprintf('%.15g', {call}))", tmp_path).split()
    replicates = analyse(table, **keywords, variance="bootstrap", replicates=2).replicates
    np.testing.assert_allclose(replicates["delta"][5:], np.array(in_r, float), atol=1e-8)


@pytest.mark.slow
def test_the_figures_are_the_replicates_sd_and_percentiles():
    table = simulated(regions=2, per_region=100)
    result = analyse(table, variance="bootstrap", replicates=999, level=0.9, scale="ratio")
    tidy = result.tidy().set_index("method")
    for method, draws in result.replicates.groupby("method")["delta"]:
        limits = np.exp(np.sort(draws)[[49, 949]])
        np.testing.assert_allclose(tidy.loc[method, ["conf_low", "conf_high"]].tolist(), limits)
        assert tidy.loc[method, "delta_se"] == pytest.approx(draws.std())
        assert (tidy.loc[method, "p_value"] <= 0.1) == (limits[0] > 1 or limits[1] < 1)
    # A mean's bootstrap variance is known exactly; 999 replicates find its root to about 2%.
    control = table.query("region == 'M' and a == 0")["y"]
    assert tidy.loc["Ave-local", "mu0_se"] == pytest.approx(control.sem(ddof=0), rel=0.07)
    assert "999 bootstrap resamples" in " ".join(str(result).split())


def test_the_estimates_stay_and_the_rows_order_changes_nothing(cgd):
    keywords = CGD | {"variance": "bootstrap", "replicates": 20, "level": 0.5, "folds": "fold"}
    first, second = (
        mrct.estimate(t, **keywords) for t in (cgd, cgd.sample(frac=1, random_state=1))
    )
    np.testing.assert_allclose(first.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    np.testing.assert_allclose(figures(first), figures(second), atol=1e-9)


def test_a_resample_with_no_events_in_an_arm_is_a_ratio_of_zero_or_infinity():
    table = two_by_twos(M=(2, 40, 1, 40), Z=(3, 100, 2, 100))
    result = analyse(table, scale="ratio", variance="bootstrap", replicates=200, folds=3)
    draws = result.replicates.query("method == 'GC-local'")
    assert len(draws) == 200
    assert (draws["mu1"] == 0).mean() == pytest.approx((39 / 40) ** 40, abs=0.1)
    with np.errstate(divide="ignore", invalid="ignore"):
        np.testing.assert_allclose(np.exp(draws["delta"]), draws["mu1"] / draws["mu0"], atol=1e-6)
    local = result.effect("GC-local")
    assert (local.conf_low, local.conf_high, result.warnings) == (0, np.inf, [])


@pytest.mark.parametrize("margin", [None, 0.1])
def test_rounding_error_breaks_no_tie(margin):
    table = two_by_twos(M=(8, 20, 11, 20), Z=(30, 100, 45, 100))
    keywords = {"better": "higher", "margin": margin, "folds": 3}
    result = analyse(table, variance="bootstrap", replicates=200, **keywords)
    draws = result.replicates.query("method == 'Ave-local'")
    events = (20 * draws["mu1"]).round() - (20 * draws["mu0"]).round()
    expected = (1 + (events <= -20 * (margin or 0)).sum()) / 201
    assert result.tidy()["p_one_sided"][2:4].tolist() == [expected] * 2


def test_too_few_replicates_for_the_level_are_warned_of():
    table = simulated(regions=2, per_region=30)
    keywords = {"variance": "bootstrap", "folds": 3}
    assert analyse(table, **keywords, replicates=49, level=0.8).warnings == []
    (warning,) = analyse(table, **keywords, replicates=49).warnings
    assert warning.startswith("49 resamples cannot place the limits of a 95% interval")


def test_a_resample_has_its_own_kaplan_meier_curves(tmp_path):
    keywords = {"family": "rmst", "status": "status", "horizon": 1.5, "folds": 3}
    task = Resamples.of(trial_of(timed(), **keywords), plan_of(**keywords))
    drawn = task.trial.taking(task.drawn(0).patients)
    resample = pd.DataFrame(
        {"y": drawn.follow_up.time, "status": drawn.follow_up.event, "a": drawn.treated * 1}
    )
    expected = kaplan_meier_in_r(resample[drawn.in_target], 1.5, tmp_path)[0, :2]
    np.testing.assert_allclose(task(0)[2, :2], expected, atol=1e-9)
    checkpoint = Checkpoint(tmp_path / "old", task.settings())
    checkpoint.add(Batch({0: task(0), 1: task(1)[:, :3]}))
    assert list(checkpoint.read(2, task.plan).outcomes) == [0]  # 0.2 wrote three columns.
