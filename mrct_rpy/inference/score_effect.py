"""The score variance: a method's two risks as counts in arms of their effective sizes."""

import math
from collections.abc import Sequence

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import as_read, contrast, extended_delta, slope
from mrct_rpy.inference.score import TwoArms, score_limit, score_statistic
from mrct_rpy.inference.variance import variance
from mrct_rpy.inference.wald import Effect, lower_tail, quantile, standard_error

_ROUNDING = 1e-9


def effective_arms(
    arms: ArmMeans, patients: Floats | Integers, most: Integers, scale: str, cells: Integers | None
) -> TwoArms:
    """`patients` in each arm, times the unadjusted variance of δ over the adjusted one.

    Both variances are HC3, so a covariate earns only what it gives beyond its cost, and with none
    the sizes are the arms' own. An arm with under half an event says nothing about that ratio.
    No arm counts more than `most`, its patients in the whole trial.
    """
    assert arms.leverage_corrected
    risks = np.where(arms.means < _ROUNDING, 0, np.where(arms.means > 1 - _ROUNDING, 1, arms.means))
    informative = patients * np.minimum(risks, 1 - risks) >= 0.5
    slopes = np.array(
        [slope(scale, r) if use else 0 for r, use in zip(risks, informative, strict=True)]
    )
    n = len(arms.influence)
    each = slopes**2 * risks * (1 - risks) * patients / (patients - 1) ** 2
    adjusted = variance(arms.leverage_corrected() @ (slopes * [-1, 1]), cells)
    gain = each.sum() * n / (n - 1) / adjusted if adjusted > 0 else 1
    return TwoArms(*risks.tolist(), *np.minimum(patients * gain, most).tolist())


def score_effect(
    arms: ArmMeans,
    patients: Floats | Integers,
    most: Integers,
    scale: str,
    level: float,
    cells: Integers | None = None,
    whose: str = "the risks",
) -> Effect:
    """The standard errors are HC3's. The interval and the p-value do not use them."""
    assert arms.leverage_corrected
    influence = arms.leverage_corrected()
    counts = effective_arms(arms, patients, most, scale, cells)
    errors = [standard_error(each, cells) for each in influence.T]
    if math.isinf(extended_delta(scale, counts.mu0, counts.mu1)):
        return effect_of_counts(counts, [*errors, math.inf], math.inf, scale, level)
    risks = np.array([counts.mu0, counts.mu1])
    gradient = contrast(scale, risks, whose)[1]
    errors.append(standard_error(influence @ gradient, cells))
    return effect_of_counts(counts, errors, math.inf, scale, level)


def effect_of_counts(
    counts: TwoArms, errors: Sequence[float], df: float, scale: str, level: float
) -> Effect:
    """`errors` are the standard errors of μ0, μ1 and δ."""
    reach = quantile(0.5 + level / 2, df)
    delta = extended_delta(scale, counts.mu0, counts.mu1)
    low, high = (as_read(score_limit(counts, scale, z), scale) for z in (reach, -reach))
    p_value = 2 * lower_tail(-abs(float(score_statistic(counts, scale, 0))), df)
    return Effect(
        *(counts.mu0, errors[0], counts.mu1, errors[1], delta, errors[2]),
        *(as_read(delta, scale), low, high, p_value, df, counts.n0, counts.n1),
    )


def counts_of(effect: Effect) -> TwoArms | None:
    if effect.n0_effective is None or effect.n1_effective is None:
        return None
    return TwoArms(effect.mu0, effect.mu1, effect.n0_effective, effect.n1_effective)
