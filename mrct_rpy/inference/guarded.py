"""The guarded interval: GC-local's tests, each tilted by what the other regions show.

With z GC-local's t or score statistic for δ, and F its distribution, p = 1 − |F(z + b) − F(−z)| is
uniform for any tilt b that is independent of z (Hoff 2022). So the other regions can choose b, to
shorten the interval when they agree, and can never cost it its coverage.
"""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtr, stdtr

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.evidence import Evidence
from mrct_rpy.inference.scales import Scale, as_read
from mrct_rpy.inference.score import FARTHEST, score_limit, score_statistic
from mrct_rpy.inference.wald import quantile

# The tilt's shape, in local standard errors. In the normal case, with a target of a tenth, it
# has the least worst-case width among like shapes whose width is 0.865 when the regions agree.
_HEIGHT, _RISE, _REACH = 1.5, 0.5, 4.0
# The guide's variance, in local variances, at which the tilt is halved.
_VAGUE = 4.0
_GRID, _ZOOMS = np.linspace(0, 1, 65), 3


@dataclass(frozen=True)
class Guarded:
    """An interval that keeps its coverage whatever the other regions show.

    Its error is not split evenly between its sides, so a one-sided test must use GC-local.
    """

    conf_low: float
    conf_high: float
    level: float
    relative_width: float
    """Its width on g's scale, over that of GC-local's HC3 (or score) interval."""


def guarded_interval(evidence: Evidence, scale: str | Scale, level: float) -> Guarded:
    """Every δ that its own test accepts, and any between those."""
    even = quantile(0.5 + level / 2, evidence.df)
    untilted = low, high = [_where(evidence, scale, z) for z in (even, -even)]
    if _guide(evidence):
        low, high = (_limit(evidence, scale, level, z) for z in (even + _HEIGHT, -even - _HEIGHT))
    width = untilted[1] - untilted[0]
    relative = (high - low) / width if 0 < width < math.inf else 1.0
    return Guarded(as_read(low, scale), as_read(high, scale), level, relative)


def tilted_p(evidence: Evidence, scale: str | Scale, deltas: Floats) -> Floats:
    """The two-sided p-value of each δ."""
    if evidence.counts:
        z = score_statistic(evidence.counts, str(scale), deltas)
    else:
        z = (evidence.local - deltas) / evidence.local_se
    b: Floats | float = 0.0
    if guide := _guide(evidence):
        b = tilt((guide[0] - deltas) / evidence.local_se, guide[1] / evidence.local_variance)
    cdf = ndtr if evidence.df == math.inf else partial(stdtr, evidence.df)
    return np.asarray(1 - np.abs(cdf(z + b) - cdf(-z)))


def _where(evidence: Evidence, scale: str | Scale, statistic: float) -> float:
    """The δ at which GC-local's z is `statistic`."""
    if evidence.counts:
        return score_limit(evidence.counts, str(scale), statistic)
    return evidence.local - statistic * evidence.local_se


def _guide(evidence: Evidence) -> tuple[float, float] | None:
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
