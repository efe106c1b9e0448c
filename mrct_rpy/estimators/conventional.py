"""The conventional analysis, which a protocol would specify, of any set of patients."""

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
    """Fit the protocol's model to one population, pooling imputations by Rubin's rules.

    `trials` has a trial for each imputation, or just one trial. `rows` marks the population in each
    trial, and by default it is every patient. With no estimate, the result holds the reason.
    """
    populations = [trial.unscored for trial in trials]
    if rows:
        populations = [
            trial.taking(np.flatnonzero(patients))
            for trial, patients in zip(populations, rows, strict=True)
        ]

    if not isinstance(plan.scale, str):
        return Conventional(reason="no protocol's model is on a scale of your own")
    if not all(_has_both_arms(population) for population in populations):
        return Conventional(reason="an arm has no patients")
    try:
        estimates = [_fit_protocol_model(population, plan) for population in populations]
        if len(estimates) == 1:
            return estimates[0]
        return _pool_imputations(estimates, plan.scale, plan.level, plan.null)
    except (FitError, InputError, np.linalg.LinAlgError) as error:
        first_line = str(error).partition("\n")[0]
        return Conventional(reason=first_line.rstrip("."))


def _has_both_arms(population: Trial) -> bool:
    return bool(population.treated.any()) and not population.treated.all()


def _fit_protocol_model(population: Trial, plan: Plan) -> Conventional:
    """Fit the endpoint's usual model, such as ANCOVA or Cox's, to all of these patients."""
    return endpoint_of(plan, population.labels.event).conventional_analysis(population, plan)


def _pool_imputations(
    estimates: Sequence[Conventional], scale: str, level: float, null: float
) -> Conventional:
    """Pool the imputations' estimates of δ by Rubin's rules. `null` is the δ that is tested."""
    for estimate in estimates:
        if estimate.reason:  # Rubin's rules need every imputation's estimate.
            return Conventional(reason=estimate.reason)
    deltas = [estimate.delta for estimate in estimates]
    variances = [estimate.delta_se**2 for estimate in estimates]
    complete_data_df = min(estimate.df for estimate in estimates)
    pooled = pool(deltas, variances, complete_data_df)
    effect = from_delta(pooled.estimate, pooled.variance**0.5, scale, level, pooled.df)
    return Conventional.of(effect, null)
