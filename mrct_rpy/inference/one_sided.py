"""The one-sided test that gives a verdict."""

from __future__ import annotations

import math

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.percentile import share_at_most
from mrct_rpy.inference.scales import null_delta
from mrct_rpy.inference.score import score_statistic
from mrct_rpy.inference.score_effect import counts_of
from mrct_rpy.inference.wald import Effect, lower_tail
from mrct_rpy.plan import Plan


def one_sided_p(effect: Effect, plan: Plan, replicates: Floats | None = None) -> float:
    """Against the margin, by the bootstrap's `replicates` of δ, the score test or Wald's."""
    side, null = 1 if plan.better == "higher" else -1, null_delta(plan)
    if replicates is not None:
        return share_at_most(side * replicates, side * null)
    if counts := counts_of(effect):
        return lower_tail(-side * float(score_statistic(counts, str(plan.scale), null)), effect.df)
    if not effect.delta_se:
        return math.nan
    return lower_tail(-side * (effect.delta - null) / effect.delta_se, effect.df)


def rejects(p_value: float, level: float) -> bool:
    """At half of 1 − `level`, which in floating point can fall just short of a p equal to it."""
    return p_value <= (1 - level) / 2 + 1e-15
