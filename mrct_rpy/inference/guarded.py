"""The guarded row: an estimate, an interval and a p-value that borrow only what is safe.

The interval inverts GC-local's tests, each tilted by what the other regions show.
With z GC-local's t or score statistic for δ, and F its distribution, p = 1 − |F(z + b) − F(−z)| is
uniform for any tilt b that is independent of z (Hoff 2022). So the other regions can choose b, to
shorten the interval when they agree, and can never cost it its coverage.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, stdtr

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import InputError
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import Scale, as_read, contrast
from mrct_rpy.inference.score import FARTHEST, TwoArms, effective_arms, score_limit, score_statistic
from mrct_rpy.inference.wald import Effect, quantile, variance
from mrct_rpy.notes import setting


@dataclass(frozen=True)
class Evidence:
    """GC-local's δ with its HC3 variance, and δ from the other regions' fit, if they have one.

    Both average over the target's covariates, and so they covary.
    """

    local: float
    local_variance: float
    df: float
    others: float | None = None
    others_variance: float = 0.0
    covariance: float = 0.0
    counts: TwoArms | None = None
    """With the score variance: GC-local's risks and effective sizes, whose test is then the one."""

    @property
    def local_se(self) -> float:
        return math.sqrt(self.local_variance)

    def variance_of(self, weight: float) -> float:
        """That of (1 − weight) × local + weight × others."""
        rest = 1 - weight
        own = rest**2 * self.local_variance + weight**2 * self.others_variance
        return max(0.0, own + 2 * rest * weight * self.covariance)


@np.errstate(over="ignore", invalid="ignore")
def evidence_from(
    local: ArmMeans,
    others: ArmMeans | None,
    scale: str | Scale,
    cells: Integers | None,
    patients: Integers | None,
) -> Evidence:
    """With `patients`, by region (the target first) and arm, the test is the score test."""
    assert local.leverage_corrected
    counts, df, own = None, float(local.df), None
    if patients is not None:
        counts = effective_arms(local, patients[0], patients.sum(axis=0), str(scale), cells)
        df = math.inf
    if counts and not counts.variances.all():
        # The estimate and its variance then only set the tilt, for which they must be finite.
        eased = counts.with_half_an_event()
        delta, gradient = contrast(scale, np.array([eased.mu0, eased.mu1]), "the means")
        alone = Evidence(delta, float(gradient**2 @ eased.variances), df, counts=counts)
    else:
        delta, gradient = contrast(scale, local.means, "GC-local's means")
        own = local.leverage_corrected() @ gradient
        alone = Evidence(delta, variance(own, cells), df, counts=counts)
    if others is None:
        return alone
    try:
        elsewhere, gradient = contrast(scale, others.means, "the other regions' means")
    except InputError:
        return alone
    assert others.leverage_corrected
    theirs = others.leverage_corrected() @ gradient
    spread = variance(theirs, cells)
    covariance = 0.0
    if own is not None:
        covariance = (alone.local_variance + spread - variance(own - theirs, cells)) / 2
    if not math.isfinite(elsewhere + spread + covariance):
        return alone
    return Evidence(delta, alone.local_variance, df, elsewhere, spread, covariance, counts)


GUARDED = "Guarded"
"""The row's name, among the methods'."""

# The tilt's shape, in local standard errors. In the normal case, with a target of a tenth, it
# has the least worst-case width among like shapes whose width is 0.865 when the regions agree.
_HEIGHT, _RISE, _REACH = 1.5, 0.5, 4.0
# The guide's variance, in local variances, at which the tilt is halved.
_VAGUE = 4.0
# The estimate's largest RMSE, over GC-local's; and the t at which its borrowing is halved.
_WORST_RMSE, _FADE = 1.1, 8.0
_GRID, _ZOOMS = np.linspace(0, 1, 65), 3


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
        names = "conf_low", "conf_high", "level", "relative_width", "estimate", "delta", "p_value"
        return {name: getattr(self, name) for name in names}

    def __repr__(self) -> str:
        return f"Guarded({setting(**self.own_figures())})"


def guarded_row(evidence: Evidence, scale: str | Scale, level: float) -> Guarded:
    """The interval has every δ that its own test accepts, and any between those."""
    even = quantile(0.5 + level / 2, evidence.df)
    untilted = low, high = [_where(evidence, scale, z) for z in (even, -even)]
    if guide_of(evidence):
        low, high = (_limit(evidence, scale, level, z) for z in (even + _HEIGHT, -even - _HEIGHT))
    p_value, at = _p_value(evidence, scale)
    if p_value > 1 - level:  # The search for a limit can step over a δ that is barely accepted.
        low, high = min(low, at), max(high, at)
    width = untilted[1] - untilted[0]
    relative = (high - low) / width if 0 < width < math.inf else 1.0
    delta = min(max(guarded_delta(evidence, scale), low), high)
    estimate, low, high = (as_read(each, scale) for each in (delta, low, high))
    own = {"delta": delta, "estimate": estimate, "conf_low": low, "conf_high": high}
    return Guarded(**own, p_value=p_value, df=math.nan, level=level, relative_width=relative)


