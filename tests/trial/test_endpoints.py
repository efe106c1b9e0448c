"""Rates, and times to an event. `test_plain_r` holds every figure of a rate to R's."""

import json

import numpy as np
import pytest
from matplotlib import pyplot

import mrct_rpy as mrct
from mrct_rpy.validation.requirements import REFERENCE
from tests.processes import run_r
from tests.trials import CGD, analyse, figures, kaplan_meier_in_r, simulated, timed

RATE = CGD | {
    "outcome": "infections",
    "family": "poisson",
    "exposure": "followup_days",
    "folds": "fold",
}
TIME = {"family": "rmst", "horizon": 1.5, "status": "status", "folds": 3}


def test_the_cgd_rates_are_those_of_glm_and_cv_glmnet_with_an_offset(cgd):
    result, in_r = (
        mrct.estimate(cgd, **RATE, scale="ratio"),
        json.loads(REFERENCE.read_text())["cases"]["rate"],
    )
    found = {f"{method} {name}": v for (method, name), v in figures(result).stack().items()}
    assert found == pytest.approx({name: in_r[name] for name in found}, abs=1e-9)
    totals = cgd.query("region == 'US' and treatment == 'placebo'")[
        ["infections", "followup_days"]
    ].sum()
    assert found["Ave-local mu0"] == pytest.approx(totals["infections"] / totals["followup_days"])
    assert "Rate ratio" in str(result)


def test_a_rate_follows_its_exposures_unit_and_is_never_shown_as_a_risk(cgd):
    days, years = (
        mrct.estimate(t, **RATE | {"outcome": "infected"})
        for t in (cgd, cgd.eval("followup_days = followup_days / 365"))
    )
    np.testing.assert_allclose(figures(days) * 365, figures(years), rtol=1e-3)
    assert "Rate difference per unit of followup_days:" in str(years)


@pytest.mark.parametrize(("family", "row"), [("rmst", 0), ("risk", 1)])
def test_ave_local_and_its_standard_error_are_survfits(family, row, tmp_path):
    table = timed()
    expected = kaplan_meier_in_r(table.query("region == 'M'"), 1.5, tmp_path)[row]
    found = figures(analyse(table, **TIME | {"family": family})).loc["Ave-local"]
    np.testing.assert_allclose(found[["mu0", "mu1"]], expected[:2], atol=1e-10)
    np.testing.assert_allclose(found[["mu0_se", "mu1_se"]], expected[2:], rtol=2e-3)


def test_without_censoring_pseudo_values_are_the_outcomes_themselves():
    table = timed().assign(status=1)
    for family, plain in (("rmst", table["y"].clip(upper=1.5)), ("risk", (table["y"] <= 1.5) * 1)):
        found = analyse(table, **TIME | {"family": family, "folds": "fold"}, covariates="x")
        expected = analyse(table.assign(y=plain), family="gaussian", covariates="x", folds="fold")
        np.testing.assert_allclose(figures(found), figures(expected), atol=1e-8)


def test_every_way_to_say_who_had_the_event_agrees():
    table = timed()
    table["CNSR"], table["code"] = (1 - table["status"]) * table["fold"], table["status"] + 1
    expected = figures(analyse(table, **TIME))
    for keywords in ({"status": None, "censored": "CNSR"}, {"status": "code", "event": 2}):
        assert figures(analyse(table, **TIME | keywords)).equals(expected)


def test_the_curves_are_survfits(tmp_path):
    table = timed()
    table.query("region == 'M'").to_csv(tmp_path / "d.csv")
    code = """fit <- survival::survfit(survival::Surv(y, status) ~ a, read.csv("d.csv"))
        cat(sprintf("%.12g", summary(fit, times = 0:200 * (1.501 / 200))$surv))"""
    ax = analyse(table, **TIME | {"horizon": 1.501}).plot_survival()
    found = np.concatenate([line.get_ydata() for line in ax.lines]) / 100
    np.testing.assert_allclose(found, np.array(run_r(code, tmp_path).split(), float))
    pyplot.close("all")


@pytest.mark.slow
@pytest.mark.parametrize(
    "keywords", [TIME, {"family": "poisson", "exposure": "age", "outcome": "fold", "folds": 3}]
)
def test_the_bootstrap_and_the_stress_test_carry_the_endpoint(keywords):
    plain, resampled = (
        analyse(timed(), **keywords),
        analyse(timed(), **keywords, variance="bootstrap", replicates=150),
    )
    np.testing.assert_allclose(
        figures(resampled)["delta_se"][:4], figures(plain)["delta_se"][:4], rtol=0.2
    )
    found = plain.stress_test([0], replicates=100).tidy().set_index("method").loc["GC-local"]
    assert abs(found["bias"]) < 4 * found["bias_mcse"]
    assert found["sd"] == pytest.approx(figures(plain)["delta_se"]["GC-local"], rel=0.25)


def test_a_horizon_beyond_an_arms_follow_up_names_region_and_arm():
    table = timed()
    short = (table["region"] == "Z") & (table["a"] == 1) & (table["y"] > 1.2)
    table.loc[short, ["y", "status"]] = [1.2, 0]
    with pytest.raises(mrct.InputError, match=r"(?s)follow-up of Z, arm 1 \(1.2\)\..*horizon=1.2"):
        analyse(table, **TIME)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"exposure": "age"}, "needs family='poisson'"),
        (
            {"family": "poisson", "outcome": "fold", "exposure": "x"},
            "'x' must hold follow-up times above zero",
        ),
        ({"family": "poisson", "exposure": "age", "scale": "odds_ratio"}, "has no odds"),
        ({"horizon": 1}, "needs family='rmst' or family='risk'"),
        (TIME | {"horizon": None}, "needs horizon"),
        (TIME | {"horizon": 0}, "horizon must be a positive number"),
        (TIME | {"status": None}, "needs either status"),
        (TIME | {"censored": "fold"}, "and not both"),
        (TIME | {"status": "CNSR"}, "Use censored='CNSR'"),
        (TIME | {"status": "fold"}, "must be 1 for an event and 0 for none"),
        (TIME | {"status": None, "censored": "x"}, "must be 0 for an event"),
        (TIME | {"outcome": "x"}, "times of zero or more"),
        (TIME | {"fill_outcome": 0}, "for a binary outcome only"),
        (TIME | {"covariates": "status"}, "named more than once"),
    ],
)
def test_what_makes_no_sense_is_refused(keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        analyse(simulated().assign(status=1), **keywords)


def test_a_restricted_mean_with_one_event_time_in_an_arm_is_survfits(cgd, tmp_path):
    cgd["days"] = cgd["days_to_infection"].fillna(cgd["followup_days"])
    keywords = TIME | {"outcome": "days", "status": "infected", "horizon": 120, "target": "Europe"}
    result = mrct.estimate(cgd, **CGD | keywords)
    own = cgd.query("region == 'Europe'").eval("y = days").eval("status = infected")
    assert own.query("status == 1 and y <= 120")["treatment"].tolist().count("interferon") == 1
    expected = kaplan_meier_in_r(own.eval("a = treatment == 'interferon'"), 120, tmp_path)[0]
    found = figures(result).loc["Ave-local", ["mu0", "mu1", "mu0_se", "mu1_se"]]
    np.testing.assert_allclose(found, expected * np.sqrt([1, 1, 128 / 127, 128 / 127]))
