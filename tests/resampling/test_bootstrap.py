import numpy as np
import pytest

import mrct_rpy as mrct
from mrct_rpy.resampling.bootstrap import Resamples
from tests.processes import ROOT, run_r
from tests.trials import CGD, CGD_DELTAS, analyse, counts, figures, plan_of, simulated, trial_of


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
    table, keywords = simulated("binomial"), {"covariates": "x"}
    task = Resamples.of(trial_of(table, **keywords), plan_of(**keywords))
    picks, (folds,) = task.drawn(1)
    drawn = task.trial.taking(picks)
    columns = {"y": drawn.outcome, "a": drawn.treated * 1, "region": drawn.region}
    table[[]].assign(**columns, x=drawn.covariates, fold=folds).to_csv(tmp_path / "d.csv")
    source = (ROOT / "tests/cross_language/five_methods.R").read_text()
    call = "five_methods(read.csv('d.csv'), 0, 'x', 'binomial')$figures['delta', ]"
    in_r = run_r(f"{source}\ncat(sprintf('%.15g', {call}))", tmp_path).split()
    found = analyse(table, **keywords, variance="bootstrap", replicates=2).replicates
    np.testing.assert_allclose(found["delta"][5:], np.array(in_r, float), atol=1e-8)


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
    keywords = CGD | {"variance": "bootstrap", "replicates": 20, "folds": "fold"}
    first, second = (
        mrct.estimate(t, **keywords) for t in (cgd, cgd.sample(frac=1, random_state=1))
    )
    np.testing.assert_allclose(first.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    np.testing.assert_allclose(figures(first), figures(second), atol=1e-9)


def test_resamples_with_no_ratio_are_counted_in_a_warning():
    result = analyse(
        counts({"M": (2, 20), "Z": (12, 20)}), scale="ratio", variance="bootstrap", replicates=60
    )
    failed = 60 - result.replicates["replicate"].nunique()
    assert result.warnings[0].startswith(f"{failed} of 60 replicates failed")
    assert "A ratio needs positive means" in result.warnings[0]
