"""The probability of showing consistency, at the design stage, if every region has one effect.

With θ = z(1 − α) + z(power), the estimate of a region with share f is N(θ, 1 / f), and the overall
one is the sum of f times those. The first region is the target.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.guarded import Evidence, guarded_row

CRITERIA = "Method 1", "Method 2"


class Chances(NamedTuple):
    """Of meeting a criterion: by itself, with overall significance, and given that."""

    unconditional: float
    joint: float
    conditional: float


def chances(criterion: str, shares: Floats, power: float, alpha: float) -> Chances:
    critical = -float(ndtri(alpha))
    method = _method_1 if criterion == CRITERIA[0] else _method_2
    alone, joint = method(shares, critical + float(ndtri(power)), critical)
    return Chances(alone, joint, joint / power)


def _method_1(shares: Floats, theta: float, critical: float) -> tuple[float, float]:
    """The target's estimate is the overall one, plus independent noise of variance 1 / f − 1."""
    nodes, weights = np.polynomial.legendre.leggauss(200)
    half = (max(theta, critical) + 9 - critical) / 2
    overall = critical + half * (nodes + 1)
    kept = _density(overall - theta) * ndtr(overall / 2 / math.sqrt(1 / shares[0] - 1))
    return float(ndtr(theta / 2 / math.sqrt(1 / shares[0] - 0.75))), float(half * weights @ kept)


def _method_2(shares: Floats, theta: float, critical: float) -> tuple[float, float]:
    """By convolution: the chance that every region is positive, and yet the sum too small."""
    edges = np.linspace(0, critical, 1001)
    masses = [np.diff(ndtr((edges - f * theta) / math.sqrt(f))) for f in shares]
    total = masses[0]
    for mass in masses[1:]:
        # The sum of two values, each even within its step, falls equally into two steps.
        total = np.convolve(np.convolve(total, mass), [0.5, 0.5])[: len(mass)]
    alone = float(ndtr(theta * np.sqrt(shares)).prod())
    return alone, alone - float(total.sum())


def _density(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))


def with_share(shares: Floats, target: float) -> Floats:
    """The other regions keep their sizes relative to one another."""
    return np.append(target, shares[1:] * (1 - target) / shares[1:].sum())


def guarded_gains(share: float, level: float) -> tuple[float, float]:
    """The guarded row's mean width and its RMSE, over those of the region's own estimate."""
    others = share / (1 - share)
    scores = np.linspace(-6, 6, 121)
    weights, gaps = _density(scores) / _density(scores).sum(), scores * math.sqrt(1 + others)
    rows = [guarded_row(Evidence(0, 1, math.inf, gap, others), "difference", level) for gap in gaps]
    # Given the gap between the two estimates, the local one is normal about −gap / (1 + others).
    errors = np.array([row.delta for row in rows]) - gaps / (1 + others)
    width = weights @ [row.relative_width for row in rows]
    return float(width), math.sqrt(weights @ errors**2 + others / (1 + others))
