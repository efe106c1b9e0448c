"""The effect δ = g(μ1) − g(μ0), and its gradient in the two means."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError, MrctError
from mrct_rpy.notes import setting


@dataclass(frozen=True)
class Scale:
    """Your own effect scale. The effect and its interval are reported on g's scale.

    Parameters
    ----------
    g
        A differentiable function of one arm's mean.
    derivative
        g's derivative. It is checked numerically at each mean where it is used.
    name
        What the summary and the tidy table call this scale.

    Examples
    --------
    >>> import math
    >>> root = Scale(math.sqrt, lambda mean: 0.5 / math.sqrt(mean), name="square root")
    """

    g: Callable[[float], float]
    derivative: Callable[[float], float]
    name: str = "custom"

    def __post_init__(self) -> None:
        if not (callable(self.g) and callable(self.derivative)):
            raise InputError("Scale takes two functions of an arm's mean: g and its derivative.")

    def without_code(self) -> Scale:
        """The scale as a stored result holds it, since a user's functions may not pickle."""
        return Scale(_not_stored, _not_stored, self.name)


def _not_stored(mean: float) -> float:
    raise InputError(
        "A pickled result keeps the name of your own scale, but not its functions. "
        "Pass scale=mrct.Scale(g, derivative) again."
    )


HAZARD_RATIO = "hazard_ratio"
"""The arms' means of the patients' numbers differ by its logarithm, and mean nothing alone."""

_BUILT_IN = {
    HAZARD_RATIO: Scale(lambda mu: mu, lambda mu: 1.0),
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
    return isinstance(scale, str) and scale in (*_LOGARITHMIC, HAZARD_RATIO)


def scale_name(scale: str | Scale) -> str:
    return scale if isinstance(scale, str) else scale.name


def scale_identity(scale: str | Scale) -> str:
    """Tells scales apart, for a checkpoint: a user's own by some of its values."""
    if isinstance(scale, str):
        return scale
    return " ".join(f"{_evaluated(scale.g, mean):.9g}" for mean in (-3, 0.2, 0.7, 40))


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
                fits = mu0 != mu1 and min(mu0, mu1) >= 0 and max(mu0, mu1) <= 1
                raise InputError(
                    f"{rule}, but {whose} are {mu0:.4g} (control) and {mu1:.4g} (treated). Use "
                    + setting(scale="difference")
                    + (" or, for a binary outcome, " + setting(variance="score") if fits else "")
                    + "."
                )
        scale = _BUILT_IN[scale]
    gradient = np.array([-scale.derivative(mu0), scale.derivative(mu1)], dtype=np.float64)
    return float(scale.g(mu1) - scale.g(mu0)), gradient


@np.errstate(divide="ignore", invalid="ignore")
def extended_delta(scale: str, mu0: float, mu1: float) -> float:
    """δ on a built-in scale. A mean at the end of its range gives ±∞, and two at one end NaN."""
    means = np.array([mu0, mu1])
    if scale in _LOGARITHMIC:
        means = means.clip(0, _LOGARITHMIC[scale][0])
        means = np.log(means / (1 - means) if scale == "odds_ratio" else means)
    return float(means[1] - means[0])


def slope(scale: str, mean: float) -> float:
    """g′, on a built-in scale."""
    return _BUILT_IN[scale].derivative(mean)


def _check_own_scale(scale: Scale, mean: float) -> None:
    """A wrong derivative would give a wrong standard error, with nothing else to show it."""
    given = _evaluated(scale.derivative, mean)
    if math.isnan(given + _evaluated(scale.g, mean)):
        raise InputError(
            f"Scale {scale.name!r} cannot be evaluated at an arm's mean of {mean:.6g}: "
            "g and its derivative must each give one finite number."
        )
    # No one step suits a mean of zero, a tiny mean, and one near the end of g's domain.
    steps = [size * unit for unit in (abs(mean), 1) for size in (1e-5, 1e-8) if unit]
    slopes = [
        (_evaluated(scale.g, mean + step) - _evaluated(scale.g, mean - step)) / (2 * step)
        for step in steps
    ]
    zero = 1e-12 if given == 0 else 0
    if not any(math.isclose(given, slope, rel_tol=1e-4, abs_tol=zero) for slope in slopes):
        raise InputError(
            f"The derivative of scale {scale.name!r} gives {given:.6g} at {mean:.6g}, "
            f"but the slope of its g there is {slopes[0]:.6g}."
        )


def _evaluated(function: Callable[[float], float], mean: float) -> float:
    """The function's value, or NaN outside its domain."""
    try:
        with np.errstate(all="ignore"):
            value = float(function(mean))
    except MrctError:
        raise
    except (ArithmeticError, TypeError, ValueError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def as_read(delta: float, scale: str | Scale) -> float:
    """δ as people read it: a ratio as a ratio."""
    if not is_logarithmic(scale):
        return delta
    return math.inf if delta > 709 else math.exp(delta)
