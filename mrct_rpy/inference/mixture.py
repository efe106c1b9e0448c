"""The robust mixture prior, for a normal estimate. Every posterior is a mixture of normals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp, ndtr, softmax

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.hierarchical import mixture_quantile


class Normals(NamedTuple):
    weights: Floats
    means: Floats
    sds: Floats

    def above(self, value: float, side: int = 1) -> float:
        """The probability above the value, or with a `side` of −1, below it."""
        return float(self.weights @ ndtr(side * (self.means - value) / self.sds))

    def quantile(self, share: float) -> float:
        return mixture_quantile(*self, share)


def normal(mean: float, sd: float) -> Normals:
    return Normals(np.ones(1), np.array([mean]), np.array([sd]))


def robust(informative: Normals, weight: float, vague_sd: float) -> Normals:
    """The vague part, about no effect, comes last."""
    weights, means, sds = informative
    return Normals(
        np.append(weight * weights, 1 - weight), np.append(means, 0), np.append(sds, vague_sd)
    )


def updated(prior: Normals, estimate: float, error: float) -> Normals:
    total, evidence = prior.sds**2 + error**2, _log_evidence(prior, estimate, error)
    own = prior.sds**2 / total
    return Normals(
        softmax(evidence), prior.means + own * (estimate - prior.means), np.sqrt(own) * error
    )


@np.errstate(divide="ignore")
def _log_evidence(prior: Normals, estimate: float, error: float) -> Floats:
    total = prior.sds**2 + error**2
    return np.asarray(
        np.log(prior.weights) - ((estimate - prior.means) ** 2 / total + np.log(total)) / 2
    )


def weights_reaching(
    informative: Normals,
    vague_sd: float,
    estimate: float,
    error: float,
    null: float,
    side: int,
    wanted: float,
) -> tuple[float, float] | None:
    """The span of weights at which the probability beyond `null` reaches `wanted`, if any.

    That probability is linear in the posterior weight, whose odds are the prior's times a constant.
    """
    parts = normal(0, vague_sd), informative
    without, fully = (updated(each, estimate, error).above(null, side) for each in parts)
    if (without >= wanted) == (fully >= wanted):
        return (0.0, 1.0) if fully >= wanted else None
    vague, informed = (logsumexp(_log_evidence(each, estimate, error)) for each in parts)
    turn = float(expit(logit((wanted - without) / (fully - without)) + vague - informed))
    return (turn, 1.0) if fully >= wanted else (0.0, turn)


def type_one_error(prior: Normals, error: float, null: float, side: int, wanted: float) -> float:
    """How often the probability beyond `null` reaches `wanted`, when δ is `null`."""
    from scipy.optimize import brentq

    def excess(z: float) -> float:
        return updated(prior, null + side * z * error, error).above(null, side) - wanted

    if excess(-40) >= 0 or excess(40) < 0:
        return float(excess(-40) >= 0)
    return float(ndtr(-brentq(excess, -40, 40, xtol=1e-12)))


def local_information(prior: Normals) -> float:
    """The integral of p′² / p. Times a patient's variance, it is the ELIR effective sample size."""
    weights, means, sds = (part[prior.weights > 0] for part in prior)
    points = np.unique(means[:, np.newaxis] + sds[:, np.newaxis] * np.linspace(-10, 10, 20_001))
    z = (points[:, np.newaxis] - means) / sds
    densities = weights * np.exp(-(z**2) / 2) / (sds * math.sqrt(2 * math.pi))
    heights = (densities * z / sds).sum(axis=1) ** 2 / densities.sum(axis=1)
    return float(np.diff(points) @ (heights[1:] + heights[:-1]) / 2)
