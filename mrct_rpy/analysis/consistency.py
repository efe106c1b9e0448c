"""`Consistency`: the checks of ICH E17, section 2.2.7."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrct_rpy.inference.consistency import ChiSquare, gail_simon, interaction, random_effects
from mrct_rpy.inference.scales import null_delta
from mrct_rpy.inference.wald import Effect, as_read, quantile
from mrct_rpy.plan import Label, Plan

_SHARE_KEPT = 0.5
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class Consistency:
    """Checks on GC-local's estimates, since borrowed ones agree by construction.

    With a margin, effects are measured from it.
    """

    interaction: ChiSquare
    """The treatment-by-region test, on one degree of freedom fewer than the regions."""
    gail_simon: ChiSquare
    """The test for qualitative interaction."""
    pmda_method_2: bool
    """Whether every region's effect is a benefit: by `better`, or else as the overall effect is."""
    tau2: float
    """The variance of δ between regions, by REML."""
    _regions: pd.DataFrame

    def tidy(self) -> pd.DataFrame:
        """One row a region: its `share` of the overall δ, whether that is over a half
        (`pmda_method_1`), and its random-effects estimate with its standard error and interval.
        """
        return self._regions.copy()


def check_consistency(
    local: dict[Label, Effect], degenerate: Collection[Label], overall: Effect, plan: Plan
) -> Consistency | None:
    """The `degenerate` regions have no usable standard error, and enter only the PMDA's methods."""
    usable = np.array([label not in degenerate for label in local])
    if usable.sum() < 2:
        return None
    deltas = np.array([effect.delta for effect in local.values()])
    variances = np.array([effect.delta_se**2 for effect in local.values()])[usable]
    beyond, whole = deltas - null_delta(plan), overall.delta - null_delta(plan)
    direction = {"higher": 1, "lower": -1, None: np.sign(whole)}[plan.better]
    # Equal arms give a δ of rounding error, which is no benefit whatever its sign.
    benefits = direction * beyond > _ROUNDING * overall.delta_se
    shares = beyond / whole if whole else np.full(len(deltas), np.nan)

    shrunk, errors = np.full((2, len(deltas)), np.nan)
    tau2, shrunk[usable], errors[usable] = random_effects(deltas[usable], variances)
    reach = quantile(0.5 + plan.level / 2, np.inf) * errors
    sides = {"shrunk_estimate": 0, "shrunk_low": -1, "shrunk_high": 1}
    regions = pd.DataFrame(
        {
            "target": list(local),
            "share": shares,
            "pmda_method_1": (shares > _SHARE_KEPT) & benefits,
            "shrunk_delta": shrunk,
            "shrunk_delta_se": errors,
            **{n: [as_read(d, plan) for d in shrunk + s * reach] for n, s in sides.items()},
        }
    )
    tests = interaction(deltas[usable], variances), gail_simon(beyond[usable], variances)
    return Consistency(*tests, bool(benefits.all()), tau2, regions)
