"""A rare covariate with a strong effect, on which glmnet diverges from its own start."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import mrct_rpy as mrct
from tests.processes import run_r
from tests.trials import analyse

SHOCK = {"covariates": ["shock"], "folds": "fold"}
STARTED = "started from the pooled fit"


def with_shock(family="binomial", effect=3.6):
    row = np.arange(1600)
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        {"a": row % 2, "shock": 1 * (row // 2 % 20 == 0), "fold": row // 40 % 5 + 1}
    )
    eta = -3.2 + effect * table["shock"] - 0.3 * table["a"]
    y = (
        random.poisson(np.exp(eta))
        if family == "poisson"
        else 1 * (random.random(1600) < expit(eta))
    )
    return table.assign(y=y, region=np.where(row < 400, "M", "Z"))


def in_r(table, folder):
    """Whether plain glmnet fails in the whole fit, and in each fold; then δ, by the plain call."""
    table.to_csv(folder / "d.csv")
    code = """suppressMessages(library(glmnet)); d <- read.csv("d.csv"); own <- d$region == "M"
    z <- function(a) cbind(1, a, d$shock, a * d$shock); x <- cbind(z(d$a), z(d$a) * !own)
    weights <- c(0, 0, 0, 1 / abs(coef(glm.fit(x, d$y, family = binomial()))[5:8]))
    cells <- aggregate(cbind(1 - d$y, d$y), data.frame(x[, -1], fold = d$fold), sum)
    fails <- sapply(0:5, function(k) {
      m <- as.matrix(cells[cells$fold != k, ])
      glmnet(m[, 1:7], m[, 9:10], "binomial", penalty.factor = weights, standardize = FALSE)$jerr
    }) == -1
    start <- if (any(fails)) coef(glm.fit(z(d$a), d$y, family = binomial())) else numeric(4)
    fit <- cv.glmnet(x[, -1], d$y, family = "binomial", penalty.factor = weights, foldid = d$fold,
                     standardize = FALSE, offset = if (any(fails)) z(d$a) %*% start)
    beta <- coef(fit, s = "lambda.min")[1:4] + start
    cat(1 * fails, sprintf("%.12g", mean((plogis(z(1) %*% beta) - plogis(z(0) %*% beta))[own])))"""
    whole_fit_fails, *fold_fails, delta = map(float, run_r(code, folder).split())
    return bool(whole_fit_fails), any(fold_fails), delta


@pytest.mark.parametrize(
    ("effect", "fails"), [(3.6, (True, True)), (1.8, (False, True)), (1.8, (False, False))]
)
def test_the_start_is_used_only_where_plain_glmnet_fails(effect, fails, tmp_path, monkeypatch):
    table = with_shock(effect=effect)
    if fails == (False, True):  # Without this fold, the risk in shock is far higher.
        table.loc[table.eval("shock == 1 and y == 0 and index % 120 > 1"), "fold"] = 1
    *failed, delta = in_r(table, tmp_path)
    result = analyse(table, **SHOCK)
    assert tuple(failed) == fails
    assert result.effect("GC-lasso").delta == pytest.approx(delta, abs=1e-8)
    assert (STARTED in " ".join(result.notes)) == any(fails)
    assert result.warnings == []
    monkeypatch.setattr("mrct_rpy.trial.design.LARGE", 1)
    on_two_cores = analyse(table, **SHOCK, jobs=2)
    assert on_two_cores.effect("GC-lasso").delta == pytest.approx(delta, abs=1e-8)
    assert on_two_cores.notes == result.notes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "selector"), [("binomial", "scad"), ("binomial", "mcp"), ("poisson", "lasso")]
)
def test_counts_and_the_other_selectors_borrow_and_the_script_repeats_it(
    family, selector, tmp_path
):
    table = with_shock(family, 3.6 if family == "binomial" else 5).assign(years=2)
    table["shock"] *= (table.index % 80 < 2) | (family == "binomial")
    table["y"] *= (table.index % 40 > 1) | (table["shock"] == 1)
    rate = {"exposure": "years"} if family == "poisson" else {}
    rule = {"lasso": mrct.AdaptiveLasso, "scad": mrct.SCAD, "mcp": mrct.MCP}[selector](rule="1se")
    result = analyse(table, **SHOCK, **rate, family=family, selector=rule)
    assert STARTED in " ".join(result.notes)
    assert result.selection.kept == []
    pooled = result.effect("GC-pooled").delta
    assert result.effect(rule.method).delta == pytest.approx(pooled, abs=1e-5)
    result.save(tmp_path / "a.R")
    assert "Every figure agrees" in run_r("source('a.R')", tmp_path)


def test_resamples_borrow_too():
    result = analyse(with_shock(), **SHOCK, variance="bootstrap", replicates=8)
    deltas = result.replicates.pivot(index="replicate", columns="method", values="delta")
    assert (deltas["GC-lasso"] != deltas["GC-local"]).all()
    assert sum(STARTED in note for note in result.notes) == 2
