"""HC3, and the variance under stratified permuted blocks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.inference.means import average
from mrct_rpy.inference.wald import standard_error
from tests.processes import run_r
from tests.trials import analyse, blocked, figures, simulated


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_hc3_divides_each_residual_by_one_less_rs_hat_value(family, tmp_path):
    table = simulated(family, per_region=60)
    table.to_csv(tmp_path / "d.csv", index=False)
    code = f"""
        d <- subset(read.csv("d.csv"), region == "M")
        fit <- glm(y ~ a * x, {family}, d, control = list(epsilon = 1e-14))
        at <- function(arm) transform(d, a = arm)
        effect <- predict(fit, at(1), type = "response") - predict(fit, at(0), type = "response")
        slope <- function(arm)
          colMeans(model.matrix(~ a * x, at(arm)) * family(fit)$mu.eta(predict(fit, at(arm))))
        through <- model.matrix(fit) %*% summary(fit)$cov.unscaled %*% (slope(1) - slope(0))
        psi <- (effect - mean(effect)) / 60 + through * (d$y - fitted(fit)) / (1 - hatvalues(fit))
        se <- sd(c(psi, numeric(120))) * sqrt(180)
        delta <- mean(effect)
        cat(sprintf("%.12g", c(se, delta + qt(0.975, 56) * se, 2 * pt(-abs(delta) / se, 56))))
    """
    row = analyse(table, family=family, covariates="x", variance="hc3").tidy().iloc[3]
    expected = np.array(run_r(code, tmp_path).split(), float)
    np.testing.assert_allclose(
        row[["delta_se", "conf_high", "p_value"]].tolist(), expected, atol=1e-6
    )


def test_hc3_keeps_the_estimates_and_gives_each_method_its_degrees_of_freedom():
    table = simulated(per_region=40)
    plain, corrected = (analyse(table, covariates="x", variance=v) for v in ("plugin", "hc3"))
    np.testing.assert_array_equal(figures(corrected)["delta"], figures(plain)["delta"])
    assert (figures(corrected)["delta_se"] > figures(plain)["delta_se"]).all()
    assert corrected.tidy()["df"].tolist() == [118, 116, 38, 36, 36]
    control = table.query("region == 'M' and a == 0")["y"]
    ratio = figures(corrected)["mu0_se"]["Ave-local"] / figures(plain)["mu0_se"]["Ave-local"]
    assert ratio == pytest.approx(len(control) / (len(control) - 1))


def test_a_patient_who_is_fitted_exactly_does_not_blow_up_hc3():
    table = simulated().assign(rare=0)
    table.loc[table.groupby("region").head(1).index, "rare"] = 1
    tables = [figures(analyse(table, covariates=c, variance="hc3")) for c in ("rare", [])]
    np.testing.assert_allclose(tables[0]["delta_se"][:4], tables[1]["delta_se"][:4], rtol=0.05)


# From robin_glm (RobinCar2 0.2.3.9000) on the target of `blocked(family)`, with
# treatment = a ~ sp(1) and with a ~ pb(stratum).
ROBINCAR2 = {"gaussian": [0.151041, 0.10147], "binomial": [0.048391, 0.043205]}


@pytest.mark.parametrize("family", ROBINCAR2)
def test_gc_locals_standard_errors_are_within_3_percent_of_robincar2s(family):
    results = [analyse(blocked(family), covariates="x", strata=s) for s in (None, "stratum")]
    errors = [figures(result)["delta_se"]["GC-local"] for result in results]
    assert errors == pytest.approx(ROBINCAR2[family], rel=0.03)
    assert results[1].warnings == []
    assert "stratified by region, stratum" in " ".join(str(results[1]).split())


@pytest.mark.parametrize(("strata", "size"), [(4, 48), (24, 8)])
def test_coverage_under_permuted_blocks(strata, size):
    random = np.random.default_rng(1)
    stratum = np.repeat(np.arange(strata), size)
    statistics = []
    for _ in range(3000):
        treated = random.permuted(np.resize([True, False], (len(stratum) // 4, 4)), axis=1).ravel()
        drawn = np.repeat(random.integers(0, 4, len(stratum) // size), size)
        y = drawn + random.normal(size=len(stratum))
        arms = average(y, treated, np.ones_like(treated))
        errors = [
            standard_error(arms.influence @ [-1, 1], c) for c in (None, 2 * stratum + treated)
        ]
        statistics.append(np.diff(arms.means) / errors)
    ignoring, allowing = (np.abs(statistics) < stats.norm.ppf(0.975)).mean(axis=0)
    assert ignoring > 0.98
    assert allowing == pytest.approx(0.95, abs=0.013)


def test_strata_that_the_arms_are_not_balanced_in_are_a_warning():
    (warning,) = analyse(simulated(), strata=["stage", "region"]).warnings
    assert "not balanced within the 9 strata" in warning


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"strata": "gappy"}, "no stratum for 1 patient, first in data row 1"),
        ({"strata": "a"}, "'a' cannot be one of the strata"),
        ({"strata": "stage", "variance": "bootstrap"}, "bootstrap cannot allow for strata"),
    ],
)
def test_strata_that_cannot_be_used_are_refused(keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        analyse(simulated().assign(gappy=pd.Series(1, range(1, 450))), **keywords)
