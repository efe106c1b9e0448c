"""The score variance, and the warning on a verdict that it or HC3 does not share."""

import math

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from scipy import stats
from scipy.stats import skew

import mrct_rpy as mrct
from tests.trials import analyse, simulated, two_by_twos

SCORE = {"variance": "score", "folds": 3}
OTHERS = (90, 300, 80, 300)


def test_without_covariates_it_is_miettinen_and_nurminens_interval():
    result = analyse(two_by_twos(M=(48, 80, 56, 70), Z=OTHERS), **SCORE, better="higher")
    z = 0.2 / math.sqrt(104 / 150 * 46 / 150 * (1 / 80 + 1 / 70) * 150 / 149)
    for row in result.tidy().query("method.str.endswith('local')").itertuples():
        # Newcombe (1998), table II.
        assert (row.conf_low, row.conf_high) == pytest.approx((0.0528, 0.3382), abs=5e-5)
        assert (row.n0_effective, row.n1_effective) == pytest.approx((80, 70))
        assert (row.p_one_sided, row.p_value) == pytest.approx(stats.norm.sf(z) * np.array([1, 2]))


def test_a_covariate_earns_the_ratio_of_the_two_variances():
    table = simulated("binomial")
    table["y"] = (table["x"] + np.random.default_rng(0).normal(size=450) > 0) * 1
    plain, adjusted = (analyse(table, **SCORE, covariates=w).effect("GC-local") for w in ([], "x"))
    gain = adjusted.n0_effective / plain.n0_effective
    assert gain == pytest.approx((plain.delta_se / adjusted.delta_se) ** 2, rel=0.03)
    assert gain > 1.05


@pytest.mark.parametrize("scale", ["difference", "ratio", "odds_ratio"])
@pytest.mark.parametrize("target", [(8, 40, 0, 30), (0, 40, 8, 30), (40, 40, 25, 30)])
def test_an_arm_with_no_events_or_only_events_has_every_output(scale, target, tmp_path):
    table = two_by_twos(M=target, Z=OTHERS).assign(x=lambda t: t.index % 7)
    result = analyse(table, **SCORE, scale=scale, covariates="x", better="lower")
    local, guarded, null = result.effect("GC-local"), result.guarded, float(scale != "difference")
    assert result.warnings == []
    assert local.conf_low <= local.estimate <= local.conf_high
    assert guarded.conf_low <= local.estimate <= guarded.conf_high
    assert result.verdict == (local.conf_high < null) == (target[2] / 30 < target[0] / 40)
    assert all(1e-6 < abs(end) < 1e6 for end in result.plot().get_xlim())
    pyplot.close("all")
    assert "nan" not in str(result) + str(result.tipping_point())


def test_the_guarded_interval_tilts_the_score_test():
    result = analyse(two_by_twos(M=(0, 30, 0, 30), Z=(30, 300, 30, 300)), **SCORE)
    # With no events, z = −δ / sqrt(δ (1 − δ) / 30 × 60 / 59), and s adds half an event to each arm.
    delta, s = np.linspace(1e-6, 0.3, 300_000), math.sqrt(2 * 0.5 * 30.5 / 31**3)
    z, u = -delta / np.sqrt(delta * (1 - delta) / 30 * 60 / 59), -delta / s
    v = 2 * 0.09 * 300 / 299**2 * 660 / 659 / s**2
    b = 1.5 * np.tanh(2 * u) / (1 + (u / 4) ** 2) / (1 + (v / 4) ** 2)
    last = delta[np.abs(stats.norm.cdf(z + b) - stats.norm.cdf(-z)) < 0.95].max()
    assert [result.guarded.conf_low, result.guarded.conf_high] == pytest.approx(
        [-last, last], abs=2e-6
    )


def test_imputations_that_disagree_shrink_the_effective_sizes():
    copies = [two_by_twos(M=(10, 40, k, 40), Z=OTHERS).assign(copy=k) for k in (18, 20, 22)]
    found = analyse(pd.concat(copies), **SCORE, imputation="copy").effect("GC-local")
    within = np.mean([(0.1875 + k / 40 * (1 - k / 40)) / 40 for k in (18, 20, 22)])
    assert found.n0_effective == pytest.approx(40 * within / (within + 4 / 3 * 0.05**2))


