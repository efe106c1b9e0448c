"""Standard errors, percentile intervals and p-values from bootstrap replicates.

A replicate's ratio can be 0 or infinite. One that is 0 / 0 is NaN, and counts against every claim.
"""

import math
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.scales import Scale, as_read
from mrct_rpy.inference.wald import Effect

# In standard errors. Counts tie often, and glm's last digits must not decide those ties.
_TIED = 1e-5


def with_exact_ties(deltas: Floats, null: float, error: float) -> Floats:
    """The replicates, with those that only rounding parts from `null` set to it."""
    return np.where(np.abs(deltas - null) <= _TIED * error, null, deltas)


def percentile_effect(
    effect: Effect, replicates: Floats, scale: str | Scale, level: float
) -> Effect:
    """`replicates` has the columns μ0, μ1 and δ. The estimates stay the trial's own.

    So does δ's standard error, if some replicate of δ is not finite.
    """
    mu0_se, mu1_se = replicates[:, :2].std(axis=0, ddof=1).tolist()
    deltas, tail = replicates[:, 2], 0.5 - level / 2
    return replace(
        effect,
        mu0_se=mu0_se,
        mu1_se=mu1_se,
        delta_se=float(deltas.std(ddof=1)) if np.isfinite(deltas).all() else effect.delta_se,
        conf_low=as_read(_lower_limit(deltas, tail), scale),
        conf_high=as_read(-_lower_limit(-deltas, tail), scale),
        p_value=min(1.0, 2 * min(share_at_most(deltas, 0), share_at_most(-deltas, 0))),
    )


def _lower_limit(deltas: Floats, tail: float) -> float:
    """The (B + 1)α-th smallest value, so that the interval agrees with `share_at_most`."""
    ordered = np.sort(np.where(np.isnan(deltas), -np.inf, deltas))
    place = min(max(round((len(deltas) + 1) * tail, 9), 1), len(deltas)) - 1
    below, above = float(ordered[math.floor(place)]), float(ordered[math.ceil(place)])
    return below + (above - below) * (place % 1) if math.isfinite(above - below) else below


def share_at_most(deltas: Floats, null: float) -> float:
    """The one-sided p-value against δ ≤ `null`."""
    return (1 + int((~(deltas > null)).sum())) / (1 + len(deltas))
