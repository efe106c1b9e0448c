"""Regional effects shrunk by a hierarchical model, in which τ is not taken as known.

Each estimate is normal about its region's effect, and those are normal about a mean with SD τ. The
mean has a flat prior and τ a half-normal one. Given τ all is normal, so only τ needs a grid.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from mrct_rpy.arrays import Floats

_POINTS = 1000


class Shrunk(NamedTuple):
    """τ's posterior median; and each region's, with its interval, a row a region."""

    tau: float
    quantiles: Floats


def unit_information_sd(patients: float, variances: Floats) -> float:
    """The SD of an estimate from one patient."""
    return math.sqrt(patients / (1 / variances).sum())


def shrink(deltas: Floats, variances: Floats, tau_scale: float, level: float) -> Shrunk:
    """`quantiles` has the columns median, lower limit and upper limit."""
    # Even steps near zero, widening out to beyond wherever the prior or the data can put τ.
    unit = min(math.sqrt(variances.min()), tau_scale)
    end = 8 * tau_scale + 2 * math.sqrt(tau_scale * np.linalg.norm(deltas - deltas.mean()))
    edges = np.linspace(0, math.asinh(end / unit), _POINTS + 1)
    steps = (edges[1:] + edges[:-1]) / 2
    tau = unit * np.sinh(steps)[:, np.newaxis]

    weights = 1 / (variances + tau**2)
    precision = weights.sum(axis=1, keepdims=True)
    mean = (weights * deltas).sum(axis=1, keepdims=True) / precision
    deviance = (weights * (deltas - mean) ** 2 - np.log(weights)).sum(axis=1, keepdims=True)
    deviance += np.log(precision) + (tau / tau_scale) ** 2
    mass = np.exp((deviance.min() - deviance[:, 0]) / 2) * np.cosh(steps)
    mass /= mass.sum()

    own = tau**2 * weights
    centres = own * deltas + (1 - own) * mean
    spreads = np.sqrt(own * variances + (1 - own) ** 2 / precision)
    shares = 0.5, 0.5 - level / 2, 0.5 + level / 2
    quantiles = [
        [mixture_quantile(mass, centre, spread, share) for share in shares]
        for centre, spread in zip(centres.T, spreads.T, strict=True)
    ]
    middle = np.interp(0.5, np.append(0, mass.cumsum()), edges)
    return Shrunk(unit * math.sinh(middle), np.array(quantiles))


def mixture_quantile(weights: Floats, centres: Floats, spreads: Floats, share: float) -> float:
    """Of a mixture of normal distributions."""
    from scipy.optimize import brentq

    def excess(value: float) -> float:
        return float(weights @ ndtr((value - centres) / spreads)) - share

    low, high = (centres - 9 * spreads).min(), (centres + 9 * spreads).max()
    return float(brentq(excess, low, high, xtol=1e-12 * spreads.min()))
