"""Standard errors, percentile intervals and p-values from bootstrap replicates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan


def percentile_effect(effect: Effect, replicates: Floats, plan: Plan) -> Effect:
    """`replicates` has the columns μ0, μ1 and δ. The estimates stay the trial's own."""
    mu0_se, mu1_se, delta_se = replicates.std(axis=0, ddof=1).tolist()
    deltas = replicates[:, 2]
    # The (B + 1)α-th smallest value, so that the interval agrees with `share_at_most`.
    limits = np.quantile(deltas, [0.5 - plan.level / 2, 0.5 + plan.level / 2], method="weibull")
    low, high = (np.exp(limits) if is_logarithmic(plan.scale) else limits).tolist()
    p_value = min(1.0, 2 * min(share_at_most(deltas, 0), share_at_most(-deltas, 0)))
    return replace(
        effect,
        mu0_se=mu0_se,
        mu1_se=mu1_se,
        delta_se=delta_se,
        conf_low=low,
        conf_high=high,
        p_value=p_value,
    )


def share_at_most(deltas: Floats, null: float) -> float:
    """The one-sided p-value against δ ≤ `null`."""
    return (1 + int((deltas <= null).sum())) / (1 + len(deltas))
