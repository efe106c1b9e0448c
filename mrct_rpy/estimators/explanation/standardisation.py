"""A factor's part in a difference or ratio of means, by standardisation (Oaxaca and Blinder).

The part is the other regions' effect at the target's values of the factor, less their effect at
the values that they really have.
"""

import math
from contextlib import suppress

from mrct_rpy.errors import FitError, InputError
from mrct_rpy.estimators.explanation.factor_model import (
    FactorModel,
    fit_glm_of_factor,
    fit_mmrm_of_factor,
)
from mrct_rpy.estimators.explanation.modifier_tests import score_test, wald_test
from mrct_rpy.estimators.explanation.part import Contrast, FactorColumns, Part
from mrct_rpy.inference.scales import Scale
from mrct_rpy.trial import Trial


def part_of_means(others: Trial, factor: FactorColumns, scale: str | Scale) -> Part:
    """Estimate a factor's part for an endpoint that has one outcome for each patient.

    The part is the other regions' effect at the target's values of the factor, less their effect at
    their real values. `others` holds the patients outside the target.
    """
    model = fit_glm_of_factor(others, factor.others)
    modifier_p = math.nan
    with suppress(FitError, InputError):
        if isinstance(scale, Scale):  # A user's scale is the link of no model.
            modifier_p = wald_test(model, factor.others, scale)
        else:
            modifier_p = score_test(others, factor.others, scale)
    return Part(_estimate_part(model, factor, scale), modifier_p)


def part_of_repeated_measures(others: Trial, factor: FactorColumns, scale: str | Scale) -> Part:
    """Estimate a factor's part in the effect at the chosen visit.

    The part is the other regions' effect at the target's values of the factor, less their effect at
    their real values. `others` holds the patients outside the target.
    """
    model = fit_mmrm_of_factor(others, factor.others)
    return Part(_estimate_part(model, factor, scale), wald_test(model, factor.others, scale))


def _estimate_part(
    model: FactorModel, factor: FactorColumns, scale: str | Scale
) -> Contrast | None:
    """Return the part, or None if the model's means leave the range that the scale allows.

    The part is the other regions' effect at the target's values of the factor, less their effect at
    their real values. `known_in_target` and `known_in_others` are the shares of patients whose
    factor is not missing.
    """
    try:
        like_target = model.standardised(factor.target, scale)
        like_others = model.standardised(factor.others, scale)
    except InputError:
        return None
    through_model = model.contributions @ (like_target.gradient - like_others.gradient)
    return Contrast(
        like_target.delta - like_others.delta,
        of_target=like_target.contributions / factor.known_in_target,
        of_others=through_model - like_others.contributions / factor.known_in_others,
    )
