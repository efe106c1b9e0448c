"""The one-sided test that gives a verdict."""

import math

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.percentile import share_at_most
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.score import counts_of, score_statistic
from mrct_rpy.inference.wald import Effect, lower_tail


def one_sided_p(
    effect: Effect,
    scale: str | Scale,
    null: float,
    better: str | None,
    replicates: Floats | None = None,
) -> float:
    """Against `null`, by the bootstrap's `replicates` of δ, the score test or Wald's."""
    side = 1 if better == "higher" else -1
    if isinstance(effect, Conventional):
        return lower_tail(-side * effect.statistic, effect.df)
    if replicates is not None:
        return share_at_most(side * replicates, side * null)
    if counts := counts_of(effect):
        return lower_tail(-side * float(score_statistic(counts, str(scale), null)), effect.df)
    if not effect.delta_se:
        return math.nan
    return lower_tail(-side * (effect.delta - null) / effect.delta_se, effect.df)


def rejects(p_value: float, level: float) -> bool:
    """At half of 1 − `level`, which in floating point can fall just short of a p equal to it."""
    return p_value <= (1 - level) / 2 + 1e-15
