"""A factor's part and its test, against plain R on lopsided trials."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtri

import mrct_rpy as mrct
from tests.processes import run_r
from tests.trials import SIMULATED, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")

COX = {"family": "cox", "status": "status"}
MMRM = {"visit": "visit", "at": 2, "id": "id"}
SHIFT = "shift <- mean(own$f) - mean(rest$f)"


def lopsided(seed=0):
    """Return the patients, with a linear predictor `eta`. Z is randomised 3:1 and does worse."""
    random = np.random.default_rng(seed)
    region = np.repeat(["M", "B", "Z"], [80, 300, 200])
    n = len(region)
    a = 1 * (np.arange(n) % 4 < np.where(region == "Z", 3, 2))
    f = random.binomial(1, np.where(region == "M", 0.7, 0.3))
    eta = 1.5 * (region == "Z") + 0.6 * f - a * (0.2 + 0.7 * f) - 0.5
    return pd.DataFrame({"id": range(n), "region": region, "a": a, "f": f, "eta": eta}), random


def with_times(seed=0):
    table, random = lopsided(seed)
    time = random.exponential(np.exp(-table["eta"]))
    end = random.uniform(0.5, 3, len(table))
    return table.assign(y=np.minimum(time, end).round(2), status=1 * (time <= end))


def with_visits():
    """Patients with the factor drop out four times as often."""
    table, random = lopsided()
    first = random.normal(table["eta"] / 2)
    second = random.normal(table["eta"] + 0.6 * first)
    stays = random.random(len(table)) > np.where(table["f"], 0.4, 0.1)
    return pd.concat([table.assign(visit=1, y=first), table.assign(visit=2, y=second)[stays]])


def explain(table, **keywords):
    return mrct.explain(table, **SIMULATED | {"factors": "f"} | keywords)


def in_r(table, code, folder):
    """Return what `code` gives, with the target as `own` and the other regions as `rest`."""
    table.to_csv(folder / "trial.csv", index=False)
    script = f"""library(survival)
        d <- read.csv("trial.csv")
        own <- d[d$region == "M", ]
        rest <- d[d$region != "M", ]
        cat(sprintf("%.15g", {{ {code} }}))"""
    return np.array(run_r(script, folder).split(), float)


@pytest.mark.parametrize("pool", [None, "others"])
def test_the_gap_and_the_part_allow_for_region(pool, tmp_path):
    table, random = lopsided()
    table["y"] = random.normal(table["eta"])
    code = f"""{SHIFT}
        effect <- function(x) coef(lm(y ~ a, x))[["a"]]
        others <- weighted.mean(sapply(split(rest, rest$region), effect), table(rest$region))
        c(effect(own) - others, shift * coef(lm(y ~ region + a * f, rest))[["a:f"]])"""
    found = explain(table, pool=pool)
    figures = found.gap, found.tidy()["explained"][0]
    assert figures == pytest.approx(in_r(table, code, tmp_path))


def test_a_risk_ratios_part_is_standardised_over_the_regions(tmp_path):
    table, random = lopsided()
    table["y"] = random.binomial(1, expit(table["eta"]))
    code = """fit <- glm(y ~ region + a * f, binomial, rest)
        risk <- function(a, f) {
          mean(predict(fit, expand.grid(region = rest$region, a = a, f = f), type = "response"))
        }
        log(risk(1, own$f) / risk(0, own$f)) - log(risk(1, rest$f) / risk(0, rest$f))"""
    part = explain(table, scale="ratio").tidy()["explained"][0]
    assert part == pytest.approx(in_r(table, code, tmp_path)[0])


def with_an_empty_cell():
    """Where f is 1, the other region has 1 of 15 events on control and 0 of 19 on treatment."""
    common = two_by_twos(B=(23, 186, 22, 180), M=(2, 20, 3, 20)).assign(f=0)
    rare = two_by_twos(B=(1, 15, 0, 19), M=(1, 10, 1, 10)).assign(f=1)
    return pd.concat([common, rare], ignore_index=True)


def test_an_odds_ratios_modifier_takes_raos_test(tmp_path):
    code = 'anova(glm(y ~ a * f, binomial, rest), test = "Rao")["a:f", "Pr(>Chi)"]'
    p_value = explain(with_an_empty_cell(), scale="odds_ratio").tidy()["modifier_p"][0]
    assert p_value == pytest.approx(in_r(with_an_empty_cell(), code, tmp_path)[0], rel=1e-3)


@pytest.mark.parametrize(
    "keywords",
    [
        {"scale": "difference"},
        {"scale": "ratio"},
        {"scale": mrct.Scale(np.sqrt, lambda mean: 0.5 / np.sqrt(mean))},
        {"family": "poisson", "scale": "ratio"},
        {"family": "risk", "scale": "ratio", "outcome": "time", "status": "y", "horizon": 1.5},
        {"family": "rmst", "outcome": "time", "status": "y", "horizon": 1.5},
        {"family": "cox", "outcome": "time", "status": "y"},
    ],
)
def test_an_arm_with_no_events_in_one_level_makes_no_modifier(keywords):
    """Fisher's test of the level's table has p = 0.44, and the other level shows no effect."""
    table = with_an_empty_cell().assign(time=lambda t: 2 - t["y"])
    assert explain(table, **keywords).tidy()["modifier_p"][0] > 0.1


def test_a_rates_modifier_takes_the_less_significant_score_test(tmp_path):
    table, random = lopsided()
    table["time"] = random.uniform(0.5, 2, len(table))
    table["y"] = random.poisson(np.exp(table["eta"]) * table["time"] * random.gamma(2, 0.5, 580))
    code = """fit <- glm(y ~ region + a + f + offset(log(time)), poisson, rest, epsilon = 1e-12)
        mu <- fitted(fit)
        r <- rest$y - mu
        x <- resid(lm(I(a * f) ~ region + a + f, rest, weights = mu))
        variance <- max(sum(r^2) / sum(mu) * sum(mu * x^2), sum(r^2 * x^2)) * 500 / fit$df.residual
        pchisq(sum(r * x)^2 / variance, 1, lower.tail = FALSE)"""
    found = explain(table, family="poisson", exposure="time", scale="ratio")
    expected = in_r(table, code, tmp_path)[0]
    assert found.tidy()["modifier_p"][0] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_a_hazard_ratios_part_is_the_weighted_cox_model(ties, tmp_path):
    code = f"""p <- mean(own$f)
        w <- ifelse(rest$f == 1, p / mean(rest$f), (1 - p) / mean(1 - rest$f))
        cox <- function(formula, ...) coxph(formula, rest, ties = "{ties}", ...)
        plain <- cox(Surv(y, status) ~ a + strata(region))
        weighted <- coxph(formula(plain), rest, weights = w, ties = "{ties}")
        start <- c(coef(cox(Surv(y, status) ~ a + f + strata(region))), 0)
        score <- cox(Surv(y, status) ~ a * f + strata(region), init = start)$score
        c(coef(plain), coef(weighted) - coef(plain), pchisq(score, 1, lower.tail = FALSE))"""
    found = explain(with_times(), **COX, ties=ties)
    row = found.tidy().iloc[0]
    figures = found.deltas[1], row.explained, row.modifier_p
    assert figures == pytest.approx(in_r(with_times(), code, tmp_path), rel=1e-5)


def test_a_hazard_ratios_standard_error_is_near_the_jackknifes(tmp_path):
    code = """part <- function(own, rest) {
          p <- mean(own$f)
          w <- ifelse(rest$f == 1, p / mean(rest$f), (1 - p) / mean(1 - rest$f))
          fit <- function(w) coxph.fit(
            matrix(rest$a + 0), Surv(rest$y, rest$status), as.integer(factor(rest$region)), NULL,
            NULL, coxph.control(), w, "efron", NULL, resid = FALSE
          )$coefficients
          fit(w) - fit(1 + 0 * w)
        }
        of_own <- sapply(seq_len(nrow(own)), function(i) part(own[-i, ], rest))
        of_rest <- sapply(seq_len(nrow(rest)), function(i) part(own, rest[-i, ]))
        sqrt(sum((of_own - mean(of_own))^2) + sum((of_rest - mean(of_rest))^2))"""
    error = explain(with_times(), **COX).tidy()["explained_se"][0]
    assert error == pytest.approx(in_r(with_times(), code, tmp_path)[0], rel=0.04)


def test_a_hazard_ratios_part_needs_weights_that_reach_the_target():
    table = with_times().assign(x=lambda t: t["id"] % 10 + 20 * (t["region"] == "M"))
    assert np.isnan(explain(table, **COX, factors="x").tidy()["explained"][0])


def test_a_level_that_the_target_lacks_gets_no_weight(tmp_path):
    table = with_times()
    table.loc[table["region"] == "M", "f"] = 1
    code = """effect <- function(x) coef(coxph(Surv(y, status) ~ a + strata(region), x))
        effect(rest[rest$f == 1, ]) - effect(rest)"""
    part = explain(table.assign(y=table["y"] + table["id"] / 1e5), **COX).tidy()["explained"][0]
    expected = in_r(table.assign(y=table["y"] + table["id"] / 1e5), code, tmp_path)[0]
    assert part == pytest.approx(expected, rel=1e-5)


@pytest.mark.peer("r:nlme")
def test_the_factor_enters_the_mmrm(tmp_path):
    code = f"""own <- own[own$visit == 1, ]
        long <- rest[order(rest$id), ]
        rest <- rest[rest$visit == 1, ]
        {SHIFT}
        long$v <- relevel(factor(long$visit), "2")
        fit <- nlme::gls(
          y ~ v * (region + a * f), long, nlme::corSymm(form = ~ visit | id),
          nlme::varIdent(form = ~ 1 | v)
        )
        c(shift * coef(fit)[["a:f"]], abs(coef(summary(fit))["a:f", "t-value"]))"""
    part, t_value = in_r(with_visits(), code, tmp_path)
    row = explain(with_visits(), **MMRM).tidy().iloc[0]
    assert row.explained == pytest.approx(part, rel=1e-4)
    # The robust variance may be a little larger than the model's.
    assert 0.85 * t_value < -ndtri(row.modifier_p / 2) < 1.0001 * t_value


@pytest.mark.parametrize("keywords", [{"scale": "odds_ratio", "outcome": "status"}, COX])
def test_renaming_regions_changes_nothing_and_exchanging_arms_mirrors(keywords):
    """One level is the whole of one region, so the level and that region's term are aliased."""
    table = with_times()
    table.loc[table.index[200:380], "region"] = "C"
    is_eastern = (table["region"] == "Z") | (table["id"] < 50)
    table["f"] = np.where(is_eastern, "eastern", table["f"].map({0: "northern", 1: "western"}))
    before = explain(table, **keywords).tidy().iloc[0]
    changed = table.replace({"region": {"Z": "A"}}).assign(a=1 - table["a"])
    after = explain(changed, **keywords).tidy().iloc[0]
    assert np.isfinite(before.explained)
    assert (-after.explained, after.explained_se, after.modifier_p) == pytest.approx(
        (before.explained, before.explained_se, before.modifier_p), rel=1e-5
    )
