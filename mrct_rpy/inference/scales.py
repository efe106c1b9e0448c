"""The effect δ = g(μ1) − g(μ0), and its gradient in the two means."""

from __future__ import annotations

import math

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.messages import setting
from mrct_rpy.plan import Scale

_BUILT_IN = {
    "difference": Scale(lambda mu: mu, lambda mu: 1.0),
    "ratio": Scale(math.log, lambda mu: 1 / mu),
    "odds_ratio": Scale(lambda mu: math.log(mu / (1 - mu)), lambda mu: 1 / (mu * (1 - mu))),
}
# The scales on which δ is a logarithm, with the largest mean that each allows.
_LOGARITHMIC = {
    "ratio": (math.inf, "A ratio needs positive means"),
    "odds_ratio": (1.0, "An odds ratio needs means between 0 and 1"),
}


def is_logarithmic(scale: str | Scale) -> bool:
    """Whether people read exp(δ) rather than δ."""
    return isinstance(scale, str) and scale in _LOGARITHMIC


def scale_name(scale: str | Scale) -> str:
    return scale if isinstance(scale, str) else scale.name


def contrast(scale: str | Scale, means: Floats, whose: str) -> tuple[float, Floats]:
    """δ, and (−g′(μ0), g′(μ1)). `whose` names the means in an error."""
    mu0, mu1 = map(float, means)
    if isinstance(scale, Scale):
        for mean in (mu0, mu1):
            _check_own_scale(scale, mean)
    else:
        if scale in _LOGARITHMIC:
            most, rule = _LOGARITHMIC[scale]
            if not (0 < mu0 < most and 0 < mu1 < most):
                raise InputError(
                    f"{rule}, but {whose} are {mu0:.4g} (control) and {mu1:.4g} (treated). Use "
                    + setting(scale="difference")
                    + "."
                )
        scale = _BUILT_IN[scale]
    gradient = np.array([-scale.derivative(mu0), scale.derivative(mu1)], dtype=np.float64)
    return float(scale.g(mu1) - scale.g(mu0)), gradient


def _check_own_scale(scale: Scale, mean: float) -> None:
    """A wrong derivative would give a wrong standard error, with nothing else to show it."""
    # A mean of zero that carries rounding error needs an absolute step; a tiny one, a relative.
    steps = [1e-6 * abs(mean), 1e-6] if mean else [1e-6]
    try:
        with np.errstate(all="ignore"):
            value, given = float(scale.g(mean)), float(scale.derivative(mean))
            if not (math.isfinite(value) and math.isfinite(given)):
                raise ArithmeticError("it is not finite")
            for step in steps:
                slope = (scale.g(mean + step) - scale.g(mean - step)) / (2 * step)
                if math.isclose(given, slope, rel_tol=1e-4):
                    return
    except InputError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise InputError(
            f"Scale {scale.name!r} cannot be evaluated at an arm's mean of {mean:.4g}: {error}."
        ) from error
    raise InputError(
        f"The derivative of scale {scale.name!r} gives {given:.6g} at {mean:.4g}, "
        f"but the slope of its g there is {slope:.6g}."
    )
