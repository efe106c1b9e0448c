"""The parts that several endpoints' conventional analyses share."""

import math

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import wald_effect
from mrct_rpy.plan import Plan
from mrct_rpy.trial.trial import Trial

ARM_COLUMN = 1
"""The position of the arm among the columns of `main_effects`."""


def protocol_strata(trial: Trial) -> Integers:
    """Return each patient's stratum in the protocol. Region counts only if `strata` names it."""
    _, strata = np.unique(trial.stratum_codes, axis=0, return_inverse=True)
    return strata.ravel()


def main_effects(trial: Trial) -> Floats:
    """Return the columns of a linear model that has no interactions.

    They are an intercept and the arm, and then the covariates and the indicators of each column of
    strata. Those are standardised, and left out if they are constant.
    """
    stratum_indicators = []
    for codes in trial.stratum_codes.T:
        levels_after_reference = np.unique(codes)[1:]
        stratum_indicators.append(codes[:, np.newaxis] == levels_after_reference)
    terms = np.column_stack([trial.covariates, *stratum_indicators])
    terms = terms[:, np.ptp(terms, axis=0) > 0]
    terms = (terms - terms.mean(axis=0)) / terms.std(axis=0)
    return np.column_stack([np.ones(len(terms)), trial.treated, terms])


def compare_averages(
    trial: Trial, values: Floats, plan: Plan, n_in_trial: float = math.inf
) -> Conventional:
    """Compare the arms' averages of `values`, or their rates if the trial has an exposure.

    The variance is that of Ave-local, were these patients the target in a trial of `n_in_trial`.
    At the default of infinity it is the variance that R's `survfit` gives, and is never HC3.
    """
    arms = average(values, trial.treated, np.ones_like(trial.treated), trial.exposure)
    if plan.scale != "difference" and not arms.means.all():
        raise InputError("an arm has no events")
    uses_hc3 = plan.variance == "hc3" and n_in_trial < math.inf
    influence = arms.influence
    if uses_hc3 and arms.leverage_corrected:
        influence = arms.leverage_corrected()
    # A variance divides by n − 1. This turns the factor n / (n − 1) of these patients into the
    # whole trial's.
    rescaled = influence * math.sqrt((1 - 1 / len(values)) / (1 - 1 / n_in_trial))

    def already_corrected() -> Floats:
        return rescaled

    rescaled_arms = ArmMeans(arms.means, rescaled, arms.df, already_corrected)
    effect = wald_effect(rescaled_arms, plan.scale, plan.level, hc3=uses_hc3)
    return Conventional.of(effect, plan.null)
