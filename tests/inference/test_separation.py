import numpy as np
import pytest
from scipy.optimize import linprog
from scipy.special import expit

from mrct_rpy import r
from mrct_rpy.inference.families import FAMILIES, diverging_coefficients


def separated(x, y, family):
    """By linear programming: is there a direction along which the likelihood never falls?"""
    fixed = (y > 0) if family == "poisson" else np.zeros(len(y), dtype=bool)
    signed = (x * np.where(y > 0, 1, -1)[:, None])[~fixed]
    best = linprog(
        -signed.sum(axis=0),
        A_ub=-signed,
        b_ub=np.zeros(len(signed)),
        A_eq=x[fixed],
        b_eq=np.zeros(fixed.sum()),
        bounds=(-1, 1),
    )
    return -best.fun > 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_separation_is_found_exactly_when_a_linear_programme_finds_it(family):
    rng = np.random.default_rng(1)
    detected = []
    expected = []
    for n in rng.integers(12, 60, 400):
        x = np.column_stack([np.ones(n), np.arange(n) % 2, np.arange(n) < 5, rng.normal(60, 10, n)])
        eta = x @ [-7.3, 0.5, 0, 0.1]
        y = rng.binomial(1, expit(eta)) if family == "binomial" else rng.poisson(np.exp(eta))
        beta = r.fit_glm(x, y, family).coefficients
        detected.append(diverging_coefficients(x, beta, y, FAMILIES[family]).any())
        expected.append(separated(x, y, family))
    assert detected == expected
    assert 30 < sum(expected) < 370
