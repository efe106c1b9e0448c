"""One region's effect as the checks of consistency take it, however small the region is.

The effect is GC-local's where that has a usable standard error. Otherwise it comes from the arms'
means. δ is the effect on the scale of the analysis, so it is the logarithm of a ratio.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri, stdtr

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.scales import contrast, delta_or_infinity, is_logarithmic
from mrct_rpy.inference.score import TwoArms, counts_of, score_statistic
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.plan import Scale
from mrct_rpy.trial.endpoints import endpoint_of

# With this many degrees of freedom or more, the t distribution is taken as normal.
_MANY_DF = 30


class NormalEstimate(NamedTuple):
    """A finite estimate of δ that is taken as normal, and its variance."""

    delta: float
    variance: float


@dataclass(frozen=True, kw_only=True)
class RegionalEffect:
    """What one region gives to the checks of consistency."""

    delta: float
    """The estimate of δ, which may be infinite. NaN is a ratio that does not exist."""
    size: int
    """The region's patients, or its events if the precision depends on those."""
    normal: NormalEstimate | None
    """A finite δ and its variance, if the region has any."""
    df: float = math.inf
    """The degrees of freedom of that variance, if they are few enough to matter."""
    score_arms: TwoArms | None = None
    """The arms for a score test, where Wald's test does not serve."""
    score_scale: str = ""
    """The scale on which the `score_arms` are compared. If empty, it is the plan's scale."""
    is_adjusted: bool = True
    """Whether this is a model's effect with that model's standard error, as GC-local's is."""
    rise: float = 0.0
    """The treated mean less the control mean, in the direction in which δ grows."""

    def z_statistic(self, scale: str | Scale, tested_deltas: Floats) -> Floats:
        """Return the z that tests each of these δ. It is positive if the estimate is above δ."""
        if self.score_arms:
            return score_statistic(self.score_arms, self.score_scale or str(scale), tested_deltas)
        assert self.normal
        wald = (self.normal.delta - tested_deltas) / math.sqrt(self.normal.variance)
        if self.df == math.inf:
            return wald
        # This z has the same tail area as Wald's statistic has in the t distribution.
        tail_area = stdtr(self.df, -np.abs(wald))
        return np.asarray(-np.sign(wald) * ndtri(tail_area))


def regional_effect(region: Population, findings: Findings) -> RegionalEffect | None:
    """Return the region's effect for the checks of consistency, or None if it has none.

    It is the estimate without borrowing, if that has a usable standard error. Otherwise it comes
    from the endpoint's model of the whole trial, or from the arms' means.
    """
    local = region.effects.get(findings.plan.local)
    # An arm with one outcome has no standard error, and would outweigh every other region.
    if local and not region.has_uniform_arm and local.delta_se > 0:
        return RegionalEffect(
            delta=local.delta,
            size=region.size,
            normal=NormalEstimate(local.delta, local.delta_se**2),
            df=_df_if_few(local.df),
            score_arms=counts_of(local),
        )

    averages = averages_of_fitted_region(region) if local else region.averages
    if averages is None or findings.overall is None:
        return None
    if averages.own:
        # The endpoint's model of the whole trial gives this region an estimate.
        delta, delta_se = averages.own
        return RegionalEffect(
            delta=delta,
            size=round(sum(averages.patients)),
            normal=NormalEstimate(delta, delta_se**2),
            is_adjusted=False,
        )

    first = findings.first
    patients_by_arm = first.description.patients.sum(axis=0).tolist()
    trial_averages = Averages.of(findings.overall, patients_by_arm)
    endpoint = endpoint_of(first.plan, first.labels.event)
    family = endpoint.family_of_averages or first.description.family
    # A hazard ratio's averages are the events seen over those expected, so their ratio is taken.
    scale = first.plan.scale if endpoint.has_arm_means else "ratio"
    return _effect_from_averages(averages, local, trial_averages, family, scale)


def averages_of_fitted_region(region: Population) -> Averages:
    """Return the unadjusted means and the patients of each arm, for a region that was fitted."""
    target_patients_by_arm = region.description.patients[0].tolist()
    return Averages.of(region.effects["Ave-local"], target_patients_by_arm)