@pytest.mark.parametrize("variance", ["plugin", "hc3", "bootstrap"])
def test_a_verdict_that_the_score_test_denies_stands_with_a_warning(variance):
    table = two_by_twos(M=(28, 30, 29, 30), Z=(270, 300, 268, 300))
    keywords = {"margin": 0.1, "better": "higher", "folds": 3, "replicates": 200}
    result = analyse(table, **keywords, variance=variance)
    assert (result.verdict, analyse(table, **keywords, variance="score").verdict) == (True, False)
    assert result.warnings[-1].endswith("use variance='score'.")


def test_another_outcomes_verdict_is_held_to_hc3():
    y = np.tile([-1.0, 0, 1], 20) + 1.45 * (np.arange(60) // 3 % 2)
    table = pd.DataFrame({"y": y, "a": np.arange(60) // 3 % 2, "region": ["M"] * 6 + ["Z"] * 54})
    result = analyse(table, better="higher", folds=3)  # z is 2.16, and HC3's t 1.44 on 4 df.
    assert result.verdict
    assert result.warnings[0].endswith("use variance='hc3'.")
    assert analyse(table, better="higher", folds=3, margin=5).warnings == []


@pytest.mark.parametrize(
    ("family", "keywords"),
    [("gaussian", {}), ("binomial", {"scale": mrct.Scale(abs, lambda mu: 1)})],
)
def test_the_score_variance_is_for_a_binary_outcome_on_a_built_in_scale(family, keywords):
    with pytest.raises(mrct.InputError, match=r"is for a binary outcome.*variance='hc3'"):
        analyse(simulated(family), **SCORE, **keywords)


def test_a_score_verdict_on_one_event_in_unequal_arms_is_doubted():
    options = SCORE | {"scale": "ratio", "margin": 1.5, "better": "lower"}
    result = analyse(two_by_twos(M=(1, 20, 0, 60), Z=(30, 100, 80, 300)), **options)
    assert result.verdict
    assert any("rests on 1 patient with the event" in each for each in result.warnings)
    assert analyse(two_by_twos(M=(8, 20, 4, 60), Z=(30, 100, 80, 300)), **options).warnings == []


@pytest.mark.parametrize(("variance", "doubted"), [("hc3", True), ("score", False)])
def test_the_guarded_claim_is_withdrawn_where_its_variance_fails(variance, doubted):
    result = analyse(two_by_twos(M=(3, 20, 0, 20), Z=OTHERS), variance=variance, folds=3)
    assert ("It is not reliable here" in " ".join(str(result).split())) == doubted


def test_a_lasso_that_shares_every_term_has_the_whole_trials_score_interval():
    result = analyse(two_by_twos(M=(1, 4, 2, 5), Z=(44, 130, 48, 129)), variance="score")
    lasso, pooled = result.effect("GC-lasso"), result.effect("Ave-pooled")
    assert result.selection.kept == []
    assert (lasso.n0_effective, lasso.n1_effective) == pytest.approx((134, 134), rel=1e-3)
    assert (lasso.conf_low, lasso.conf_high) == pytest.approx(
        (pooled.conf_low, pooled.conf_high), abs=1e-4
    )


def test_strong_skew_is_warned_of_in_a_small_target_only():
    random = np.random.default_rng(0)
    table = pd.DataFrame({"region": ["M"] * 40 + ["Z"] * 4000, "a": np.arange(4040) % 2})
    table["y"] = np.exp(random.normal(size=4040))
    residuals = table["y"] - table.groupby(["region", "a"])["y"].transform("mean")
    (warned,) = analyse(table, selector="none").warnings
    assert f"(skewness {skew(residuals):.1f} within region and arm)" in warned
    assert not analyse(table, selector="none", target="Z").warnings
    assert not analyse(table.assign(y=np.log(table["y"])), selector="none").warnings
