import math

import numpy as np
import pytest
from scipy import optimize, special, stats

from mrct_rpy.inference.score import TwoArms, score_limit, score_statistic

Z = stats.norm.ppf(0.975)
TREATED_MEAN = {
    "difference": lambda mu0, delta: mu0 + delta,
    "ratio": lambda mu0, delta: mu0 * math.exp(delta),
    "odds_ratio": lambda mu0, delta: special.expit(special.logit(mu0) + delta),
}


@pytest.mark.parametrize(
    ("treated", "control", "limits"),
    [
        ((56, 70), (48, 80), (0.0528, 0.3382)),
        ((9, 10), (3, 10), (0.1700, 0.8406)),
        ((5, 56), (0, 29), (-0.0326, 0.1933)),
        ((0, 10), (0, 20), (-0.1658, 0.2844)),
        ((10, 10), (0, 20), (0.7156, 1)),
    ],
)
def test_the_limits_are_those_that_newcombe_published(treated, control, limits):
    """Newcombe (1998), Statistics in Medicine 17: 873, table II."""
    arms = TwoArms(control[0] / control[1], treated[0] / treated[1], control[1], treated[1])
    score_limits = [score_limit(arms, "difference", z) for z in (Z, -Z)]
    assert score_limits == pytest.approx(limits, abs=6e-5)


@pytest.mark.parametrize("events", [(3, 9), (0, 4), (5, 0), (12, 7), (0, 30), (12, 29)])
@pytest.mark.parametrize(
    ("family", "scale"),
    [*(("binomial", s) for s in TREATED_MEAN), ("poisson", "difference"), ("poisson", "ratio")],
)
def test_z_squared_is_pearsons_statistic_at_the_restricted_maximum(events, family, scale):
    sizes = np.array([12, 30])
    binary = family == "binomial"
    for delta in (-0.6, -0.1, 0, 0.3):

        def means(mu0, delta=delta):
            return np.array([mu0, TREATED_MEAN[scale](mu0, delta)])

        def deviance(mu0):
            arm_means = means(mu0)
            log_likelihoods = (
                stats.binom.logpmf(events, sizes, arm_means)
                if binary
                else stats.poisson.logpmf(events, sizes * arm_means)
            )
            return -log_likelihoods.sum()

        grid = np.linspace(0, 1 if binary else 3, 3001)
        allowed = [m for m in grid if means(m)[1] >= -1e-12 and means(m)[1] <= grid[-1] + 1e-12]
        bounds = allowed[0] + 1e-11, allowed[-1] - 1e-11
        if binary and scale == "ratio":
            bounds = 1e-11, min(1, math.exp(-delta)) - 1e-11
        best = means(optimize.fminbound(deviance, *bounds, xtol=1e-12))
        pearson = ((events - sizes * best) ** 2 / (sizes * best * (1 - best * binary))).sum()
        z = score_statistic(TwoArms(*events / sizes, *sizes, family), scale, delta)
        assert z**2 == pytest.approx(pearson * (41 / 42 if binary else 1), abs=1e-4)


@pytest.mark.parametrize("scale", ["ratio", "odds_ratio"])
def test_a_ratio_with_no_events_in_an_arm_has_one_finite_limit(scale):
    none_treated = TwoArms(0.2, 0, 40, 30)
    no_controls = TwoArms(0, 0.2, 30, 40)
    assert score_limit(none_treated, scale, Z) == -math.inf
    assert score_limit(no_controls, scale, -Z) == math.inf
    upper = score_limit(none_treated, scale, -Z)
    assert score_statistic(none_treated, scale, upper) == pytest.approx(-Z)
    assert score_limit(no_controls, scale, Z) == pytest.approx(-upper)
