"""The shortest fixed-length interval that is valid if the regions differ by at most Δ.

It is centred on a weighted mean of the local and the other regions' estimates, and is widened for
the largest bias that the weight allows (Armstrong and Kolesár 2018).
"""

import math
from dataclasses import replace
from typing import NamedTuple

from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.score import FARTHEST, score_limit
from mrct_rpy.inference.wald import lower_tail, quantile


class Bounded(NamedTuple):
    """The weight on the other regions, and the estimate and its limits on g's scale."""

    weight: float
    delta: float
    low: float
    high: float


def bounded_interval(
    evidence: Evidence, difference: float, level: float, each_side: bool = False
) -> Bounded:
    """With `each_side`, neither side errs by more than half of 1 − `level`, as a verdict needs."""
    from scipy.optimize import brentq, minimize_scalar

    df, even = evidence.df, quantile(0.5 + level / 2, evidence.df)

    def half_width(weight: float) -> float:
        se = math.sqrt(evidence.variance_of(weight))
        if se == 0 or each_side:
            return weight * difference + even * se
        bias = weight * difference / se

        def excess(reach: float) -> float:
            return lower_tail(reach - bias, df) - lower_tail(-reach - bias, df) - level

        return se * float(brentq(excess, 0, even + bias + 1, xtol=1e-13))

    weight, others = 0.0, evidence.local
    if evidence.others is not None:
        best = minimize_scalar(half_width, bounds=(0, 1), method="bounded", options={"xatol": 1e-9})
        weight, others = min(0.0, float(best.x), key=half_width), evidence.others
    delta, half = evidence.local + weight * (others - evidence.local), half_width(weight)
    return Bounded(weight, delta, delta - half, delta + half)


def matched_to_score(evidence: Evidence, scale: str, level: float, side: int) -> Evidence:
    """With the variance at which GC-local's lower (−1) or upper (1) limit is its score limit."""
    if evidence.counts is None:
        return evidence
    even = quantile(0.5 + level / 2, evidence.df)
    limit = min(max(score_limit(evidence.counts, scale, -side * even), -FARTHEST), FARTHEST)
    change = max(side * (limit - evidence.local) / even / evidence.local_se, 1e-3)
    return replace(
        evidence,
        local_variance=evidence.local_variance * change**2,
        covariance=evidence.covariance * change,
    )
