"""The working models. Each has its family's canonical link."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from mrct_rpy.arrays import Floats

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
