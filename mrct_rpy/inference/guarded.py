"""The guarded interval: GC-local's tests, each tilted by what the other regions show.

With z = (GC-local − δ) / SE and F its t distribution, p = 1 − |F(z + b) − F(−z)| is uniform for
any tilt b that is independent of z (Hoff 2022). So the other regions can choose b, to shorten the
interval when they agree, and can never cost it its coverage.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.evidence import Evidence
from mrct_rpy.inference.wald import as_read, quantile
from mrct_rpy.plan import Plan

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
    """Its width on g's scale, over that of GC-local's HC3 interval."""


def guarded_interval(evidence: Evidence, plan: Plan) -> Guarded:
    """Every δ that its own test accepts, and any between those."""
    even, se = quantile(0.5 + plan.level / 2, evidence.df), evidence.local_se
    reaches = [even, even]
    if guide := _guide(evidence):
        lead, vagueness = (guide[0] - evidence.local) / se, guide[1] / evidence.local_variance
        reaches = [_reach(side * lead, vagueness, evidence.df, plan.level) for side in (-1, 1)]
    low, high = evidence.local - reaches[0] * se, evidence.local + reaches[1] * se
    return Guarded(as_read(low, plan), as_read(high, plan), plan.level, sum(reaches) / (2 * even))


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


def _reach(lead: float, vagueness: float, df: float, level: float) -> float:
    """How many standard errors the last accepted δ lies above GC-local."""
    near, far = 0.0, quantile(0.5 + level / 2, df) + _HEIGHT
    for _ in range(_ZOOMS):
        steps = near + (far - near) * _GRID
        b = tilt(lead - steps, vagueness)
        excess = np.abs(stdtr(df, b - steps) - stdtr(df, steps)) - level
        accepted = np.flatnonzero(excess[:-1] < 0)
        if not len(accepted):
            return 0.0
        last = accepted[-1]
        near, far = steps[last : last + 2]
    return float(near + (far - near) * excess[last] / (excess[last] - excess[last + 1]))
