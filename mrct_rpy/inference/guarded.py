"""The guarded row: an estimate, an interval and a p-value that borrow only what is safe.

The interval inverts GC-local's tests, each tilted by what the other regions show.
With z GC-local's t or score statistic for δ, and F its distribution, p = 1 − |F(z + b) − F(−z)| is
uniform for any tilt b that is independent of z (Hoff 2022). So the other regions can choose b, to
shorten the interval when they agree, and can never cost it its coverage.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtr

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import InputError
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import Scale, back_transform, contrast
from mrct_rpy.inference.score import FARTHEST, TwoArms, effective_arms, score_limit, score_statistic
from mrct_rpy.inference.wald import Effect, critical_value, variance
from mrct_rpy.notes import setting

GUARDED = "Guarded"
"""The row's name, among the methods' names."""

# The tilt's shape, in local standard errors. In the normal case, with a target of a tenth, it
# has the least worst-case width among like shapes whose width is 0.865 when the regions agree.
_TILT_HEIGHT = 1.5
_TILT_RISE = 0.5
_TILT_REACH = 4.0
# The guide's variance, in local variances, at which the tilt is halved.
_VAGUE_GUIDE = 4.0
# There is no guide once the two estimates' covariance is this share of GC-local's variance.
_MOST_SHARED_VARIANCE = 0.95
# The estimate's largest RMSE, over GC-local's.
_WORST_RMSE = 1.1
# The t of the gap between the two estimates at which the estimate's borrowing is halved.
_FADE = 8.0
# A search over δ lays this grid on a span, and then narrows the span, this many times.
_GRID = np.linspace(0, 1, 65)
_ZOOMS = 3


@dataclass(frozen=True)
class Evidence:
    """GC-local's δ with its HC3 variance, and δ from the other regions' fit, if they have one.

    Both average over the target's covariates, and so they covary.
    """

    local: float
    local_variance: float
    df: float
    """The degrees of freedom of GC-local's test."""
    others: float | None = None
    others_variance: float = 0.0
    covariance: float = 0.0
    counts: TwoArms | None = None
    """With the score variance: GC-local's risks and effective sizes, for its score test."""

    @property
    def local_se(self) -> float:
        """The standard error of GC-local's δ."""
        return math.sqrt(self.local_variance)

    def variance_of(self, weight: float) -> float:
        """Return the variance of (1 − weight) × local + weight × others."""
        local_weight = 1 - weight
        if_independent = local_weight**2 * self.local_variance + weight**2 * self.others_variance
        return max(0.0, if_independent + 2 * local_weight * weight * self.covariance)


class Guide(NamedTuple):
    """What the other regions say about δ, in a form that is independent of GC-local's estimate."""

    delta: float
    variance: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Guarded(Effect):
    """An estimate near GC-local's at worst, and an interval as reliable as the region's own.

    It is this package's own combination of published ideas (Hoff; Efron and Morris). It is not part
    of the paper, and has not been peer reviewed.

    Its error is not split evenly between its sides, so a one-sided test must use GC-local. It has
    no arm means or standard error. `p_value` is the smallest α at which it excludes no effect.
    """

    level: float
    relative_width: float
    """Its width on g's scale, over that of GC-local's HC3 (or score) interval."""

    def own_figures(self) -> dict[str, float]:
        """Return the figures that a guarded row has, by name."""
        names = "conf_low", "conf_high", "level", "relative_width", "estimate", "delta", "p_value"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"Guarded({setting(**self.own_figures()).text})"


@np.errstate(over="ignore", invalid="ignore")
def evidence_from(
    local: ArmMeans,
    others: ArmMeans | None,
    scale: str | Scale,
    cells: Integers | None,
    patients: Integers | None,
) -> Evidence:
    """Return the two estimates of the target's δ that the guarded row combines, with variances.

    `local` comes from GC-local's fit, and `others` from the other regions' fit, which is left out
    if it gives no finite δ. `cells` is 2 × stratum + arm. `patients` holds counts by region (the
    target first) and arm. If it is given, GC-local's test is the score test.
    """
    assert local.leverage_corrected
    counts = None
    df = float(local.df)
    if patients is not None:
        counts = effective_arms(local, patients[0], patients.sum(axis=0), str(scale), cells)
        df = math.inf

    local_influence = None
    if counts is not None and not counts.variances.all():
        # An arm has one outcome throughout. The estimate and its variance then only set the tilt,
        # for which they must be finite.
        corrected = counts.with_half_an_event()
        delta, gradient = contrast(scale, np.array([corrected.mu0, corrected.mu1]), "the means")
        local_variance = float(gradient**2 @ corrected.variances)
    else:
        delta, gradient = contrast(scale, local.means, "GC-local's means")
        local_influence = local.leverage_corrected() @ gradient
        local_variance = variance(local_influence, cells)

    local_evidence = Evidence(delta, local_variance, df, counts=counts)
    if others is None:
        return local_evidence
    return _add_other_regions(local_evidence, local_influence, others, scale, cells)


