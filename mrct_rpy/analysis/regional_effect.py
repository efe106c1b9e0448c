"""One region's effect as the checks of consistency take it, however small the region is."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri, stdtr

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.scales import contrast, extended_delta, is_logarithmic
from mrct_rpy.inference.score import TwoArms, counts_of, score_statistic
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.plan import Scale
from mrct_rpy.trial.endpoints import endpoint_of

_MANY_DF = 30


@dataclass(frozen=True)
class RegionalEffect:
    delta: float
    """It may be infinite. NaN is a ratio that does not exist."""
    patients: int
    normal: tuple[float, float] | None
    """A finite δ and its variance, if the region has any."""
    arms: TwoArms | None = None
    """What a score test takes, where Wald's does not serve."""
    is_adjusted: bool = True
    """Whether this is GC-local's effect with its own standard error."""
    rise: float = 0.0
    """The treated mean less the control's, in the direction in which δ grows."""
    df: float = math.inf
    """Those of `normal`'s variance, if they are few enough to matter."""
    arms_scale: str = ""
    """That on which the `arms` compare, if not the plan's."""

    def statistic(self, scale: str | Scale, deltas: Floats) -> Floats:
        if self.arms:
            return score_statistic(self.arms, self.arms_scale or str(scale), deltas)
        assert self.normal
        t = (self.normal[0] - deltas) / math.sqrt(self.normal[1])
        return t if self.df == math.inf else -np.sign(t) * ndtri(stdtr(self.df, -np.abs(t)))


def regional_effect(region: Population, found: Findings) -> RegionalEffect | None:
    first, own, local = found.first, region.averages, region.effects.get(found.plan.local)
    # An arm with one outcome has no standard error, and would outweigh every other region.
    if local and not region.has_uniform_arm and local.delta_se > 0:
        normal, df = (local.delta, local.delta_se**2), _few(local.df)
        return RegionalEffect(local.delta, region.size, normal, counts_of(local), df=df)
    if local:
        own = Averages.of(region.effects["Ave-local"], region.description.patients[0].tolist())
    if not (own and found.overall):
        return None
    if own.own:
        normal = own.own[0], own.own[1] ** 2
        return RegionalEffect(normal[0], round(sum(own.patients)), normal, is_adjusted=False)
    whole = Averages.of(found.overall, first.description.patients.sum(axis=0).tolist())
    endpoint = endpoint_of(first.plan, first.labels.event)
    family = endpoint.family_of_averages or first.description.family
    return from_averages(
        own, local, whole, family, first.plan.scale if endpoint.has_arm_means else "ratio"
    )


def by_hc3(effect: RegionalEffect, region: Population) -> RegionalEffect:
    if not (effect.is_adjusted and (own := region.evidence)):
        return effect
    return replace(effect, normal=(own.local, own.local_variance), df=_few(own.df))


def _few(df: float) -> float:
    return df if df < _MANY_DF else math.inf


def from_averages(
    own: Averages, adjusted: Effect | None, whole: Averages, family: str, scale: str | Scale
) -> RegionalEffect | None:
    """For a region with no model, or an arm of one outcome, whose own errors are of no use.

    `adjusted` is GC-local's effect if there is one, and `whole` the whole trial's arms.
    """
    means = np.array(own.means if adjusted is None else (adjusted.mu0, adjusted.mu1))
    if family != "gaussian":
        means = means.clip(0, 1 if family == "binomial" else None)
    sizes = np.array(own.patients) / _dispersion([own, whole], family)
    arms = TwoArms(means[0], means[1], sizes[0], sizes[1], family)
    eased = arms.with_half_an_event()
    try:
        finite, gradient = contrast(scale, np.array([eased.mu0, eased.mu1]), "the means")
        normal = finite, float(gradient**2 @ eased.variances)
    except InputError:
        normal = None

    rise = float(means[1] - means[0])
    if isinstance(scale, Scale):
        try:
            rise *= math.copysign(1, contrast(scale, np.array(whole.means), "the means")[1][1])
        except InputError:  # A stored scale has lost its functions.
            return None
        delta = _own_delta(scale, means)
    else:
        delta = extended_delta(scale, *means)
    has_score = isinstance(scale, str) and (scale != "odds_ratio" or family == "binomial")
    if is_logarithmic(scale) and math.isnan(delta):
        normal, has_score = None, False
    return RegionalEffect(
        delta,
        round(sum(own.patients)),
        normal,
        arms if has_score else None,
        False,
        rise,
        arms_scale=str(scale),
    )


def _own_delta(scale: Scale, means: Floats) -> float:
    try:
        return contrast(scale, means, "the means")[0]
    except InputError:
        return math.nan


def _dispersion(sources: list[Averages], family: str) -> float:
    """One patient's variance over V(μ): the largest that any of these arms shows."""
    if family == "binomial":
        return 1.0
    seen = (
        error**2 * patients / (mean if family == "poisson" else 1)
        for source in sources
        for mean, error, patients in zip(source.means, source.errors, source.patients, strict=True)
        if error and (mean > 0 or family != "poisson")
    )
    return max(seen, default=1.0)
