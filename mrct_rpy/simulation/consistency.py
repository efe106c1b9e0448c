"""How often simulated trials meet the PMDA's two methods."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats
from mrct_rpy.estimators.overall import overall_effect, regional_means
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.planning import CRITERIA, Chances
from mrct_rpy.inference.scales import contrast, extended_delta
from mrct_rpy.simulation.trials import ScenarioTrials

_ROUNDING = 1e-6


@dataclass(frozen=True)
class ConsistencyTrials(ScenarioTrials):
    """A replicate is whether the overall effect is significant, and each method met."""

    def __call__(self, replicate: int) -> Floats:
        trial, plan = self.trial(replicate), self.plan
        overall = overall_effect(trial, plan)
        side = 1 if plan.better == "higher" else -1
        beyond = [
            math.nan if means is None else side * (self._delta(means) - plan.null)
            for means in regional_means(trial, plan)
        ]
        whole, tie = side * (overall.delta - plan.null), _ROUNDING * min(overall.delta_se, 1)
        significant = rejects(one_sided_p(overall, plan.scale, plan.null, plan.better), plan.level)
        return np.array(
            [significant, beyond[0] > whole / 2 + tie, all(b > tie for b in beyond)], np.float64
        )

    def _delta(self, means: Floats) -> float:
        scale = self.plan.scale
        return (
            extended_delta(scale, *means)
            if isinstance(scale, str)
            else contrast(scale, means, "the means")[0]
        )


def chances_met(figures: Floats) -> pd.DataFrame:
    """As `design_regions` has them, each with its Monte Carlo standard error."""
    significant, rows = figures[:, 0] == 1, []
    for criterion, met in zip(CRITERIA, figures.T[1:], strict=True):
        row: dict[str, object] = {"criterion": criterion}
        for name, hits in zip(
            Chances._fields, (met, met * significant, met[significant]), strict=True
        ):
            share = hits.mean() if len(hits) else math.nan
            row |= {name: share, f"{name}_mcse": math.sqrt(share * (1 - share) / max(len(hits), 1))}
        rows.append(row)
    return pd.DataFrame(rows)