def _add_other_regions(
    evidence: Evidence,
    local_influence: Floats | None,
    others: ArmMeans,
    scale: str | Scale,
    cells: Integers | None,
) -> Evidence:
    """Add the other regions' δ to the evidence, if it is finite.

    `local_influence` is each patient's influence on GC-local's δ. Without it, the two estimates
    are taken as independent.
    """
    try:
        others_delta, gradient = contrast(scale, others.means, "the other regions' means")
    except InputError:
        return evidence
    assert others.leverage_corrected
    others_influence = others.leverage_corrected() @ gradient
    others_variance = variance(others_influence, cells)
    covariance = 0.0
    if local_influence is not None:
        # var(L − O) = var(L) + var(O) − 2 cov(L, O), for the local and the others' estimates.
        gap_variance = variance(local_influence - others_influence, cells)
        covariance = (evidence.local_variance + others_variance - gap_variance) / 2
    if not math.isfinite(others_delta + others_variance + covariance):
        return evidence
    return replace(
        evidence, others=others_delta, others_variance=others_variance, covariance=covariance
    )


def guarded_row(evidence: Evidence, scale: str | Scale, level: float) -> Guarded:
    """Return the guarded estimate, with its interval and p-value.

    The interval has every δ that the tilted test accepts, and any δ between those. That test is
    GC-local's, with its error split between the two sides according to the other regions' estimate.
    """
    critical = critical_value(level, evidence.df)
    low = _delta_at_statistic(evidence, scale, critical)
    high = _delta_at_statistic(evidence, scale, -critical)
    untilted_width = high - low
    if guide_of(evidence) is not None:
        low = _tilted_limit(evidence, scale, level, critical + _TILT_HEIGHT)
        high = _tilted_limit(evidence, scale, level, -critical - _TILT_HEIGHT)

    p_value, delta_of_p_value = _largest_p_beyond_no_effect(evidence, scale)
    if p_value > 1 - level:  # The search for a limit can step over a δ that is barely accepted.
        low = min(low, delta_of_p_value)
        high = max(high, delta_of_p_value)

    delta = min(max(guarded_delta(evidence, scale), low), high)
    return Guarded(
        delta=delta,
        estimate=back_transform(delta, scale),
        conf_low=back_transform(low, scale),
        conf_high=back_transform(high, scale),
        p_value=p_value,
        df=math.nan,
        level=level,
        relative_width=(high - low) / untilted_width if 0 < untilted_width < math.inf else 1.0,
    )


def guarded_delta(evidence: Evidence, scale: str | Scale = "difference") -> float:
    """Return GC-local's δ, L, moved by limited translation toward the other regions' δ, O.

    The move fades as L and O grow apart. With D = O − L, t = D / sd(D) and c = var(L) − cov(L, O),
    the result is
    L + (c / sd(D)) clip(t, −h, h) / (1 + (t / 8)²), where (c h / sd(D))² = (1.1² − 1) var(L).
    """
    local = evidence.local
    if evidence.counts is not None:
        # With no events in an arm, `evidence.local` has half an event added. The counts do not, so
        # the δ at which their statistic is 0 is the estimate as observed.
        observed = _delta_at_statistic(evidence, scale, 0)
        if math.isfinite(observed):
            local = observed
    gap_variance = evidence.local_variance + evidence.others_variance - 2 * evidence.covariance
    if evidence.others is None or not gap_variance > 0:
        return local
    gap = evidence.others - local
    shift = (evidence.local_variance - evidence.covariance) * gap / gap_variance
    largest_shift = math.sqrt(_WORST_RMSE**2 - 1) * evidence.local_se
    limited_shift = min(max(shift, -largest_shift), largest_shift)
    return local + limited_shift / (1 + gap**2 / gap_variance / _FADE**2)


def guide_of(evidence: Evidence) -> Guide | None:
    """Return the other regions' δ, O, less its regression on GC-local's δ, L.

    With k = cov(L, O) / var(L), the guide (O − kL) / (1 − k) is independent of L. There is no guide
    if O is missing, if L has no variance, or if k is near 1 or above.
    """
    if evidence.others is None or not evidence.local_variance > 0:
        return None
    if not evidence.covariance < _MOST_SHARED_VARIANCE * evidence.local_variance:
        return None
    weight = 1 / (1 - evidence.covariance / evidence.local_variance)
    delta = evidence.local + weight * (evidence.others - evidence.local)
    return Guide(delta, evidence.variance_of(weight))


