"""Standard errors, percentile intervals and p-values from bootstrap replicates.

A replicate's ratio can be 0 or infinite. One that is 0 / 0 is NaN, and counts against every claim.
"""

import math
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.scales import Scale, back_transform
from mrct_rpy.inference.wald import Effect

# In standard errors. Counts tie often, and glm's last digits must not decide those ties.
_TIED = 1e-5


def with_exact_ties(deltas: Floats, null: float, error: float) -> Floats:
    """Set to `null` the replicates of δ that differ from it only by rounding.

    `error` is δ's standard error, which sets the size of that rounding.
    """
    return np.where(np.abs(deltas - null) <= _TIED * error, null, deltas)


def percentile_effect(
    effect: Effect, replicates: Floats, scale: str | Scale, level: float
) -> Effect:
    """Return the effect with the bootstrap's standard errors, percentile limits and p-value.

    `replicates` has a row for each resample, and the columns μ0, μ1 and δ. The estimates are not
    changed. Nor is δ's standard error, if some replicate of δ is not finite.
    """
    mu0_se, mu1_se = replicates[:, :2].std(axis=0, ddof=1).tolist()
    deltas = replicates[:, 2]
    tail = 0.5 - level / 2
    smaller_one_sided_p = min(share_at_most(deltas, 0), share_at_most(-deltas, 0))
    return replace(
        effect,
        mu0_se=mu0_se,
        mu1_se=mu1_se,
        delta_se=float(deltas.std(ddof=1)) if np.isfinite(deltas).all() else effect.delta_se,
        conf_low=back_transform(_lower_limit(deltas, tail), scale),
        conf_high=back_transform(-_lower_limit(-deltas, tail), scale),
        p_value=min(1.0, 2 * smaller_one_sided_p),
    )


def _lower_limit(deltas: Floats, tail: float) -> float:
    """Return the value of rank (B + 1) × `tail` among B replicates, interpolating between ranks.

    With that rank, the interval agrees with the p-value of `share_at_most`. A NaN ranks lowest.
    """
    ordered = np.sort(np.where(np.isnan(deltas), -np.inf, deltas))
    rank = round((len(deltas) + 1) * tail, 9)  # Rounding keeps a whole rank whole.
    index = min(max(rank, 1), len(deltas)) - 1
    below = float(ordered[math.floor(index)])
    above = float(ordered[math.ceil(index)])
    if not math.isfinite(above - below):
        return below
    return below + (above - below) * (index % 1)


def share_at_most(deltas: Floats, null: float) -> float:
    """Return the bootstrap's one-sided p-value against δ ≤ `null`, from replicates of δ."""
    n_not_above = int((~(deltas > null)).sum())  # Unlike `<=`, this counts a NaN.
    return (1 + n_not_above) / (1 + len(deltas))
