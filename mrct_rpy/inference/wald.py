"""Plug-in standard errors, and Wald intervals and tests."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import FitError
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import contrast, is_logarithmic
from mrct_rpy.plan import Plan


@dataclass(frozen=True)
class Effect:
    """One method's figures. `delta` is on g's scale; `estimate` and its limits are as read."""

    mu0: float
    mu0_se: float
    mu1: float
    mu1_se: float
    delta: float
    delta_se: float
    estimate: float
    conf_low: float
    conf_high: float
    p_value: float


def standard_error(influence: Floats) -> float:
    """sqrt(sample variance of ψ / n), with divisor n − 1."""
    return math.sqrt(influence.var(ddof=1) / len(influence))


@np.errstate(over="ignore", invalid="ignore")
def wald_effect(method: str, arms: ArmMeans, plan: Plan) -> Effect:
    delta, gradient = contrast(plan.scale, arms.means, f"{method}'s means of {plan.outcome!r}")
    delta_se = standard_error(arms.influence @ gradient)
    margin = float(ndtri(0.5 + plan.level / 2)) * delta_se
    as_read = np.array([delta, delta - margin, delta + margin])
    if is_logarithmic(plan.scale):
        as_read = np.exp(as_read)
    if not np.isfinite(as_read).all():
        raise FitError(
            f"{method} has no finite interval: its working model does not fit these data. "
            "Try fewer covariates, or pool small regions."
        )
    return Effect(
        mu0=float(arms.means[0]),
        mu0_se=standard_error(arms.influence[:, 0]),
        mu1=float(arms.means[1]),
        mu1_se=standard_error(arms.influence[:, 1]),
        delta=delta,
        delta_se=delta_se,
        estimate=float(as_read[0]),
        conf_low=float(as_read[1]),
        conf_high=float(as_read[2]),
        p_value=float(2 * ndtr(-abs(delta) / delta_se)) if delta_se else math.nan,
    )
