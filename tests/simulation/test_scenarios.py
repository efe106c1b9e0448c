import json
import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy import r
from mrct_rpy.cli import main
from mrct_rpy.simulation.trials import performance
from tests.trials import METHODS, figures

DRAWN = {"outcome": "y", "treatment": "a", "region": "region"}


def three_regions(**changes):
    return mrct.Scenario(
        **{
            "regions": {
                "Japan": 60,
                "US": mrct.Region(90, {"x": stats.expon()}, {"a": 1}),
                "EU": 50,
            },
            "covariates": {"x": stats.uniform(), "sex": {"M": 0.7, "F": 0.3}},
            "coefficients": {"a": 0.5, "x": 1, "a:sex[F]": 2},
        }
        | changes
    )


@pytest.mark.parametrize(
    ("name", "published"),
    [("B0", (0.50, 0.69, 0.19)), ("B1", (0.52, 0.70, 0.18)), ("C0", (0, 1, 1)), ("C1", (0, 1, 1))],
)
def test_the_true_values_are_the_papers(name, published):
    for q in range(7):
        tolerance = 0.005 if name.startswith("B") else 1e-12
        assert mrct.scenario(name, q).truth == pytest.approx(published, abs=tolerance)


@pytest.mark.parametrize(("name", "q"), [("B0", 3), ("B1", 0), ("B1", 4), ("C1", 2)])
def test_the_fitted_interactions_tend_to_alpha_1(name, q):
    scenario = mrct.scenario(name, q)
    trial = scenario.draw(600_000, seed=1)
    assert list(trial) == ["y", "a", "region", "w1", "w2"]
    assert trial.groupby("region")["w1"].mean().tolist() == pytest.approx([0, 0.5], abs=0.01)
    fits = []
    for _, rows in trial.groupby("region"):
        a = rows[["a"]].to_numpy()
        w = rows[["w1", "w2"]].to_numpy()
        z = np.hstack([a**0, a, w, a * w])
        fits.append(r.fit_glm(z, rows["y"].to_numpy(), scenario.family).coefficients)
    np.testing.assert_allclose(fits[1] - fits[0], [0] * (6 - q) + [1] * q, atol=0.06)


def test_c1s_coefficients_are_the_closed_form():
    """With W1 centred at 0.5, the projection of 0.6 W1 W2 on Z is 0.3 W2."""
    differences = mrct.scenario("C1", 2).regions[1].differences
    assert list(differences.values()) == pytest.approx([0, 0, 0, -0.3, 1, 1], abs=1e-12)


def test_an_own_scenarios_truth_is_its_integral():
    assert three_regions().truth == pytest.approx((0.5, 1.6, 1.1))
    control = math.e - 1
    treated = control * math.exp(0.5) * (0.7 + 0.3 * math.exp(2))
    assert three_regions(family="poisson").truth[:2] == pytest.approx((control, treated))
    many = {f"w{k}": stats.norm(0, 0.3) for k in range(6)} | {"flag": stats.bernoulli(0.2)}
    wide = three_regions(
        regions={0: 1, 1: 1}, covariates=many, coefficients=dict.fromkeys(many, 1), family="poisson"
    )
    assert wide.truth.mu0 == pytest.approx(math.exp(0.27) * (0.8 + 0.2 * math.e), rel=1e-3)


def test_an_own_scenario_draws_what_it_states():
    trial = three_regions(allocation=2 / 3, noise=(1, 3)).draw(200_000)
    assert trial["region"].value_counts().to_dict() == {"Japan": 60_000, "US": 90_000, "EU": 50_000}
    assert [trial["a"].mean(), (trial["sex"] == "F").mean()] == pytest.approx(
        [2 / 3, 0.3], abs=0.005
    )
    mean = trial.eval("0.5 * a + x + 2 * a * (sex == 'F') + a * (region == 'US')")
    errors = (trial["y"] - mean).groupby(trial["a"]).agg(["mean", "std"])
    np.testing.assert_allclose(errors, [[0, 1], [0, 3]], atol=0.03)