def guarded_delta(evidence: Evidence, scale: str | Scale = "difference") -> float:
    """Limited translation from GC-local's L toward the other regions' O, fading as they part.

    With D = O − L, t = D / sd(D) and c = var(L) − cov(L, O), it is
    L + (c / sd(D)) clip(t, −h, h) / (1 + (t / 8)²), where (c h / sd(D))² = (1.1² − 1) var(L).
    """
    local = evidence.local
    if evidence.counts and math.isfinite(observed := _where(evidence, scale, 0)):
        local = observed  # With no events in an arm, the evidence has half of one added.
    spread = evidence.local_variance + evidence.others_variance - 2 * evidence.covariance
    if evidence.others is None or not spread > 0:
        return local
    gap, most = evidence.others - local, math.sqrt(_WORST_RMSE**2 - 1) * evidence.local_se
    shift = (evidence.local_variance - evidence.covariance) * gap / spread
    return local + min(max(shift, -most), most) / (1 + gap**2 / spread / _FADE**2)


def _p_value(evidence: Evidence, scale: str | Scale) -> tuple[float, float]:
    """The largest p of any δ from no effect outward, away from the estimate; and that δ."""
    if not evidence.counts and not evidence.local_variance:
        return math.nan, 0.0
    z, far = float(_statistic(evidence, scale, np.zeros(1))[0]), 0.0
    if z == 0:
        return 1.0, 0.0
    if guide_of(evidence):
        far = _where(evidence, scale, z + math.copysign(2 * _HEIGHT, z))
    near, far = 0.0, math.copysign(FARTHEST, far) if math.isinf(far) else far
    for _ in range(_ZOOMS):
        deltas = near + (far - near) * _GRID
        p_values = tilted_p(evidence, scale, deltas)
        if not (best := int(p_values.argmax())):
            break
        near, far = deltas[best - 1], deltas[min(best + 1, len(_GRID) - 1)]
    return float(p_values[best]), float(deltas[best])


def _statistic(evidence: Evidence, scale: str | Scale, deltas: Floats) -> Floats:
    if evidence.counts:
        return score_statistic(evidence.counts, str(scale), deltas)
    return (evidence.local - deltas) / evidence.local_se


def tilted_p(evidence: Evidence, scale: str | Scale, deltas: Floats) -> Floats:
    """The two-sided p-value of each δ."""
    z = _statistic(evidence, scale, deltas)
    b: Floats | float = 0.0
    if guide := guide_of(evidence):
        b = tilt((guide[0] - deltas) / evidence.local_se, guide[1] / evidence.local_variance)
    cdf = ndtr if evidence.df == math.inf else partial(stdtr, evidence.df)
    return np.asarray(np.minimum(cdf(-z - b) + cdf(-z), cdf(z + b) + cdf(z)))


def _where(evidence: Evidence, scale: str | Scale, statistic: float) -> float:
    """The δ at which GC-local's z is `statistic`."""
    if evidence.counts:
        return score_limit(evidence.counts, str(scale), statistic)
    return evidence.local - statistic * evidence.local_se


def guide_of(evidence: Evidence) -> tuple[float, float] | None:
    """The others' estimate, less its regression on GC-local's so that the two are independent."""
    if evidence.others is None or not evidence.covariance < 0.95 * evidence.local_variance > 0:
        return None
    weight = 1 / (1 - evidence.covariance / evidence.local_variance)
    return evidence.local + weight * (evidence.others - evidence.local), evidence.variance_of(
        weight
    )


def tilt(lead: Floats, vagueness: float) -> Floats:
    """b, for a δ that lies `lead` standard errors below the guide. It fades as they part."""
    height = _HEIGHT / (1 + (vagueness / _VAGUE) ** 2)
    return np.asarray(height * np.tanh(lead / _RISE) / (1 + (lead / _REACH) ** 2))


def _limit(evidence: Evidence, scale: str | Scale, level: float, beyond: float) -> float:
    """The last accepted δ, on the way from the estimate to where z is `beyond`."""
    start, far = (_where(evidence, scale, z) for z in (0, beyond))
    near = math.copysign(FARTHEST, start) if math.isinf(start) else start
    if math.isinf(far) or abs(far - near) < 1e-12 * evidence.local_se:
        return far
    for _ in range(_ZOOMS + bool(evidence.counts)):
        deltas = near + (far - near) * _GRID
        excess = 1 - level - tilted_p(evidence, scale, deltas)
        accepted = np.flatnonzero(excess[:-1] < 0)
        if not len(accepted):
            return start
        last = accepted[-1]
        near, far = deltas[last : last + 2]
    return float(near + (far - near) * excess[last] / (excess[last] - excess[last + 1]))
