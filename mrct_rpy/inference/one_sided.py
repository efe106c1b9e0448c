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
    """Return the one-sided p-value for an effect beyond `null`, on the `better` side.

    That side is above `null` if `better` is "higher", and otherwise below it. A conventional row
    has its statistic already. Any other effect takes the bootstrap's `replicates` of δ if they are
    given, the score test if it has effective sizes, and otherwise Wald's test.
    """
    side = 1 if better == "higher" else -1
    if isinstance(effect, Conventional):
        return lower_tail(-side * effect.statistic, effect.df)
    if replicates is not None:
        return share_at_most(side * replicates, side * null)
    counts = counts_of(effect)
    if counts is not None:
        z = float(score_statistic(counts, str(scale), null))
        return lower_tail(-side * z, effect.df)
    if effect.delta_se == 0:
        return math.nan
    return lower_tail(-side * (effect.delta - null) / effect.delta_se, effect.df)


def rejects(p_value: float, level: float) -> bool:
    """Return whether a one-sided p-value is at most half of 1 − `level`."""
    # In floating point, that half can fall just short of a p-value that equals it.
    return p_value <= (1 - level) / 2 + 1e-15
