"""The customary checks of consistency, on regions' independent estimates and their variances."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtr, owens_t

from mrct_rpy.arrays import Floats

# The search for the likeliest common δ narrows a grid of so many points, so many times.
_SEARCH_POINTS = 101
_SEARCH_PASSES = 8
_TAU2_GRID_POINTS = 200


class ChiSquare(NamedTuple):
    """The result of a test whose null distribution is chi-square, or a mixture of those."""

    statistic: float
    p_value: float


class RandomEffects(NamedTuple):
    """The between-region variance, and each region's shrunken estimate with its standard error."""

    tau2: float
    estimates: Floats
    errors: Floats


def interaction(deltas: Floats, variances: Floats) -> ChiSquare:
    """Return Cochran's Q, which is the Wald test that every region has the same effect."""
    common_delta = np.average(deltas, weights=1 / variances)
    statistic = float(((deltas - common_delta) ** 2 / variances).sum())
    return ChiSquare(statistic, float(chdtrc(len(deltas) - 1, statistic)))


def least_squares_of_scores(
    statistics: Sequence[Callable[[Floats], Floats]], low: float, high: float
) -> ChiSquare:
    """Test that every region has the same effect, by the least Σ z_r(δ)² over a common δ.

    `statistics` holds each region's function z_r, and δ is sought between `low` and `high`. With
    Wald's z, the result is Cochran's Q.
    """
    for _ in range(_SEARCH_PASSES):
        grid = np.linspace(low, high, _SEARCH_POINTS)
        sums_of_squares = np.sum([statistic(grid) ** 2 for statistic in statistics], axis=0)
        best = int(np.nanargmin(sums_of_squares))
        low, high = _neighbours(grid, best)
    least = sums_of_squares[best]
    return ChiSquare(float(least), float(chdtrc(len(statistics) - 1, least)))


def _neighbours(grid: Floats, index: int) -> tuple[float, float]:
    """Return the grid's points on either side of `index`. An end of the grid stands for itself."""
    return grid[max(index - 1, 0)], grid[min(index + 1, len(grid) - 1)]


def gail_simon(deltas: Floats, variances: Floats) -> ChiSquare:
    """Return Gail and Simon's (1985) likelihood-ratio test that no effects have opposite signs.

    Its null distribution is a mixture of chi-squares, with binomial weights on their df.
    """
    z_squares = deltas**2 / variances
    statistic = float(min(z_squares[deltas > 0].sum(), z_squares[deltas < 0].sum()))
    most_df = len(deltas) - 1
    weighted_tails = [
        math.comb(most_df, df) / 2**most_df * chdtrc(df, statistic) for df in range(1, most_df + 1)
    ]
    return ChiSquare(statistic, float(sum(weighted_tails)))


def random_effects(deltas: Floats, variances: Floats) -> RandomEffects:
    """Return the best linear unbiased prediction of each region's effect, with τ² by REML."""
    tau2 = _reml_between_variance(deltas, variances)
    weights = 1 / (variances + tau2)
    mean = np.average(deltas, weights=weights)
    local_weights = tau2 * weights
    estimates = local_weights * deltas + (1 - local_weights) * mean
    errors = np.sqrt(local_weights * variances + (1 - local_weights) ** 2 / weights.sum())
    return RandomEffects(tau2, estimates, errors)


def _reml_between_variance(deltas: Floats, variances: Floats) -> float:
    """Return τ², the variance of the regions' true effects, by restricted maximum likelihood."""
    from scipy.optimize import minimize_scalar

    def deviance(tau2: float) -> float:
        total_variances = variances + tau2
        q = interaction(deltas, total_variances).statistic
        return float(np.log(total_variances).sum() + np.log((1 / total_variances).sum()) + q)

    # The likelihood can have more than one peak, so a grid finds the highest first.
    smallest = 1e-6 * variances.min()
    largest = np.ptp(deltas) ** 2 + variances.max()
    grid = np.append(0, np.geomspace(smallest, largest, _TAU2_GRID_POINTS))
    best = int(np.argmin([deviance(tau2) for tau2 in grid]))
    low, high = _neighbours(grid, best)
    optimum = minimize_scalar(
        deviance, bounds=(low, high), method="bounded", options={"xatol": 1e-12 * high}
    )
    # The search never tries its bounds, and a τ² of exactly zero can be best.
    return min(0.0, float(optimum.x), key=deviance)


def chance_of_reversal(
    effect: float,
    variances: Floats,
    *,
    has_better_side: bool,
) -> float:
    """Return the chance of failing Method 2, if every region has this `effect`.

    Method 2 asks that every region's estimate points the same way. With no better side, it is met
    even if all point against `effect`, since the overall estimate then does too. `variances` has
    one entry for each region, and a NaN is left out.
    """
    z = abs(effect) / np.sqrt(variances[~np.isnan(variances)])
    some_reversed = 1 - np.prod(ndtr(z))
    if has_better_side:
        return float(some_reversed)
    all_reversed = np.prod(ndtr(-z))
    return float(some_reversed - all_reversed)


def chances_of_failing_method_1(
    effect: float,
    error: float,
    variances: Floats,
    weights: Floats,
    *,
    has_better_side: bool,
) -> Floats:
    """Return each region's chance of failing Method 1, if every region has this `effect`.

    The overall estimate D has standard error `error`, and is w D_r plus an independent part, where
    w is the region's weight. Method 1 is met if D and the excess D_r − D / 2 are both positive or,
    with no better side, both negative. Owen (1956) gives that bivariate normal probability, from
    h and k, which are the means of D and of the excess over their standard deviations.
    """
    covariances = weights * variances
    # The two standard errors can come from different estimators, which need not agree.
    overall_variance = np.maximum(error**2, weights * covariances)
    excess_variance = variances - covariances + overall_variance / 4
    correlation = (covariances - overall_variance / 2) / np.sqrt(overall_variance * excess_variance)
    conditional_sd = np.sqrt(np.maximum(1 - correlation**2, 1e-12))
    h = abs(effect) / np.sqrt(overall_variance)
    k = abs(effect) / 2 / np.sqrt(excess_variance)
    opposite_signs = 2 * (
        owens_t(h, (k / h - correlation) / conditional_sd)
        + owens_t(k, (h / k - correlation) / conditional_sd)
    )
    if has_better_side:
        return np.asarray((ndtr(-h) + ndtr(-k) + opposite_signs) / 2)
    return np.asarray(opposite_signs)
