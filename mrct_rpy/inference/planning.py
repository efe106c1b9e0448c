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

_METHOD_1 = "Method 1"
_METHOD_2 = "Method 2"
CRITERIA = _METHOD_1, _METHOD_2
"""Method 1 asks that the target keeps half of the overall effect, and Method 2 that every region's
estimate is positive."""

_QUADRATURE_NODES = 200
_CONVOLUTION_STEPS = 1000
# A normal distribution has no probability that matters beyond this many SDs.
_FARTHEST_SDS = 9


class Chances(NamedTuple):
    """The probabilities of meeting a criterion of consistency."""

    unconditional: float
    """The probability that the criterion is met, whatever the overall result."""
    joint: float
    """The probability that the criterion is met and the overall effect is significant."""
    conditional: float
    """The probability that the criterion is met, given that the overall effect is significant."""


class GuardedGains(NamedTuple):
    """The guarded row's mean width and its RMSE, over those of the region's estimate alone."""

    relative_width: float
    relative_rmse: float


def chances(criterion: str, shares: Floats, power: float, alpha: float) -> Chances:
    """Return the probabilities of meeting one of the `CRITERIA`.

    `shares` are the regions' shares of the patients, with the target first. `power` and the
    one-sided `alpha` are those of the overall test.
    """
    critical = -float(ndtri(alpha))
    theta = critical + float(ndtri(power))
    if criterion == _METHOD_1:
        unconditional, joint = _method_1(shares[0], theta, critical)
    else:
        unconditional, joint = _method_2(shares, theta, critical)
    return Chances(unconditional, joint, conditional=joint / power)


def _method_1(target_share: float, theta: float, critical: float) -> tuple[float, float]:
    """Return Method 1's unconditional and joint probabilities.

    Method 1 asks that the target's estimate is over half of the overall estimate. The joint
    probability also asks that the overall estimate is significant.

    The overall estimate is N(θ, 1), and is significant above `critical`. The estimate of a target
    with share f is the overall one, plus independent noise of variance 1 / f − 1. The joint
    probability integrates over significant overall estimates, by Gauss-Legendre quadrature.
    """
    # The excess is the target's estimate less half of the overall one. Its variance is 1 / f − 3/4.
    excess_sd = math.sqrt(1 / target_share - 0.75)
    unconditional = float(ndtr(theta / 2 / excess_sd))

    nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_NODES)
    half_span = (max(theta, critical) + _FARTHEST_SDS - critical) / 2
    overall = critical + half_span * (nodes + 1)
    noise_sd = math.sqrt(1 / target_share - 1)
    integrand = _normal_density(overall - theta) * ndtr(overall / 2 / noise_sd)
    return unconditional, float(half_span * weights @ integrand)


def _method_2(shares: Floats, theta: float, critical: float) -> tuple[float, float]:
    """Return Method 2's unconditional and joint probabilities.

    Method 2 asks that every region's estimate is positive. The joint probability also asks that
    the overall estimate, which is N(θ, 1), is above `critical`.

    A region with share f adds N(f θ, f) to the overall estimate. Convolution gives the chance that
    every region's part is positive, and yet their sum is below `critical`. The joint probability
    is the unconditional one less that chance.
    """
    edges = np.linspace(0, critical, _CONVOLUTION_STEPS + 1)
    masses = [np.diff(ndtr((edges - share * theta) / math.sqrt(share))) for share in shares]
    mass_of_sum = masses[0]
    for mass in masses[1:]:
        # The sum of two values, each even within its step, falls equally into two steps.
        mass_of_sum = np.convolve(np.convolve(mass_of_sum, mass), [0.5, 0.5])[:_CONVOLUTION_STEPS]
    unconditional = float(ndtr(theta * np.sqrt(shares)).prod())
    return unconditional, unconditional - float(mass_of_sum.sum())


def _normal_density(z: Floats) -> Floats:
    return np.asarray(np.exp(-(z**2) / 2) / math.sqrt(2 * math.pi))


def with_target_share(shares: Floats, target: float) -> Floats:
    """Return the regions' shares with the first set to `target`, and the rest in proportion."""
    return np.append(target, shares[1:] * (1 - target) / shares[1:].sum())


def guarded_gains(share: float, level: float) -> GuardedGains:
    """Return what the guarded row gains in a region with this `share`, if the regions are alike.

    The local estimate has variance 1. Both figures average over a grid of gaps between the other
    regions' estimate and the local one.
    """
    others_variance = share / (1 - share)
    gap_variance = 1 + others_variance
    z = np.linspace(-6, 6, 121)
    weights = _normal_density(z) / _normal_density(z).sum()
    gaps = z * math.sqrt(gap_variance)
    rows = []
    for gap in gaps:
        evidence = Evidence(
            local=0, local_variance=1, df=math.inf, others=gap, others_variance=others_variance
        )
        rows.append(guarded_row(evidence, "difference", level))
    mean_width = weights @ [row.relative_width for row in rows]
    # Given the gap, the local estimate is normal about −gap / (the gap's variance).
    bias_given_gap = np.array([row.delta for row in rows]) - gaps / gap_variance
    variance_given_gap = others_variance / gap_variance
    rmse = math.sqrt(weights @ bias_given_gap**2 + variance_given_gap)
    return GuardedGains(float(mean_width), rmse)
