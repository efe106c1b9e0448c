"""The tipping point, the sensitivity analysis and the stress test."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.simulation.stress import FittedModel, StressTrials
from tests.trials import CGD, METHODS, analyse, figures, plan_of, simulated, trial_of, two_by_twos


def test_the_tipping_point_is_where_a_limit_reaches_no_effect(cgd):
    result = mrct.estimate(
        cgd, **CGD | {"target": "Europe"}, scale="ratio", variance="hc3", level=0.9
    )
    tipping = result.tipping_point()
    table = result.tipping_point([0, tipping.point, 1e6]).tidy()
    assert table["conf_high"][0] < table["conf_high"][1] == pytest.approx(1)
    assert table["excludes_null"][[0, 2]].tolist() == [True, False]
    limits = ["conf_low", "conf_high"]
    np.testing.assert_allclose(table[limits].iloc[2], result.tidy()[limits].iloc[3], rtol=1e-5)
    assert f"by less than {tipping.point:.3g} on the log scale" in " ".join(str(tipping).split())
    assert tipping.plot().lines[-1].get_xdata()[0] == tipping.point
    pyplot.close("all")


def test_a_result_that_stands_alone_has_no_tipping_point(cgd_result):
    assert cgd_result.tipping_point().point is None
    assert str(cgd_result.tipping_point()).startswith(
        "The interval does exclude no effect, however"
    )


def test_each_variation_is_the_analysis_that_it_names():
    table, keywords = simulated(), {"covariates": ["x", "stage"], "folds": "fold"}
    relevelled = pd.Categorical(table["stage"], ["III", "I", "II"])
    reruns = {
        "as analysed": analyse(table, **keywords),
        "folds of seed 2": analyse(table, **keywords | {"folds": 10, "seed": 2}),
        "lambda.1se": analyse(table, **keywords, selector=mrct.AdaptiveLasso(rule="1se")),
        "full path": analyse(table, **keywords, selector=mrct.AdaptiveLasso(full_path=True)),
        "centred": analyse(table, **keywords, selector=mrct.AdaptiveLasso(center=True)),
        "arm 0 coded 1": analyse(table, **keywords, treated=0),
        "stage: reference III": analyse(table.assign(stage=relevelled), **keywords),
        "other regions pooled": analyse(table, **keywords, pool="others"),
        "without B": analyse(table.query("region != 'B'"), **keywords),
    }
    sensitivity = reruns["as analysed"].sensitivity()
    found = sensitivity.tidy().set_index("variation")
    assert len(found) == 15
    for name, result in reruns.items():
        delta, se = figures(result).loc["GC-lasso", ["delta", "delta_se"]]
        expected = [-delta if "coded 1" in name else delta, se, len(result.selection.kept)]
        assert found.loc[name, ["delta", "delta_se", "kept"]].tolist() == pytest.approx(expected), (
            name
        )
    assert [label.get_text() for label in sensitivity.plot().get_yticklabels()] == list(found.index)
    assert "Over 14 variations" in str(sensitivity)
    pyplot.close("all")


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_stress_trials_have_the_users_patients_and_the_effects_asked_for(family):
    table, keywords = simulated(family), {"family": family, "covariates": "x"}
    own, plan = trial_of(table, **keywords), plan_of(**keywords)
    model = FittedModel.of(own, plan)
    task = StressTrials(model, model.with_effects(0.1, -0.15, plan), plan)
    drawn = [task.trial(replicate) for replicate in range(400)]
    np.testing.assert_array_equal(drawn[0].patients, own.patients)
    assert set(drawn[0].covariates[drawn[0].in_target, 0]) < set(table.query("region == 'M'")["x"])

    columns = ("region", "treated", "outcome")
    pooled = pd.DataFrame(
        {name: np.concatenate([getattr(t, name) for t in drawn]) for name in columns}
    )
    effects = pooled.groupby(["region", "treated"])["outcome"].mean().unstack().diff(axis=1)[True]
    assert effects[0] == pytest.approx(0.1, abs=0.03)
    # Another region's own effect is at its own covariates, so it is only near the one asked for.
    assert effects[1] < 0


@pytest.mark.slow
def test_a_stress_test_shows_what_theory_predicts_for_pooling():
    table = simulated(regions=2, per_region=100)
    result = analyse(table, folds=3)
    stress = result.stress_test([0, 4], replicates=300)
    found = stress.tidy().set_index(["shift", "method"])
    assert list(found.loc[0].index) == [*METHODS, "Guarded"]
    se = figures(result).loc["GC-local", "delta_se"]
    share = (table.query("a == 1")["region"] != "M").mean()
    pooled = found.loc[4, "Ave-pooled"]
    assert pooled["bias"] - found["bias"][0, "Ave-pooled"] == pytest.approx(
        4 * se * share, abs=1e-9
    )
    critical = 1.96 * pooled["mean_se"]
    assert pooled["type_1_error"] == pytest.approx(
        stats.norm.sf(critical, pooled["bias"], pooled["sd"]), abs=0.08
    )
    assert found.loc[4, "Guarded"][["coverage", "type_1_error"]].tolist() == pytest.approx(
        [0.95, 0.05], abs=0.04
    )
    assert [ax.get_ylabel() for ax in stress.plot().axes] == [
        "Bias",
        "RMSE",
        "Coverage",
        "Type I error",
    ]
    pyplot.close("all")


def test_the_command_skips_a_shift_that_no_risk_allows(cgd_file):
    flags = "--outcome infected --treatment treatment --region region --target US --replicates 3"
    picture = cgd_file.with_name("stress.png")
    arguments = [
        "stress",
        str(cgd_file),
        *flags.split(),
        "--shifts=-9,1",
        "--json",
        "--out",
        str(picture),
    ]
    content = json.JSONDecoder().raw_decode(CliRunner().invoke(main, arguments).stdout)[0]
    assert {row["shift"] for row in content["results"]} == {1}
    assert content["notes"][0].startswith("Skipped shift -9")
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_stress_trials_keep_each_regions_own_noise(family):
    random, region = np.random.default_rng(0), np.repeat(["M", "Z"], [400, 1600])
    noisy = np.where(region == "M", random.gamma(0.5, 2, 2000), 1)
    y = random.poisson(3 * noisy) if family == "poisson" else 3 * noisy + random.normal(size=2000)
    table = pd.DataFrame({"y": y, "a": np.arange(2000) % 2, "region": region})
    plan = plan_of(family=family)
    model = FittedModel.of(trial_of(table, family=family), plan)
    drawn = [StressTrials(model, model.with_effects(0, 0, plan), plan).trial(k) for k in range(40)]
    found = [np.mean([t.outcome[t.region == code].var() for t in drawn]) for code in (0, 1)]
    np.testing.assert_allclose(found, table.groupby("region")["y"].var(), rtol=0.15)


def test_with_a_direction_the_tipping_point_is_at_the_verdicts_level():
    table = two_by_twos(M=(30, 40, 30, 40), Z=(300, 400, 300, 400))
    result = analyse(table, margin=0.1, better="higher", variance="hc3", folds=3)
    own, theirs = (2 * 0.1875 * n / (n - 1) ** 2 * 880 / 879 for n in (40, 400))
    weights = np.linspace(0.01, 1, 9901)
    reach = stats.t.ppf(0.975, 78) * np.sqrt((1 - weights) ** 2 * own + weights**2 * theirs)
    assert result.tipping_point().point == pytest.approx(((0.1 - reach) / weights).max(), abs=1e-6)


def test_with_no_borrowing_the_tipping_points_limit_is_the_score_tests():
    table = two_by_twos(M=(28, 30, 30, 30), Z=(270, 300, 268, 300))
    result = analyse(table, margin=0.05, better="higher", variance="score", folds=3)
    alone = result.tipping_point([1e6]).tidy().iloc[0]
    assert alone["conf_low"] == pytest.approx(result.effect("GC-local").conf_low)
    assert alone["excludes_null"] == result.verdict