def with_hc3_variance(effect: RegionalEffect, evidence: Evidence | None) -> RegionalEffect:
    """Give GC-local's effect the variance for small samples, which the region's `evidence` holds.

    An effect that comes from the arms' means is returned as it is.
    """
    if not effect.is_adjusted or evidence is None:
        return effect
    normal = NormalEstimate(evidence.local, evidence.local_variance)
    return replace(effect, normal=normal, df=_df_if_few(evidence.df))


def _df_if_few(df: float) -> float:
    """Return the degrees of freedom, or infinity if they are too many to matter."""
    return df if df < _MANY_DF else math.inf


def _effect_from_averages(
    averages: Averages,
    local: Effect | None,
    trial_averages: Averages,
    family: str,
    scale: str | Scale,
) -> RegionalEffect | None:
    """Return the effect of a region that has no model, or has an arm with only one outcome.

    Such a region's standard errors are of no use, so the variances follow from the `family`. The
    means are those of `local`, which is GC-local's effect, or else the region's `averages`.
    `trial_averages` are the whole trial's. The result is None if the scale cannot be computed.
    """
    means = np.array(averages.means if local is None else (local.mu0, local.mu1))
    if family == "binomial":
        means = means.clip(0, 1)
    elif family != "gaussian":
        means = means.clip(0, None)
    mu0, mu1 = means
    # Dividing the sizes by the dispersion gives each mean the variance V(μ) / n of its family.
    n0, n1 = np.array(averages.patients) / _dispersion([averages, trial_averages], family)
    arms = TwoArms(mu0, mu1, n0, n1, family)
    normal = _normal_estimate(arms, scale)

    rise = float(mu1 - mu0)
    if isinstance(scale, Scale):
        try:
            _, (_, treated_slope) = contrast(scale, np.array(trial_averages.means), "the means")
        except InputError:  # A stored scale has lost its functions.
            return None
        # If the user's function falls as the mean grows, a higher treated mean lowers δ.
        rise *= math.copysign(1, treated_slope)
        delta = _delta_on_users_scale(scale, means)
        has_score_test = False
    else:
        delta = delta_or_infinity(scale, mu0, mu1)
        has_score_test = scale != "odds_ratio" or family == "binomial"
    if is_logarithmic(scale) and math.isnan(delta):
        normal = None
        has_score_test = False
    return RegionalEffect(
        delta=delta,
        size=round(sum(averages.patients)),
        normal=normal,
        score_arms=arms if has_score_test else None,
        score_scale=str(scale),
        is_adjusted=False,
        rise=rise,
    )


def _normal_estimate(arms: TwoArms, scale: str | Scale) -> NormalEstimate | None:
    """Return δ and its variance by the delta method, with a half added to every count.

    The result is None if the scale does not allow even those means.
    """
    corrected = arms.with_half_an_event()
    try:
        delta, gradient = contrast(scale, np.array([corrected.mu0, corrected.mu1]), "the means")
    except InputError:
        return None
    return NormalEstimate(delta, float(gradient**2 @ corrected.variances))


def _delta_on_users_scale(scale: Scale, means: Floats) -> float:
    """Return g(μ1) − g(μ0), or NaN if the user's function g does not allow these means."""
    try:
        delta, _ = contrast(scale, means, "the means")
    except InputError:
        return math.nan
    return delta


def _dispersion(sources: list[Averages], family: str) -> float:
    """Return the largest dispersion that any arm of the `sources` shows, or 1 if none shows any.

    The dispersion is one patient's variance over V(μ), which is μ for counts and otherwise 1.
    A binary outcome's variance follows from its mean, so its dispersion is always 1.
    """
    if family == "binomial":
        return 1.0
    dispersions = []
    for source in sources:
        for mean, error, patients in zip(source.means, source.errors, source.patients, strict=True):
            if not error:
                continue
            patient_variance = error**2 * patients
            if family != "poisson":
                dispersions.append(patient_variance)
            elif mean > 0:
                dispersions.append(patient_variance / mean)
    return max(dispersions, default=1.0)
