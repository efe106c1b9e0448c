"""Terms that a larger test's tolerance would hide, each on numbers small enough to check by eye."""

import math

import numpy as np
import pytest
from scipy.stats import chi2, t

from mrct_rpy.inference.bounded_bias import matched_to_score
from mrct_rpy.inference.consistency import least_squares_of_scores
from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.mixture import normal, posterior_of, robust_prior
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.inference.percentile import percentile_effect
from mrct_rpy.inference.rubin import pooled_counts, pooled_evidence
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.wald import Effect, _between_arms


def test_imputations_add_their_covariance_by_rubins_factor():
    imputations = [Evidence(x, 1, math.inf, y, 1, 0.5) for x, y in ((0, 1), (2, 5))]
    assert pooled_evidence(imputations).covariance == pytest.approx(0.5 + 1.5 * 4)


def test_a_one_sided_p_has_the_effects_degrees_of_freedom():
    effect = Effect(delta=2, delta_se=1, df=5)
    assert one_sided_p(effect, "difference", 0, "higher") == pytest.approx(t.sf(2, 5))


def test_a_stratum_of_two_patients_an_arm_counts():
    """The arms' means differ by 5, each with a sampling variance of 1."""
    assert _between_arms(np.array([0.0, 2, 5, 7]), np.array([0, 0, 1, 1])) == 25 - 2


def test_the_vague_prior_is_about_no_effect():
    posterior = posterior_of(robust_prior(normal(3, 0.1), 0, 1), 2, 1)
    assert posterior.quantile(0.5) == pytest.approx(1)


def test_a_bootstrap_standard_error_is_the_sample_sd():
    effect = percentile_effect(Effect(), np.array([[0.0, 0, 0], [2, 4, 2]]), "difference", 0.95)
    assert (effect.mu0_se, effect.mu1_se) == pytest.approx((2**0.5, 8**0.5))


def test_scores_of_three_regions_have_two_degrees_of_freedom():
    statistics = [lambda delta, estimate=estimate: estimate - delta for estimate in (-1, 0, 1)]
    assert least_squares_of_scores(statistics, -1, 1) == pytest.approx((2, chi2.sf(2, 2)))


def test_matching_the_score_limit_keeps_the_correlation():
    evidence = Evidence(0.2, 0.004, math.inf, 0.1, 0.01, 0.003, TwoArms(0.1, 0.3, 20, 20))
    matched = matched_to_score(evidence, "difference", 0.95, -1)
    assert matched.local_se > 1.5 * evidence.local_se
    assert matched.covariance / matched.local_se == pytest.approx(0.003 / evidence.local_se)


def test_imputations_that_agree_on_the_risks_give_each_arm_its_harmonic_mean_size():
    arms, _ = pooled_counts([TwoArms(0.2, 0.5, 20, 30), TwoArms(0.2, 0.5, 30, 60)])
    assert (arms.n0, arms.n1) == pytest.approx((24, 40))
