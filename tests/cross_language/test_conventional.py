"""The conventional row, against R's own functions and recorded figures."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mrct_rpy as mrct
from tests.processes import run, run_r, succeeded
from tests.trials import analyse, blocked, flat, imputed, repeated, simulated, timed, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
TIME = {"status": "status", "strata": "stage"}
CASES = {
    "ancova": (lambda: blocked("gaussian"), {"covariates": "x", "strata": "stratum"}),
    "odds": (lambda: blocked("binomial"), {"scale": "odds_ratio", "strata": "stratum"}),
    "woolf": (lambda: blocked("binomial"), {"scale": "odds_ratio"}),
    "cox": (timed, TIME | {"family": "cox", "covariates": "x"}),
    "rmst": (timed, TIME | {"family": "rmst", "horizon": 1.5, "scale": "ratio"}),
    "risk": (timed, TIME | {"family": "risk", "horizon": 1.5}),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_the_script_recomputes_it_with_rs_own_functions(case, tmp_path):
    table, keywords = CASES[case]
    target = ["M", "B"] if "status" in keywords else "M"
    result = analyse(table(), **keywords, target=target, selector="none")
    result.save(tmp_path / "a.R")
    printed = succeeded(run(["Rscript", "a.R"], cwd=tmp_path)).stdout
    row, in_r = result.effect("Conventional"), printed.split("Conventional:")[1].split()[:2]
    assert [row.delta, row.delta_se] == pytest.approx([*map(float, in_r)], rel=1e-4)


def test_miettinen_and_nurminens_published_interval():
    """Newcombe (1998), table II: 56/70 against 48/80, and 0/10 against 0/20."""
    table = two_by_twos(M=(48, 80, 56, 70), Z=(0, 20, 0, 10))
    for target, limits in (("M", (0.0528, 0.3382)), ("Z", (-0.1658, 0.2844))):
        row = analyse(table, target=target, selector="none").effect("Conventional")
        assert (row.conf_low, row.conf_high) == pytest.approx(limits, abs=1e-4)


def test_a_risk_ratio_in_one_stratum_is_katzs():
    table = two_by_twos(M=(10, 40, 20, 50), Z=(5, 20, 5, 20))
    row = analyse(table, scale="ratio", selector="none").effect("Conventional")
    error = (1 / 10 - 1 / 40 + 1 / 20 - 1 / 50) ** 0.5
    assert (row.estimate, row.delta_se) == pytest.approx((1.6, error))


def test_where_it_does_not_exist_it_says_why(tmp_path):
    table = two_by_twos(M=(0, 40, 9, 40), Z=(5, 40, 9, 40))
    own = {"scale": "ratio", "variance": "score", "selector": "none", "rows": ["Conventional"]}
    analyse(table, **own).save(tmp_path / "a.json")
    assert "NE, not estimable, in M: the ratio is 0 or" in flat(mrct.load(tmp_path / "a.json"))


def test_it_can_give_the_verdict_and_has_an_overall_row(tmp_path):
    roles = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
    table = two_by_twos(M=(10, 40, 20, 40), Z=(30, 80, 40, 80))
    found = mrct.compare_regions(table, **roles, primary="Conventional", better="higher")
    found.save(tmp_path / "a.json")
    rows = mrct.load(tmp_path / "a.json").tidy(rows="Conventional").set_index("target")
    z = (60 - 40) / 120 / np.sqrt(100 * 140 / 240**2 * 2 / 120 * 240 / 239)
    assert rows.loc["Overall", "p_one_sided"] == pytest.approx(norm.sf(z))
    assert "shown in 1 of 2 regions, by Conventional" in flat(found)


def conventional(data, **keywords):
    found = mrct.compare_regions(data, **keywords, selector="none")
    return found.tidy(rows="Conventional").set_index("target")


@pytest.mark.trial_data
def test_recorded_figures_of_ancova_and_kenward_roger(trial_data):
    roles = {"treatment": "group", "treated": "T", "region": "clinic"}
    model = {"outcome": "pocket_depth_change", "covariates": "pocket_depth_baseline"}
    rows = conventional(trial_data / "opt.csv", **roles, **model)[["delta", "delta_se", "df"]]
    assert list(rows.loc["Overall"]) == pytest.approx([-0.385828, 0.025880, 656], abs=1e-6)
    assert list(rows.loc["NY"]) == pytest.approx([-0.221759, 0.045205, 117], abs=1e-6)

    table = pd.read_csv(trial_data / "antidepressant.csv")
    table["site"] = np.where(table["POOLINV"] == 28, "28", "rest")
    roles = {"treatment": "THERAPY", "region": "site", "id": "PATIENT", "visit": "VISIT", "at": 7}
    rows = conventional(table, **roles, outcome="CHANGE", covariates="BASVAL")
    recorded = {"Overall": (-2.801773, 1.116290, 150.109), "28": (-3.090499, 2.184968, 21.144)}
    for name, (delta, error, df) in recorded.items():
        found = rows.loc[name]
        assert [found.delta, found.delta_se] == pytest.approx([delta, error], abs=1e-3 * error)
        assert found.df == pytest.approx(df, rel=1e-3)


@pytest.mark.parametrize("variance", ["plugin", "hc3"])
def test_a_rate_is_ave_locals(variance):
    keywords = {"family": "poisson", "exposure": "age", "scale": "ratio", "variance": variance}
    result = analyse(simulated("poisson"), **keywords, selector="none")
    row, expected = (result.effect(name).figures() for name in ("Conventional", "Ave-local"))
    assert row == pytest.approx(expected, rel=1e-5)


def ancova_in_r(table, folder):
    """Return lm's least-squares means, their errors, and the arm's estimate, error and df."""
    table.to_csv(folder / "d.csv")
    code = """d <- read.csv("d.csv"); fit <- lm(y ~ a + x, d)
        means <- predict(fit, data.frame(a = 0:1, x = mean(d$x)), se.fit = TRUE)
        cat(sprintf("%.15g", c(means$fit, means$se.fit, coef(summary(fit))["a", 1:2], means$df)))"""
    names = ["mu0", "mu1", "mu0_se", "mu1_se", "delta", "delta_se", "df"]
    return pd.Series(map(float, run_r(code, folder).split()), names)


def test_each_least_squares_mean_stands_under_its_arm(tmp_path):
    table = simulated()
    in_r = ancova_in_r(table.query("region == 'M'"), tmp_path)
    row = analyse(table, covariates="x", selector="none").effect("Conventional")
    assert [getattr(row, name) for name in in_r.index] == pytest.approx(list(in_r))


def test_imputations_are_pooled_from_their_variances(tmp_path):
    table = imputed()
    copies = table.query("region == 'M'").groupby("copy")
    in_r = pd.DataFrame([ancova_in_r(rows, tmp_path) for _, rows in copies])
    variance = (in_r["delta_se"] ** 2).mean() + (1 + 1 / 3) * in_r["delta"].var()
    row = analyse(table, covariates="x", imputation="copy", selector="none").effect("Conventional")
    assert (row.delta, row.delta_se**2) == pytest.approx((in_r["delta"].mean(), variance))


def test_kenward_roger_is_the_ancova_at_a_visit_before_any_dropout(tmp_path):
    """With monotone dropout, the likelihood of the first visit is a separate factor."""
    table = repeated()
    in_r = ancova_in_r(table.query("region == 'M' and visit == 'Week 4'"), tmp_path)
    result = analyse(table, covariates="x", visit="visit", at="Week 4", selector="none")
    row = result.effect("Conventional")
    assert [getattr(row, name) for name in in_r.index] == pytest.approx(list(in_r), rel=1e-3)
