"""The robust mixture prior, for a normal estimate. Every posterior is a mixture of normals."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit, logsumexp, ndtr, softmax

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.hierarchical import mixture_quantile

# The search for a critical estimate spans this many standard errors on each side of the null.
_FARTHEST_Z = 40


class Normals(NamedTuple):
    """A mixture of normal distributions. Each array has one entry for each component."""

    weights: Floats
    means: Floats
    sds: Floats

    def above(self, value: float, side: int = 1) -> float:
        """Return the probability above the value, or with a `side` of −1, below it."""
        return float(self.weights @ ndtr(side * (self.means - value) / self.sds))

    def quantile(self, probability: float) -> float:
        """Return the value below which the mixture has this probability."""
        return mixture_quantile(self.weights, self.means, self.sds, probability)


def normal(mean: float, sd: float) -> Normals:
    """Return one normal distribution, as a mixture with a single component."""
    return Normals(np.ones(1), np.array([mean]), np.array([sd]))


def robust_prior(informative: Normals, weight: float, vague_sd: float) -> Normals:
    """Mix the `informative` prior, at this `weight`, with a vague normal prior about no effect.

    The vague component comes last.
    """
    return Normals(
        weights=np.append(weight * informative.weights, 1 - weight),
        means=np.append(informative.means, 0),
        sds=np.append(informative.sds, vague_sd),
    )


def posterior_of(prior: Normals, estimate: float, error: float) -> Normals:
    """Return the posterior of δ, given a normal `estimate` with this standard `error`."""
    weights_on_estimate = prior.sds**2 / (prior.sds**2 + error**2)
    return Normals(
        weights=softmax(_log_evidence(prior, estimate, error)),
        means=prior.means + weights_on_estimate * (estimate - prior.means),
        sds=np.sqrt(weights_on_estimate) * error,
    )


@np.errstate(divide="ignore")
def _log_evidence(prior: Normals, estimate: float, error: float) -> Floats:
    """Return log(weight × the estimate's marginal density) for each component, up to a constant."""
    marginal_variances = prior.sds**2 + error**2
    deviances = (estimate - prior.means) ** 2 / marginal_variances + np.log(marginal_variances)
    return np.asarray(np.log(prior.weights) - deviances / 2)


def weights_reaching(
    informative: Normals,
    vague_sd: float,
    estimate: float,
    error: float,
    null: float,
    side: int,
    wanted: float,
) -> tuple[float, float] | None:
    """Return the least and greatest weights on the informative prior that give success, if any.

    Success is a posterior probability of at least `wanted` beyond `null`: above it for a `side` of
    1, and below it for −1. That probability is linear in the posterior weight, whose odds are the
    prior weight's odds times a constant.
    """
    vague = normal(0, vague_sd)
    if_vague = posterior_of(vague, estimate, error).above(null, side)
    if_informative = posterior_of(informative, estimate, error).above(null, side)
    vague_succeeds = if_vague >= wanted
    informative_succeeds = if_informative >= wanted
    if vague_succeeds and informative_succeeds:
        return 0.0, 1.0
    if not vague_succeeds and not informative_succeeds:
        return None

    posterior_weight = (wanted - if_vague) / (if_informative - if_vague)
    vague_evidence = logsumexp(_log_evidence(vague, estimate, error))
    informative_evidence = logsumexp(_log_evidence(informative, estimate, error))
    tipping_weight = float(expit(logit(posterior_weight) + vague_evidence - informative_evidence))
    if informative_succeeds:
        return tipping_weight, 1.0
    return 0.0, tipping_weight


def type_one_error(prior: Normals, error: float, null: float, side: int, wanted: float) -> float:
    """Return how often the posterior probability beyond `null` reaches `wanted`, if δ is `null`.

    The estimate has this standard `error`. `side` is 1 for above `null`, and −1 for below it.
    """
    from scipy.optimize import brentq

    def excess_probability(z: float) -> float:
        estimate = null + side * z * error
        return posterior_of(prior, estimate, error).above(null, side) - wanted

    if excess_probability(-_FARTHEST_Z) >= 0:
        return 1.0
    if excess_probability(_FARTHEST_Z) < 0:
        return 0.0
    critical_z = brentq(excess_probability, -_FARTHEST_Z, _FARTHEST_Z, xtol=1e-12)
    return float(ndtr(-critical_z))


def local_information(prior: Normals) -> float:
    """Return the integral of p′² / p, where p is the prior's density, by the trapezoid rule.

    Times one patient's variance, it is the prior's effective sample size by the expected local
    information ratio (ELIR).
    """
    has_weight = prior.weights > 0
    weights = prior.weights[has_weight]
    means = prior.means[has_weight]
    sds = prior.sds[has_weight]
    # Each component brings a grid, so that a narrow component is not missed beside a wide one.
    standard_grid = np.linspace(-10, 10, 20_001)
    points = np.unique(means[:, np.newaxis] + sds[:, np.newaxis] * standard_grid)
    z = (points[:, np.newaxis] - means) / sds
    densities = weights * np.exp(-(z**2) / 2) / (sds * math.sqrt(2 * math.pi))
    integrand = (densities * z / sds).sum(axis=1) ** 2 / densities.sum(axis=1)
    return float(np.diff(points) @ (integrand[1:] + integrand[:-1]) / 2)
