"""Trials with no unique, finite maximum-likelihood fit."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import mrct_rpy as mrct
from mrct_rpy import r
from mrct_rpy.estimators.lasso import fit_full_model
from mrct_rpy.trial import build_design
from tests.processes import run_r
from tests.trials import analyse, counts, figures, plan_of, simulated, trial_of

# GC-local and GC-lasso with whatever R reports as NA left out.
DROPPING_NA = """
suppressMessages(library(glmnet))
d <- read.csv("d.csv")
local <- d$region == "M"
w <- model.matrix(~ x + stage, d)[, -1]
z <- function(a) cbind(1, a, w, a * w)
effect <- function(beta) mean(((z(1) - z(0)) %*% beta[1:8])[local])
x <- z(d$a)
for (other in c("B", "Z")) x <- cbind(x, z(d$a) * (d$region == other))
own <- coef(lm(d$y[local] ~ 0 + z(d$a)[local, ]))
b <- coef(lm(d$y ~ 0 + x))
used <- which(!is.na(b))[-1]
cv <- cv.glmnet(x[, used], d$y, foldid = d$fold, standardize = FALSE,
                penalty.factor = (used > 8) / abs(b[used]))
cat(sprintf("%.15g", c(effect(replace(own, is.na(own), 0)),
                       effect(as.numeric(coef(cv, s = "lambda.min"))), sum(is.na(b)))))
"""


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        ("region != 'B' or stage != 'III'", "B ('stage[III]', 'a:stage[III]')"),
        ("region != 'B' or stage != 'I'", "B ('stage[III]', 'a:stage[III]')"),
        ("region != 'Z' or a == 0", "Z has one arm only. Consider merging small regions with pool"),
        ("region != 'Z' or index < 12", "patients. Consider merging small regions with pool"),
        ("region != 'M' or stage != 'II'", "GC-local drops 'stage[II]', 'a:stage[II]'"),
        ("region != 'M' or stage != 'II' or a == 0", "GC-local drops 'a:stage[II]'"),
    ],
)
def test_aliased_columns_are_dropped_as_r_drops_them(rows, note, tmp_path):
    table = simulated().query(rows)
    table.to_csv(tmp_path / "d.csv", index=False, float_format="%.17g")
    *deltas, dropped = map(float, run_r(DROPPING_NA, tmp_path).split())
    result = analyse(table, covariates=["x", "stage"], folds="fold")
    np.testing.assert_allclose(figures(result)["delta"][3:], deltas, atol=1e-8)
    assert len(result.selection.dropped) == dropped > 0
    assert note in " ".join(result.notes)
    assert f"of {16 - dropped:.0f} terms" in str(result)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("extra", ["x", "2 * x + 1", "x - age", "0 * x + 7"])
def test_a_redundant_covariate_changes_no_figure_and_is_named(extra, family):
    table = simulated(family).eval(f"extra = {extra}")
    result = analyse(table, covariates=["x", "age", "extra"], folds="fold")
    expected = analyse(table, covariates=["x", "age"], folds="fold")
    np.testing.assert_allclose(figures(result), figures(expected), atol=1e-9)
    assert result.notes[0].startswith("Dropped")
    assert "'extra'" in result.notes[0]


def test_gc_local_ignores_other_regions_when_the_target_lacks_a_level():
    table = simulated().query("region != 'M' or stage != 'II' or a == 0")
    changed = table.assign(y=table["y"] + 9 * (table["region"] != "M") * (table["stage"] == "II"))
    first = figures(analyse(table, covariates="stage"))
    second = figures(analyse(changed, covariates="stage"))
    np.testing.assert_allclose(first.loc["GC-local"], second.loc["GC-local"], atol=1e-12)


def test_a_separated_region_gets_firths_weights_and_the_others_keep_rs():
    table = counts({"M": (10, 20), "Z": (12, 0), "B": (9, 22)})
    full = fit_full_model(build_design(trial_of(table), plan_of()))
    # In a saturated model, Firth's fit adds half an event and half a non-event to each arm.
    logits = logit(np.array([[10 / 40, 20 / 40], [9 / 40, 22 / 40], [12.5 / 41, 0.5 / 41]]))
    by_region = np.column_stack([logits[:, 0], logits[:, 1] - logits[:, 0]])
    np.testing.assert_allclose(full.differences, by_region[1:] - by_region[0], atol=1e-7)
    result = analyse(table)
    assert result.warnings == []
    assert result.notes[0].startswith("Separation in Z ('a')")
    assert "Firth" in result.notes[0]


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_firths_fit_maximises_its_penalised_likelihood(family, tmp_path):
    table = simulated(family, regions=2, per_region=20).eval("y = y * (x > 0.5)")
    table.to_csv(tmp_path / "d.csv", index=False)
    code = f"""
        d <- read.csv("d.csv"); x <- cbind(1, d$a, d$x); f <- {family}()
        objective <- function(b) {{
          mu <- f$linkinv(drop(x %*% b))
          sum(f$dev.resids(d$y, mu, 1)) - log(det(crossprod(x * sqrt(f$variance(mu)))))
        }}
        cat(optim(numeric(3), objective, method = "BFGS", control = list(reltol = 1e-15))$par)
    """
    x = table.assign(one=1.0)[["one", "a", "x"]].to_numpy()
    firth = r.fit("fit_firth", "", x=x, y=table["y"].to_numpy(float), family=family, offset=None)
    np.testing.assert_allclose(firth, np.array(run_r(code, tmp_path).split(), float), atol=1e-4)


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_a_region_with_no_events_gives_a_finite_result_and_suggests_pooling(family):
    result = analyse(counts({"M": (10, 20), "Z": (0, 0), "B": (9, 22)}), family=family)
    assert np.isfinite(figures(result)).all(axis=None)
    assert "Z has no events. Consider merging small regions with pool" in result.notes[0]


def test_separation_in_the_target_keeps_each_arms_mean():
    """With the rare level as common in both arms, g-computation must give the arms' means."""
    table = counts({"M": (10, 20), "Z": (12, 19)})
    table["rare"] = (table.index >= 36) & (table["region"] == "M") | (table.index % 9 == 0) & (
        table["region"] == "Z"
    )
    result = analyse(table, covariates="rare")
    np.testing.assert_allclose(figures(result).loc["GC-local", ["mu0", "mu1"]], [0.25, 0.5])
    assert result.notes[0].startswith("Separation in M ('rare[True]'")


