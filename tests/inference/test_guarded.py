import math

import numpy as np
import pytest
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.inference.bounded_bias import bounded_interval
from mrct_rpy.inference.guarded import Evidence, guarded_row
from tests.processes import run_r
from tests.trials import CGD, analyse, counts, simulated


def in_the_normal_case(shift, covariance, others_variance):
    """Coverage and mean width where δ is 0, by integrating over both estimates."""
    scores = stats.norm.ppf((np.arange(400) + 0.5) / 400)
    nodes, weights = np.polynomial.hermite_e.hermegauss(9)
    rest = math.sqrt(others_variance - covariance**2)
    outcomes = []
    for node in nodes:
        evidences = [
            Evidence(z, 1, 1e9, shift + covariance * z + rest * node, others_variance, covariance)
            for z in scores
        ]
        intervals = [guarded_row(evidence, "difference", 0.95) for evidence in evidences]
        outcomes.append(
            np.mean([[g.conf_low < 0 < g.conf_high, g.relative_width] for g in intervals], 0)
        )
    return weights @ outcomes / weights.sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shift", "covariance", "others_variance", "widest"),
    [(0, 0, 1 / 9, 0.87), (2, 0, 1 / 9, 1), (-4.5, 0, 1 / 9, 1.18), (0.5, 0.6, 0.65, 1)],
)
def test_it_covers_95_percent_whatever_the_others_show(shift, covariance, others_variance, widest):
    coverage, width = in_the_normal_case(shift, covariance, others_variance)
    assert coverage == pytest.approx(0.95, abs=0.003)
    assert width < widest


def test_its_limits_are_those_of_a_plain_search_in_r(tmp_path):
    table = simulated(per_region=50).eval("y = y + 2 * a * x")
    table.to_csv(tmp_path / "d.csv", index=False)
    code = """
        d <- read.csv("d.csv"); local <- d$region == "M"
        estimate <- function(rows) {
          fit <- lm(y ~ a * x, d[rows, ])
          effect <- coef(fit)[["a"]] + coef(fit)[["a:x"]] * d$x
          psi <- local * (effect - mean(effect[local])) / sum(local)
          slope <- c(0, 1, 0, mean(d$x[local]))
          through <- model.matrix(fit) %*% summary(fit)$cov.unscaled %*% slope
          psi[rows] <- psi[rows] + through * resid(fit) / (1 - hatvalues(fit))
          list(delta = mean(effect[local]), psi = psi * sqrt(nrow(d)))
        }
        own <- estimate(local); others <- estimate(!local)
        k <- cov(own$psi, others$psi) / var(own$psi); se <- sd(own$psi)
        guide <- (others$delta - k * own$delta) / (1 - k)
        v <- var((others$psi - k * own$psi) / (1 - k)) / se^2
        delta <- own$delta + seq(-4, 4, 1e-5) * se
        u <- (guide - delta) / se; z <- (own$delta - delta) / se
        b <- 1.5 * tanh(2 * u) / (1 + (u / 4)^2) / (1 + (v / 4)^2)
        cat(range(delta[1 - abs(pt(z + b, 46) - pt(-z, 46)) > 0.05]))
    """
    guarded = analyse(table, covariates="x").guarded
    expected = np.array(run_r(code, tmp_path).split(), float)
    np.testing.assert_allclose([guarded.conf_low, guarded.conf_high], expected, atol=1e-5)


def test_with_one_arm_elsewhere_it_is_gc_locals_hc3_interval():
    table = counts({"M": (10, 20), "Z": (12, 0)}).query("region == 'M' or a == 0")
    result = analyse(table, variance="hc3", scale="ratio")
    expected = result.tidy()[["conf_low", "conf_high"]].iloc[3].tolist()
    assert [result.guarded.conf_low, result.guarded.conf_high] == pytest.approx(expected)


def test_other_regions_with_no_events_leave_a_ratios_interval_finite():
    guarded = analyse(counts({"M": (10, 20), "Z": (0, 0)}), scale="ratio").guarded
    assert 0.5 < guarded.conf_low < 2 < guarded.conf_high < 10


def test_the_warning_is_two_lines_and_quiet_when_little_was_borrowed(cgd, cgd_result):
    result = mrct.estimate(cgd, **CGD | {"target": "Europe"})
    (alert,) = result.notes
    assert (alert.kind, alert.severity) == ("borrowing", "alert")
    assert "49% narrower" in alert  # The standard errors are 7.6 and 14.8.
    assert str(result).splitlines()[-2].startswith("Warning: GC-lasso's interval")
    assert cgd_result.notes == []


def test_the_warning_also_reports_an_estimate_far_from_gc_locals():
    table = simulated(regions=5).query("region != 'M' or index < 150")
    table["y"] += 0.9 * table["a"] * (table["region"] == "M")
    result = analyse(table, selector=mrct.AdaptiveLasso(lambdas=[9, 8]), case_sensitive=True)
    local = result.tidy().iloc[3]
    lasso = result.tidy().iloc[4]
    gap = abs(lasso["delta"] - local["delta"]) / local["delta_se"]
    assert f"narrower than, and {gap:.1f} SEs from, GC-local's" in result.notes[0]
    assert str(result).splitlines()[-2].startswith("Warning: GC-lasso's interval")


def test_with_no_difference_the_bounded_interval_weighs_by_precision():
    interval = bounded_interval(Evidence(1, 4, math.inf, 3, 1), 0, 0.95)
    half = stats.norm.ppf(0.975) * math.sqrt(0.8)
    assert interval == pytest.approx((0.8, 2.6, 2.6 - half, 2.6 + half), abs=1e-6)


@pytest.mark.parametrize("difference", [0.5, 2, 50])
def test_the_bounded_interval_is_the_shortest_with_its_coverage_at_the_bound(difference):
    weights = np.linspace(0, 1, 2001)
    spreads = np.sqrt(4 * (1 - weights) ** 2 + weights**2 + 0.6 * weights * (1 - weights))
    halves = spreads * np.sqrt(
        stats.ncx2.ppf(0.95, 1, 1e-12 + (weights * difference / spreads) ** 2)
    )
    interval = bounded_interval(Evidence(1, 4, math.inf, 3, 1, 0.3), difference, 0.95)
    assert (interval.high - interval.low) / 2 == pytest.approx(halves.min(), abs=1e-4)
