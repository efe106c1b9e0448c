"""The four scenarios of the paper's simulation study."""

from dataclasses import dataclass, replace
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
# The target's coefficients, in the order of TERMS.
_ALPHA_0 = np.array([0, 1, -1, 1, 0.5, 0])
# The coefficient of W1 W2, the term that the working model lacks in B1 and C1.
_PRODUCT_COEFFICIENT = 0.6
_REGION_SIZE = SIZES[0] // 2
_TARGET = 0
_OTHER_REGION = 1
_NEWTON_STEPS = 30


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
    name = checks.one_of("scenario", name, NAMES)
    q = checks.whole_number("q", q, 0, len(TERMS))
    return _build_scenario(name, q)


@cache
def _build_scenario(name: str, q: int) -> Scenario:
    """Build a scenario in which α1, the other region's difference, ends in `q` ones.

    α0 is the target's coefficients of `TERMS`, and the working model's coefficients in the other
    region exceed the target's by α1. A `name` that starts with B has a binary outcome. One that
    ends in 1 adds the product W1 W2 of the covariates to the true model.
    """
    from scipy.stats import norm

    alpha_1 = np.append(np.zeros(len(TERMS) - q), np.ones(q))
    other_region = Region(_REGION_SIZE, covariates={"w1": norm(0.5)}, differences=_by_term(alpha_1))
    without_product = Scenario(
        name=f"{name}, q = {q}",
        regions={_TARGET: _REGION_SIZE, _OTHER_REGION: other_region},
        random_sizes=True,
        covariates={"w1": norm(), "w2": norm()},
        coefficients=_by_term(_ALPHA_0),
        family="binomial" if name.startswith("B") else "gaussian",
        noise=0.4,
    )
    if name.endswith("0"):
        return without_product

    coefficients = {**without_product.coefficients, "w1:w2": _PRODUCT_COEFFICIENT}
    with_product = replace(without_product, coefficients=coefficients)
    differences = _solve_true_differences(with_product, alpha_1)
    other_region = replace(other_region, differences=_by_term(differences))
    return replace(with_product, regions={_TARGET: _REGION_SIZE, _OTHER_REGION: other_region})


def _by_term(coefficients: Floats) -> dict[str, float]:
    """Name coefficients that are in the order of `TERMS`."""
    return dict(zip(TERMS, coefficients.tolist(), strict=True))


def _solve_true_differences(with_product: Scenario, alpha_1: Floats) -> Floats:
    """Return the true differences between the regions that the working model sees as `alpha_1`.

    The working model lacks W1 W2, so its fit does not tend to the true coefficients. Its
    large-sample limit in the other region must be its limit in the target plus α1. For C1 each
    solve is one linear step, which is the paper's closed form for α3. Each `eta` is a linear
    predictor at the points of a region's grid.
    """
    family = with_product.family
    target = _quadrature_grid(with_product, _TARGET)
    true_eta = target.z @ _ALPHA_0 + target.product_term
    no_offset = np.zeros(len(true_eta))
    limit_in_target = _match_moments(target, family, offset=no_offset, wanted_eta=true_eta)

    other = _quadrature_grid(with_product, _OTHER_REGION)
    working_eta = other.z @ (limit_in_target + alpha_1)
    true_in_other = _match_moments(other, family, offset=other.product_term, wanted_eta=working_eta)
    return np.asarray(true_in_other - _ALPHA_0)


@dataclass(frozen=True)
class _Grid:
    """A region's quadrature points, first under control and then under treatment."""

    z: Floats
    """The working model's columns, in the order of `TERMS`, with a row for each point."""
    weights: Floats
    product_term: Floats
    """0.6 W1 W2 at each point."""


def _quadrature_grid(with_product: Scenario, region: int) -> _Grid:
    """Return the points over which a mean in this region is taken, with arms of equal size."""
    rule = with_product.quadrature(region)
    covariates = np.tile(rule.points, (2, 1))
    arm = np.repeat([[0.0], [1.0]], len(rule.points), axis=0)
    return _Grid(
        z=np.hstack([np.ones_like(arm), arm, covariates, arm * covariates]),
        weights=np.tile(rule.weights, 2) / 2,
        product_term=_PRODUCT_COEFFICIENT * covariates.prod(axis=1),
    )


def _match_moments(grid: _Grid, family_name: str, offset: Floats, wanted_eta: Floats) -> Floats:
    """Return the α that solves E[Z h(Zα + offset)] = E[Z h(wanted_eta)], by Newton's method.

    Z is the working model's columns, and h is the family's inverse link. `offset` and `wanted_eta`
    are on the link's scale, with a value for each of the grid's points.
    """
    family = FAMILIES[family_name]
    wanted_means = family.mean(wanted_eta)
    alpha = np.zeros(len(TERMS))
    for _ in range(_NEWTON_STEPS):
        eta = grid.z @ alpha + offset
        score = (grid.weights * (wanted_means - family.mean(eta))) @ grid.z
        information = (grid.z.T * (grid.weights * family.slope(eta))) @ grid.z
        alpha += np.linalg.solve(information, score)
    return alpha