def test_separation_in_every_region_is_penalised_in_the_lasso():
    table = simulated("binomial").eval("y = y * (stage != 'III')")
    result = analyse(table, covariates="stage", treatment_interactions=False)
    assert "The lasso also penalises 'stage[III]'" in " ".join(result.notes)
    assert -12 < result.selection.coefficients["M", "stage[III]"] < 0
    local, lasso = figures(result)["delta"][3:]
    assert abs(lasso - local) < 2 * figures(result).loc["GC-local", "delta_se"]


@pytest.mark.parametrize(
    ("events", "difference", "refused"),
    [((10, 0), -0.25, ["ratio", "odds_ratio"]), ((10, 40), 0.75, ["odds_ratio"])],
)
def test_a_target_arm_of_one_outcome_gives_a_difference_with_a_warning(events, difference, refused):
    table = counts({"M": events, "Z": (12, 20)})
    result = analyse(table)
    np.testing.assert_allclose(figures(result)["delta"][2:4], difference, atol=1e-9)
    (warning,) = result.warnings
    assert "arm 1 of M has the same outcome" in warning
    assert "unreliable" in warning
    for scale in refused:
        with pytest.raises(mrct.InputError, match=r"ratio needs.*means of 'y'"):
            analyse(table, scale=scale)


def test_a_ratio_of_means_that_are_not_positive_names_the_column():
    with pytest.raises(mrct.InputError, match=r"positive means.*'y'"):
        analyse(simulated().eval("y = y - 10"), scale="ratio")


def test_when_glmnet_cannot_fit_a_fold_nothing_is_borrowed():
    """Holding out the one patient whose outcome differs leaves glmnet a constant."""
    table = simulated(regions=2).assign(y=0.0)
    table.loc[table.query("region == 'M'").index[0], "y"] = 2.5
    result = analyse(table, family="gaussian")
    np.testing.assert_array_equal(*figures(result).to_numpy()[3:])
    assert "borrows nothing and repeats GC-local" in result.warnings[-1]


def test_a_design_beyond_the_limit_is_refused():
    table = pd.concat([simulated()] * 6, ignore_index=True)
    table["region"] = table["region"].where(table["region"] == "M", table.index // 2)
    with pytest.raises(mrct.InputError, match=r"needs [\d,]+ columns.*limits are 2,000"):
        analyse(table, covariates=["x", "age"])


@pytest.mark.slow
def test_small_random_trials_give_finite_figures_or_name_their_fault():
    random = np.random.default_rng(0)
    analysed = 0
    for seed in range(30):
        family = str(random.choice(["binomial", "poisson"]))
        table = simulated(family, int(random.integers(2, 5)), seed, int(random.integers(25, 45)))
        table["y"] *= random.random(len(table)) < 0.5
        try:
            result = analyse(table, family=family, covariates=["x", "stage"], folds=3)
        except mrct.InputError:
            continue
        analysed += 1
        assert np.isfinite(figures(result)).all(axis=None)
    assert analysed > 25


def test_a_target_with_no_events_at_all_has_no_p_value_and_no_verdict():
    table = simulated("binomial").eval("y = y * (region != 'M')")
    result = analyse(table, covariates="x", margin=0.1, better="lower")
    local = result.effect("GC-local")
    assert (local.delta, local.delta_se, np.isnan(local.p_value), result.verdict) == (
        0,
        0,
        True,
        None,
    )
