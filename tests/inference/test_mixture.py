"""Figures from the introduction of R's tipmap, and from RBesT."""

import numpy as np
import pytest
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.inference.mixture import (
    Normals,
    local_information,
    posterior_of,
    robust_prior,
    weights_reaching,
)
from tests.trials import CGD

OTHERS = Normals(
    *np.array([[0.7717324, 0.2282676], [1.4522222, 1.3625788], [0.2508704, 0.5793548]])
)


def test_tipmaps_posterior_and_tipping_weights():
    posterior = posterior_of(robust_prior(OTHERS, 0.38, 5.42), 1.02, 1.4)
    quantiles = [*map(posterior.quantile, (0.025, 0.5, 0.975))]
    assert quantiles == pytest.approx([-0.92155, 1.38616, 2.84356], abs=5e-6)
    assert posterior.above(0) == pytest.approx(0.927, abs=5e-4)
    weights = [
        weights_reaching(OTHERS, 5.42, 1.02, 1.4, 0, 1, p)[0] for p in (0.8, 0.9, 0.95, 0.975)
    ]
    assert weights == pytest.approx([0.0509, 0.2735, 0.5093, 0.7083], abs=5e-5)


def test_rbests_effective_sample_size():
    prior = Normals(*np.array([[0.5, 0.5], [0, 3], [2, 4]]))
    assert 100 * local_information(prior) == pytest.approx(10.827963, abs=1e-6)


def test_with_no_weight_and_a_flat_prior_it_is_gc_local(cgd_result):
    mixture = cgd_result.mixture(weight=0, vague_sd=1e4)
    local = cgd_result.effect("GC-local")
    assert (mixture.conf_low, mixture.conf_high) == pytest.approx((local.conf_low, local.conf_high))
    assert mixture.type_one_error == pytest.approx(0.025)
    assert (mixture.probability, mixture.tipping_weight) == (None, None)
    assert cgd_result.mixture(weight=0).effective_patients == pytest.approx(1)


def test_its_price_is_that_of_one_normal_prior_and_is_always_stated(cgd, tmp_path):
    result = mrct.estimate(cgd, **CGD | {"target": "Europe"}, better="lower")
    mixture = result.mixture(weight=1)
    se = result.effect("GC-local").delta_se
    sd = (mixture.conf_high - mixture.estimate) / stats.norm.ppf(0.975)
    pull = mixture.estimate - result.effect("GC-local").delta * (sd / se) ** 2
    critical = (-stats.norm.ppf(0.975) * sd - pull) * (se / sd) ** 2
    assert mixture.type_one_error == pytest.approx(stats.norm.cdf(critical / se))
    assert result.mixture(weight=mixture.tipping_weight).probability == pytest.approx(0.975)
    result.save(tmp_path / "r.html", include=[mixture, "mixture"])
    assert (tmp_path / "r.html").read_text("utf-8").count("Its price: if Europe has no effect") == 2
