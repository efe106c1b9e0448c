"""Regional effects shrunk by a hierarchical model, in which τ is not taken as known.

Each estimate is normal about its region's effect, and those are normal about a mean with SD τ. The
mean has a flat prior and τ a half-normal one. Given τ all is normal, so only τ needs a grid.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mrct_rpy.arrays import Floats

_GRID_POINTS = 1000
# A normal distribution has no probability that matters beyond this many SDs.
_FARTHEST_SDS = 9


class Shrunk(NamedTuple):
    """A summary of the hierarchical model's posterior."""

    tau: float
    """The posterior median of τ."""
    quantiles: Floats
    """A row for each region, with its effect's median, lower limit and upper limit."""


def unit_information_sd(patients: float, variances: Floats) -> float:
    """Return the SD of an estimate from one patient, given the regions' `variances`."""
    return math.sqrt(patients / (1 / variances).sum())


def shrink(deltas: Floats, variances: Floats, tau_scale: float, level: float) -> Shrunk:
    """Return the posterior of τ and of each region's effect, from the regions' estimates.

    `tau_scale` is the scale of τ's half-normal prior.
    """
    # The grid is even in asinh(τ / unit). So its steps in τ are even near zero, and widen out to
    # beyond wherever the prior or the data can put τ.
    unit = min(math.sqrt(variances.min()), tau_scale)
    largest_tau = 8 * tau_scale + 2 * math.sqrt(tau_scale * np.linalg.norm(deltas - deltas.mean()))
    edges = np.linspace(0, math.asinh(largest_tau / unit), _GRID_POINTS + 1)
    midpoints = (edges[1:] + edges[:-1]) / 2
    tau = unit * np.sinh(midpoints)[:, np.newaxis]

    # From here, an array has a row for each τ, and a column for each region or one for all.
    weights = 1 / (variances + tau**2)
    precision = weights.sum(axis=1, keepdims=True)
    mean = (weights * deltas).sum(axis=1, keepdims=True) / precision
    deviance = (weights * (deltas - mean) ** 2 - np.log(weights)).sum(axis=1, keepdims=True)
    deviance += np.log(precision) + (tau / tau_scale) ** 2
    # The width of a step in τ is in proportion to cosh.
    tau_posterior = np.exp((deviance.min() - deviance[:, 0]) / 2) * np.cosh(midpoints)
    tau_posterior /= tau_posterior.sum()

    local_weights = tau**2 * weights
    means_given_tau = local_weights * deltas + (1 - local_weights) * mean
    sds_given_tau = np.sqrt(local_weights * variances + (1 - local_weights) ** 2 / precision)
    probabilities = [0.5, 0.5 - level / 2, 0.5 + level / 2]
    quantiles = [
        [mixture_quantile(tau_posterior, means, sds, probability) for probability in probabilities]
        for means, sds in zip(means_given_tau.T, sds_given_tau.T, strict=True)
    ]
    median_on_grid = np.interp(0.5, np.append(0, tau_posterior.cumsum()), edges)
    return Shrunk(unit * math.sinh(median_on_grid), np.array(quantiles))


def mixture_quantile(weights: Floats, means: Floats, sds: Floats, probability: float) -> float:
    """Return the value below which a mixture of normal distributions has this `probability`."""
    from scipy.optimize import brentq

    def excess_probability(value: float) -> float:
        return float(weights @ ndtr((value - means) / sds)) - probability

    low = (means - _FARTHEST_SDS * sds).min()
    high = (means + _FARTHEST_SDS * sds).max()
    return float(brentq(excess_probability, low, high, xtol=1e-12 * sds.min()))
