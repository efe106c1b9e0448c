"""A factor's part in a hazard ratio, by weighting the other regions' patients like the target's.

The part is the other regions' log hazard ratio with those weights, less that without weights.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp, softmax

from mrct_rpy import r
from mrct_rpy.arrays import Floats
from mrct_rpy.errors import FitError
from mrct_rpy.estimators.explanation.part import LARGEST_LEVERAGE, Contrast, FactorColumns, Part
from mrct_rpy.trial import Trial

_MOST_STEPS = 100
_MOST_HALVINGS = 30
_BALANCED = 1e-9
# The weights must leave each arm as much information as this many patients have (Kish).
_FEWEST_EFFECTIVE = 5


def part_of_hazard_ratio(others: Trial, factor: FactorColumns, ties: str | None) -> Part:
    """Estimate a factor's part from Cox models that are stratified by region and by any strata.

    The part is the change in the log hazard ratio of `others`, the patients outside the target,
    when they are weighted to have the target's means of the factor.
    """
    patients = {
        "time": others.follow_up.time,
        "event": others.follow_up.event,
        "arm": others.treated,
        "stratum": others.region if others.strata is None else others.strata,
        "ties": ties,
    }
    modifier_p = r.fit("cox_interaction_p", "a Cox model", **patients, x=factor.others).item()
    target_means = factor.target.mean(axis=0)
    centred = replace(
        factor, target=factor.target - target_means, others=factor.others - target_means
    )
    weights = balancing_weights(centred.others)
    if weights is None:
        return Part(None, modifier_p)
    weights_by_arm = weights[others.treated], weights[~others.treated]
    # This is Kish's effective number of patients.
    if min(arm.sum() ** 2 / (arm @ arm) for arm in weights_by_arm) < _FEWEST_EFFECTIVE:
        return Part(None, modifier_p)
    try:
        return Part(_estimate_part(patients, centred, weights), modifier_p)
    except FitError:
        return Part(None, modifier_p)


def balancing_weights(columns: Floats) -> Floats | None:
    """Find weights exp(λ′x), with mean 1, under which each column x has mean 0 (Hainmueller).

    Newton's method minimises log Σ exp(λ′x). The result is None if there are no such weights.
    A level that the target lacks gets a weight of nearly zero.
    """
    log_weights = np.zeros(len(columns))
    for _ in range(_MOST_STEPS):
        shares = softmax(log_weights)
        imbalance = shares @ columns
        if np.abs(imbalance).max() < _BALANCED:
            return np.maximum(shares * len(shares), np.finfo(np.float64).eps)
        deviations = columns - imbalance
        curvature = (deviations.T * shares) @ deviations
        step = -columns @ np.linalg.lstsq(curvature, imbalance, rcond=None)[0]
        for _ in range(_MOST_HALVINGS):
            if logsumexp(log_weights + step) <= logsumexp(log_weights) + 1e-12:
                break
            step = step / 2
        log_weights = log_weights + step
    return None


def _estimate_part(patients: dict[str, Any], centred: FactorColumns, weights: Floats) -> Contrast:
    """Return the part, with contributions that allow for the weights having been estimated.

    The part is the weighted log hazard ratio less the unweighted one. `patients` holds R's
    arguments for the other regions, and `centred` is the factor less its means in the target.

    u is a patient's influence on the weighted log hazard ratio. The weights fix the part of u that
    the factor's columns predict, so that part of the error comes from the target's patients.
    """
    weighted = r.fit("fit_weighted_cox", "a Cox model", **patients, weights=weights)
    plain = r.fit("fit_weighted_cox", "a Cox model", **patients, weights=np.ones_like(weights))
    u = weighted["contributions"] * weights.sum()

    root_weights = np.sqrt(weights)
    weighted_columns = centred.others * root_weights[:, np.newaxis]
    projection = np.linalg.pinv(weighted_columns)
    slopes = projection @ (u * root_weights)
    shares = weights / weights.sum()
    leverage = shares + (weighted_columns * projection.T).sum(axis=1)
    residuals = (u - centred.others @ slopes) / (1 - np.minimum(leverage, LARGEST_LEVERAGE))
    return Contrast(
        weighted["log_ratio"].item() - plain["log_ratio"].item(),
        of_target=centred.target @ slopes / len(centred.target) / centred.known_in_target,
        of_others=shares * residuals - plain["contributions"],
    )
