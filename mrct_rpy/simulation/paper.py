"""The four scenarios of the paper's simulation study."""

from dataclasses import replace
from functools import cache

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.plan import checks
from mrct_rpy.simulation.scenario import Region, Scenario

NAMES = ("B0", "B1", "C0", "C1")
SIZES = (400, 800)
DIFFERENCES = range(7)
TERMS = ("(Intercept)", "a", "w1", "w2", "a:w1", "a:w2")
_ALPHA_0 = np.array([0, 1, -1, 1, 0.5, 0])
_PRODUCT = 0.6
_HALF = SIZES[0] // 2


def scenario(name: str, q: int = 0) -> Scenario:
    """One of the paper's scenarios: two regions of equal share, and two normal covariates.

    Parameters
    ----------
    name
        "B0" and "B1" have a binary outcome, "C0" and "C1" a continuous one. "B1" and "C1" add a
        product of the covariates, which the working model lacks.
    q
        How many of the working model's six terms, counted from the last, differ by 1 between the
        regions.
    """
    return _scenario(checks.one_of("scenario", name, NAMES), checks.whole_number("q", q, 0, 6))


@cache
def _scenario(name: str, q: int) -> Scenario:
    from scipy.stats import norm

    alpha_1 = np.append(np.zeros(6 - q), np.ones(q))
    other = Region(_HALF, covariates={"w1": norm(0.5)}, differences=_by_term(alpha_1))
    correct = Scenario(
        name=f"{name}, q = {q}",
        regions={0: _HALF, 1: other},
        random_sizes=True,
        covariates={"w1": norm(), "w2": norm()},
        coefficients=_by_term(_ALPHA_0),
        family="binomial" if name.startswith("B") else "gaussian",
        noise=0.4,
    )
    if name.endswith("0"):
        return correct

    product = replace(correct, coefficients={**correct.coefficients, "w1:w2": _PRODUCT})
    # In the other region, the working model's limit must be the target's limit plus α1. For C1
    # each solve is one linear step, which is the paper's closed form for α3.
    z, weights, extra = _grid(product, 0)
    limit = _matching(product, z, weights, 0 * extra, z @ _ALPHA_0 + extra)
    z, weights, extra = _grid(product, 1)
    solved = _matching(product, z, weights, extra, z @ (limit + alpha_1))
    other = replace(other, differences=_by_term(solved - _ALPHA_0))
    return replace(product, regions={0: _HALF, 1: other})


def _by_term(coefficients: Floats) -> dict[str, float]:
    return dict(zip(TERMS, coefficients.tolist(), strict=True))


def _grid(model: Scenario, region: int) -> tuple[Floats, Floats, Floats]:
    """Z at the region's quadrature points in both arms, their weights, and 0.6 W1 W2 there."""
    points, weights = model.quadrature(region)
    w, a = np.tile(points, (2, 1)), np.repeat([[0.0], [1.0]], len(points), axis=0)
    return np.hstack([a**0, a, w, a * w]), np.tile(weights, 2) / 2, _PRODUCT * w.prod(axis=1)


def _matching(model: Scenario, z: Floats, weights: Floats, extra: Floats, eta: Floats) -> Floats:
    """The α that solves E[Z h(Zα + extra)] = E[Z h(eta)], by Newton's method."""
    family, alpha = FAMILIES[model.family], np.zeros(len(TERMS))
    for _ in range(30):
        own = z @ alpha + extra
        score = (weights * (family.mean(eta) - family.mean(own))) @ z
        alpha += np.linalg.solve(z.T * (weights * family.slope(own)) @ z, score)
    return alpha
