"""The shortest fixed-length interval that is valid if the regions differ by at most Δ.

It is centred on a weighted mean of the local and the other regions' estimates, and is widened for
the largest bias that the weight allows (Armstrong and Kolesár 2018).
"""

import math
from dataclasses import replace
from typing import NamedTuple

from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.score import FARTHEST, score_limit
from mrct_rpy.inference.wald import critical_value, lower_tail

# Matching a score limit never multiplies the standard error by less than this.
_LEAST_ERROR_RATIO = 1e-3


class Bounded(NamedTuple):
    """The weight on the other regions, and δ with its limits (for a ratio, as logarithms)."""

    weight: float
    delta: float
    low: float
    high: float


def bounded_interval(
    evidence: Evidence, difference: float, level: float, *, each_side: bool = False
) -> Bounded:
    """Return the shortest interval that covers δ if the others' bias is at most `difference`.

    It is centred on a weighted mean of the local and the other regions' estimates. With
    `each_side`, neither side errs by more than half of 1 − `level`, as a one-sided test needs.
    """
    from scipy.optimize import brentq, minimize_scalar

    df = evidence.df
    critical = critical_value(level, df)

    def half_width(weight: float) -> float:
        """Return the interval's half-width, if the other regions have this weight."""
        error = math.sqrt(evidence.variance_of(weight))
        largest_bias = weight * difference
        if error == 0 or each_side:
            return largest_bias + critical * error
        bias_in_errors = largest_bias / error

        def excess_coverage(multiplier: float) -> float:
            below_upper = lower_tail(multiplier - bias_in_errors, df)
            below_lower = lower_tail(-multiplier - bias_in_errors, df)
            return below_upper - below_lower - level

        return error * float(brentq(excess_coverage, 0, critical + bias_in_errors + 1, xtol=1e-13))

    weight = 0.0
    others = evidence.local
    if evidence.others is not None:
        best = minimize_scalar(half_width, bounds=(0, 1), method="bounded", options={"xatol": 1e-9})
        # The search never tries its bounds, and a weight of exactly zero can be best.
        weight = min(0.0, float(best.x), key=half_width)
        others = evidence.others
    delta = evidence.local + weight * (others - evidence.local)
    margin = half_width(weight)
    return Bounded(weight, delta, delta - margin, delta + margin)


def matched_to_score(evidence: Evidence, scale: str, level: float, side: int) -> Evidence:
    """Rescale GC-local's variance so that one of its Wald limits equals its score limit.

    `side` is −1 for the lower limit, and 1 for the upper. The correlation with the other regions'
    estimate is kept. Evidence that has no score test is returned unchanged.
    """
    if evidence.counts is None:
        return evidence
    critical = critical_value(level, evidence.df)
    # The score statistic is positive at the lower limit, so its sign is opposite to `side`.
    limit = score_limit(evidence.counts, scale, -side * critical)
    finite_limit = min(max(limit, -FARTHEST), FARTHEST)
    implied_error = side * (finite_limit - evidence.local) / critical
    error_ratio = max(implied_error / evidence.local_se, _LEAST_ERROR_RATIO)
    return replace(
        evidence,
        local_variance=evidence.local_variance * error_ratio**2,
        covariance=evidence.covariance * error_ratio,
    )
