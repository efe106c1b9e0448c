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
    """`mean` is the inverse link h, and `slope` is h′. `bounds` are the limits of the mean."""

    model: str
    mean: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    bounds: tuple[float, ...]


FAMILIES = {
    "gaussian": Family("linear", lambda eta: eta, np.ones_like, ()),
    "binomial": Family(
        "logistic", expit, lambda eta: np.maximum(expit(eta) * expit(-eta), _LEAST_SLOPE), (0, 1)
    ),
    "poisson": Family("Poisson", np.exp, lambda eta: np.maximum(np.exp(eta), _LEAST_SLOPE), (0,)),
}


# Beyond this, a fitted risk rounds to 0 or 1 and its residual is lost.
_LARGEST_LOGIT = 30.0


def diverging(
    columns: Floats,
    coefficients: Floats,
    outcome: Floats,
    family: Family,
    offset: Floats | None = None,
) -> Mask:
    """The coefficients that are still heading for infinity; none, when the fit is finite.

    R often reports such a fit as converged.

    One more Newton step leaves weighted residuals that solve the score equations exactly. If those
    of the patients at a bound keep their signs, no direction separates the data (Stiemke's lemma).
    So under separation the step always takes some such patient's whole working residual, while
    at a finite maximum it takes none.
    """
    none = np.zeros(len(coefficients), dtype=bool)
    at_bound = np.zeros(len(outcome), dtype=bool)
    for bound in family.bounds:
        at_bound |= outcome == bound
    if not at_bound.any():
        return none
    most = _LARGEST_LOGIT if len(family.bounds) == 2 else None
    eta = np.clip(columns @ coefficients + (0 if offset is None else offset), -_LARGEST_LOGIT, most)
    root = np.sqrt(family.slope(eta))
    working = (outcome - family.mean(eta)) / root**2
    unit = columns / np.abs(columns).max(axis=0)
    step = np.linalg.lstsq(unit * root[:, np.newaxis], working * root, rcond=1e-15)[0]
    if ((unit @ step)[at_bound] / working[at_bound]).max() < 0.5:
        return none
    return np.asarray(np.abs(step) > 0.01 * np.abs(step).max())