def tilt(lead: Floats, vagueness: float) -> Floats:
    """Return the tilt b for each δ that lies `lead` local standard errors below the guide.

    The guide is the other regions' estimate of δ, and the tilt moves a test's error from one side
    to the other. `vagueness` is the guide's variance over GC-local's. The tilt fades when either
    argument is large.
    """
    height = _TILT_HEIGHT / (1 + (vagueness / _VAGUE_GUIDE) ** 2)
    return np.asarray(height * np.tanh(lead / _TILT_RISE) / (1 + (lead / _TILT_REACH) ** 2))


def tilted_p(evidence: Evidence, scale: str | Scale, deltas: Floats) -> Floats:
    """Return each δ's two-sided p-value 1 − |F(z + b) − F(−z)|, for GC-local's z and the tilt b.

    F is z's distribution function. b comes from the other regions' estimate, and is 0 without one.
    """
    z = _local_statistic(evidence, scale, deltas)
    b: Floats | float = 0.0
    guide = guide_of(evidence)
    if guide is not None:
        lead = (guide.delta - deltas) / evidence.local_se
        b = tilt(lead, vagueness=guide.variance / evidence.local_variance)
    cdf = ndtr if evidence.df == math.inf else partial(stdtr, evidence.df)
    return np.asarray(np.minimum(cdf(-z - b) + cdf(-z), cdf(z + b) + cdf(z)))


def _local_statistic(evidence: Evidence, scale: str | Scale, deltas: Floats) -> Floats:
    """Return GC-local's score or t statistic for each δ: positive if the estimate is above δ."""
    if evidence.counts is not None:
        return score_statistic(evidence.counts, str(scale), deltas)
    return (evidence.local - deltas) / evidence.local_se


def _delta_at_statistic(evidence: Evidence, scale: str | Scale, statistic: float) -> float:
    """Return the δ at which GC-local's score or t statistic equals `statistic`."""
    if evidence.counts is not None:
        return score_limit(evidence.counts, str(scale), statistic)
    return evidence.local - statistic * evidence.local_se


def _finite_for_search(delta: float) -> float:
    """Return δ, or for an infinite δ the farthest finite logarithm of a ratio on its side."""
    return math.copysign(FARTHEST, delta) if math.isinf(delta) else delta


def _largest_p_beyond_no_effect(evidence: Evidence, scale: str | Scale) -> tuple[float, float]:
    """Return the largest tilted p from δ = 0 outward, away from the estimate, and the δ with it.

    That p is the guarded row's p-value, since the interval excludes 0 only if the test rejects
    every such δ. The tilted p is that of `tilted_p`, which need not fall steadily outward.
    """
    if evidence.counts is None and evidence.local_variance == 0:
        return math.nan, 0.0
    z = float(_local_statistic(evidence, scale, np.zeros(1))[0])
    if z == 0:
        return 1.0, 0.0
    near = 0.0
    far = 0.0  # With no tilt, p only falls outward.
    if guide_of(evidence) is not None:
        farthest_statistic = z + math.copysign(2 * _TILT_HEIGHT, z)
        far = _finite_for_search(_delta_at_statistic(evidence, scale, farthest_statistic))
    for _ in range(_ZOOMS):
        deltas = near + (far - near) * _GRID
        p_values = tilted_p(evidence, scale, deltas)
        best = int(p_values.argmax())
        if best == 0:
            break
        near = deltas[best - 1]
        far = deltas[min(best + 1, len(_GRID) - 1)]
    return float(p_values[best]), float(deltas[best])


def _tilted_limit(
    evidence: Evidence, scale: str | Scale, level: float, farthest_statistic: float
) -> float:
    """Return the last δ that the tilted test accepts, going outward from GC-local's estimate.

    The tilted test is that of `tilted_p`. The search ends at the δ where GC-local's statistic is
    `farthest_statistic`, which is positive for the lower limit and negative for the upper.
    """
    estimate = _delta_at_statistic(evidence, scale, 0)
    near = _finite_for_search(estimate)
    far = _delta_at_statistic(evidence, scale, farthest_statistic)
    if math.isinf(far) or abs(far - near) < 1e-12 * evidence.local_se:
        return far
    # A score test's search can start as far away as FARTHEST, so it narrows once more.
    n_zooms = _ZOOMS if evidence.counts is None else _ZOOMS + 1
    for _ in range(n_zooms):
        deltas = near + (far - near) * _GRID
        alpha_less_p = 1 - level - tilted_p(evidence, scale, deltas)
        accepted = np.flatnonzero(alpha_less_p[:-1] < 0)
        if len(accepted) == 0:
            return estimate
        last = accepted[-1]
        near = deltas[last]
        far = deltas[last + 1]
    # The limit is where a straight line between the last two points crosses zero.
    at_near = alpha_less_p[last]
    at_far = alpha_less_p[last + 1]
    return float(near + (far - near) * at_near / (at_near - at_far))
