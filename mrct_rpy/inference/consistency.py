"""The customary checks of consistency, on regions' independent estimates and their variances."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, owens_t

from mrct_rpy.arrays import Floats


class ChiSquare(NamedTuple):
    statistic: float
    p_value: float


class RandomEffects(NamedTuple):
    """The between-region variance, and each region's shrunken estimate with its standard error."""

    tau2: float
    estimates: Floats
    errors: Floats


def interaction(deltas: Floats, variances: Floats) -> ChiSquare:
    """The Wald test that every region has one effect: Cochran's Q."""
    statistic = float(((deltas - np.average(deltas, weights=1 / variances)) ** 2 / variances).sum())
    return ChiSquare(statistic, float(chdtrc(len(deltas) - 1, statistic)))


def least_squares_of_scores(
    statistics: Sequence[Callable[[Floats], Floats]], low: float, high: float
) -> ChiSquare:
    """The least Σ z_r(δ)² over a common δ between `low` and `high`. With Wald's z it is Q."""
    for _ in range(8):
        grid = np.linspace(low, high, 101)
        sums = np.sum([z(grid) ** 2 for z in statistics], axis=0)
        best = int(np.nanargmin(sums))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    return ChiSquare(float(sums[best]), float(chdtrc(len(statistics) - 1, sums[best])))


def gail_simon(deltas: Floats, variances: Floats) -> ChiSquare:
    """The likelihood-ratio test that no two regions' effects have opposite signs."""
    squares, others = deltas**2 / variances, len(deltas) - 1
    statistic = float(min(squares[deltas > 0].sum(), squares[deltas < 0].sum()))
    tails = (math.comb(others, h) / 2**others * chdtrc(h, statistic) for h in range(1, others + 1))
    return ChiSquare(statistic, float(sum(tails)))


def random_effects(deltas: Floats, variances: Floats) -> RandomEffects:
    """Best linear unbiased predictions, with τ² by restricted maximum likelihood."""
    from scipy.optimize import minimize_scalar

    def deviance(tau2: float) -> float:
        total = variances + tau2
        spread = interaction(deltas, total).statistic
        return float(np.log(total).sum() + np.log((1 / total).sum()) + spread)

    # The likelihood can have more than one peak, so a grid finds the highest first.
    grid = np.append(
        0, np.geomspace(1e-6 * variances.min(), np.ptp(deltas) ** 2 + variances.max(), 200)
    )
    best = int(np.argmin([deviance(tau2) for tau2 in grid]))
    bounds = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(
        deviance, bounds=bounds, method="bounded", options={"xatol": 1e-12 * bounds[1]}
    )
    tau2 = min(0.0, float(found.x), key=deviance)

    weights = 1 / (variances + tau2)
    own, mean = tau2 * weights, np.average(deltas, weights=weights)
    errors = np.sqrt(own * variances + (1 - own) ** 2 / weights.sum())
    return RandomEffects(tau2, own * deltas + (1 - own) * mean, errors)


def chance_of_reversal(effect: float, variances: Floats, has_better_side: bool) -> float:
    """Return the chance of failing Method 2, if every region has this `effect`.

    With no better side, regions that all point the wrong way agree with their overall estimate.
    """
    z = abs(effect) / np.sqrt(variances[~np.isnan(variances)])
    all_reversed = 0 if has_better_side else np.prod(ndtr(-z))
    return float(1 - np.prod(ndtr(z)) - all_reversed)


def chances_of_failing_method_1(
    effect: float, error: float, variances: Floats, weights: Floats, has_better_side: bool
) -> Floats:
    """Return each region's chance of failing Method 1, if every region has this `effect`.

    The overall estimate D has standard error `error`, and is w D_r plus an independent part, where
    w is the region's weight. Method 1 is met if D and the excess D_r − D / 2 are both positive or,
    with no better side, both negative. Owen (1956) gives that bivariate normal probability.
    """
    covariances = weights * variances
    # The two standard errors can come from different estimators, which need not agree.
    overall_variance = np.maximum(error**2, weights * covariances)
    excess_variance = variances - covariances + overall_variance / 4
    correlation = (covariances - overall_variance / 2) / np.sqrt(overall_variance * excess_variance)
    spread = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
    h = abs(effect) / np.sqrt(overall_variance)
    k = abs(effect) / 2 / np.sqrt(excess_variance)
    opposite_signs = 2 * (
        owens_t(h, (k / h - correlation) / spread) + owens_t(k, (h / k - correlation) / spread)
    )
    if has_better_side:
        return np.asarray((ndtr(-h) + ndtr(-k) + opposite_signs) / 2)
    return np.asarray(opposite_signs)
