"""The working models, each with its canonical link, and whether a fit of one is finite."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mrct_rpy.arrays import Floats, Mask

# R's families keep the slope at or above this, so that a fit's information stays invertible.
_LEAST_SLOPE = np.finfo(np.float64).eps


@dataclass(frozen=True)
class Family:
    """A generalised linear model with its canonical link."""

    model: str
    """The model's name in a sentence, such as "logistic"."""
    mean: Callable[[Floats], Floats]
    """The inverse link h, which turns the linear predictor η into the mean."""
    slope: Callable[[Floats], Floats]
    """The derivative h′."""
    bounds: tuple[float, ...]
    """The finite limits of the mean."""


def _logistic_slope(eta: Floats) -> Floats:
    return np.asarray(np.maximum(expit(eta) * expit(-eta), _LEAST_SLOPE))


def _exponential_slope(eta: Floats) -> Floats:
    return np.asarray(np.maximum(np.exp(eta), _LEAST_SLOPE))


FAMILIES = {
    "gaussian": Family("linear", mean=lambda eta: eta, slope=np.ones_like, bounds=()),
    "binomial": Family("logistic", mean=expit, slope=_logistic_slope, bounds=(0, 1)),
    "poisson": Family("Poisson", mean=np.exp, slope=_exponential_slope, bounds=(0,)),
}


# Beyond this, a fitted risk rounds to 0 or 1 and its residual is lost.
_LARGEST_LOGIT = 30.0
# A Newton step takes all of some working residual under separation, and none at a finite maximum.
_SHARE_TAKEN_IF_SEPARATED = 0.5
# A coefficient is still moving if its step is more than this share of the largest step.
_SHARE_OF_LARGEST_STEP = 0.01


def diverging_coefficients(
    columns: Floats,
    coefficients: Floats,
    outcome: Floats,
    family: Family,
    offset: Floats | None = None,
) -> Mask:
    """Mark the coefficients that are still heading for infinity. A finite fit has none.

    R often reports a diverging fit as converged. `columns` has the shape (patients, coefficients).

    One more Newton step leaves weighted residuals that solve the score equations exactly. If those
    of the patients at a bound keep their signs, no direction separates the data (Stiemke's lemma).
    So under separation the step always takes some such patient's whole working residual, while
    at a finite maximum it takes none.
    """
    none_diverging = np.zeros(len(coefficients), dtype=bool)
    at_bound = np.zeros(len(outcome), dtype=bool)
    for bound in family.bounds:
        at_bound |= outcome == bound
    if not at_bound.any():
        return none_diverging

    eta = columns @ coefficients
    if offset is not None:
        eta = eta + offset
    has_upper_bound = len(family.bounds) == 2
    eta = np.clip(eta, -_LARGEST_LOGIT, _LARGEST_LOGIT if has_upper_bound else None)
    root_weights = np.sqrt(family.slope(eta))
    working_residuals = (outcome - family.mean(eta)) / root_weights**2
    # With every column at most 1 in size, the coefficients' steps can be compared.
    scaled_columns = columns / np.abs(columns).max(axis=0)
    step, *_ = np.linalg.lstsq(
        scaled_columns * root_weights[:, np.newaxis], working_residuals * root_weights, rcond=1e-15
    )
    shares_taken = (scaled_columns @ step)[at_bound] / working_residuals[at_bound]
    if shares_taken.max() < _SHARE_TAKEN_IF_SEPARATED:
        return none_diverging
    return np.asarray(np.abs(step) > _SHARE_OF_LARGEST_STEP * np.abs(step).max())