@pytest.mark.parametrize(
    ("scenario", "keywords"),
    [
        (mrct.scenario("B1", 3), {"target": 0}),
        (three_regions(), {"target": "Japan"}),
        (three_regions(), {"target": "Japan", "pool": "others"}),
    ],
)
def test_a_replicate_is_estimate_on_the_drawn_trial(scenario, keywords):
    simulation = mrct.simulate(scenario, replicates=2, seed=5, pool=keywords.get("pool"))
    trial = scenario.draw(seed=5, replicate=1)
    result = mrct.estimate(trial, **DRAWN, **keywords, covariates=list(scenario.covariates), seed=5)
    simulated = simulation.replicates.query("replicate == 1")[["delta", "delta_se"]]
    np.testing.assert_allclose(simulated, figures(result)[["delta", "delta_se"]], atol=1e-10)


def test_performance_measures_by_arithmetic():
    estimates = np.array([1.0, 2, 3, 6])
    measures = performance(
        np.column_stack([estimates, [1] * 4, estimates - 1.5, estimates + 1.5]),
        delta=2,
        null=0,
        logarithmic=False,
    )
    expected = {"bias": 1, "sd": (14 / 3) ** 0.5, "rmse": 4.5**0.5, "coverage": 0.75, "width": 3}
    expected |= {"power": 0.75, "bias_mcse": (14 / 12) ** 0.5, "coverage_mcse": (3 / 64) ** 0.5}
    assert {name: measures[name] for name in expected} == pytest.approx(expected)


def test_c0_matches_a_plain_r_study():
    """Plain cv.glmnet, over 1,000 replicates, gave SDs of 0.067 and 0.054, and coverage of 0.95."""
    table = mrct.simulate("C0", q=1, n=400, replicates=600).tidy().set_index("method")
    assert list(table.index) == METHODS
    assert table["sd"][3:].tolist() == pytest.approx([0.067, 0.054], abs=0.006)
    assert table.loc["GC-lasso", "coverage"] == pytest.approx(0.95, abs=0.03)
    assert table.loc["GC-local", "sd_mcse"] == pytest.approx(0.067 / math.sqrt(1200), rel=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"coefficients": {"a:sexx[F]": 1}}, r"no term 'sexx\[F\]'. Did you mean 'sex\[F\]'"),
        ({"coefficients": {"a": "1"}}, "must be a finite number"),
        ({"regions": {"Japan": 60}}, "at least one other region"),
        ({"regions": {"Japan": 60, "US": 0}}, "size must be a positive number"),
        ({"covariates": {"x": stats.norm(), "sex": {"M": 0.7, "F": 0.7}}}, "add to 1"),
        ({"covariates": {"x": 3}}, "SciPy distribution"),
        ({"noise": (1, 2, 3)}, "one SD, or one for each arm"),
    ],
)
def test_a_faulty_scenario_names_its_fault(changes, message):
    with pytest.raises(mrct.InputError, match=message):
        three_regions(**changes)


def test_the_commands_give_the_librarys_figures(tmp_path):
    expected = mrct.simulate("C1", q=6, n=100, replicates=4, seed=2).tidy()
    flags = ["--n", "100", "--replicates", "4", "--seed", "2"]
    printed = CliRunner().invoke(main, ["simulate", "C1", "--q", "6", *flags, "--json"]).stdout
    assert json.loads(printed)["results"] == expected.to_dict("records")
    CliRunner().invoke(main, ["study", "--scenario", "C1", *flags, "--out", str(tmp_path)])
    table = pd.read_csv(tmp_path / "study.csv")
    np.testing.assert_allclose(table.query("q == 6")["rmse"], expected["rmse"])
    assert (tmp_path / "C1.png").read_bytes().startswith(b"\x89PNG")
