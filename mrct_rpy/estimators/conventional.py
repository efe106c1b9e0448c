"""The conventional row: the protocol's own analysis of any set of patients."""

from collections.abc import Sequence

import numpy as np

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.inference.conventional import Conventional, from_delta
from mrct_rpy.inference.rubin import pool
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Trial
from mrct_rpy.trial.endpoints import endpoint_of


def conventional_row(
    trials: Sequence[Trial], plan: Plan, rows: Sequence[Mask] = ()
) -> Conventional:
    """Of each imputation's `rows`, or of all its patients. Several are pooled by Rubin's rules."""
    trials = [trial.unscored for trial in trials]
    if rows:
        trials = [x.taking(np.flatnonzero(own)) for x, own in zip(trials, rows, strict=True)]
    try:
        if not isinstance(plan.scale, str):
            raise InputError("no protocol's model is on a scale of your own")
        if any(len(set(trial.treated)) < 2 for trial in trials):
            raise InputError("an arm has no patients")
        each = [endpoint_of(plan, x.labels.event).conventional_analysis(x, plan) for x in trials]
        if len(each) == 1:
            return each[0]
        for row in each:
            if row.reason:  # Rubin's rules need every imputation's estimate.
                return Conventional(reason=row.reason)
        df = min(x.df for x in each)
        pooled = pool([x.delta for x in each], [x.delta_se**2 for x in each], df)
        effect = from_delta(
            pooled.estimate, pooled.variance**0.5, plan.scale, plan.level, pooled.df
        )
        return Conventional.of(effect, plan.null)
    except (FitError, InputError, np.linalg.LinAlgError) as error:
        return Conventional(reason=str(error).split("\n")[0].rstrip("."))
