"""The effect δ = g(μ1) − g(μ0), and its gradient in the two means."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError, MrctError
from mrct_rpy.notes import message, setting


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
        """Return the scale as a stored result holds it, since a user's functions may not pickle."""
        return Scale(_not_stored, _not_stored, self.name)


def _not_stored(mean: float) -> float:
    """Stand in for a user's function in a stored result, and refuse to be called."""
    raise InputError(
        "A pickled result keeps the name of your own scale, but not its functions. "
        "Pass scale=mrct.Scale(g, derivative) again."
    )


HAZARD_RATIO = "hazard_ratio"
"""The scale of a Cox model. The arms' mean pseudo-outcomes differ by the log hazard ratio, so g is
the identity, and neither mean has a meaning alone."""

_BUILT_IN = {
    HAZARD_RATIO: Scale(lambda mu: mu, lambda mu: 1.0),
    "difference": Scale(lambda mu: mu, lambda mu: 1.0),
    "ratio": Scale(math.log, lambda mu: 1 / mu),
    "odds_ratio": Scale(lambda mu: math.log(mu / (1 - mu)), lambda mu: 1 / (mu * (1 - mu))),
}


class _AllowedMeans(NamedTuple):
    """The means that a scale allows, which lie strictly between 0 and `upper_bound`."""

    upper_bound: float
    rule: str
    """The start of the error for any other mean."""


# The scales on which g takes a logarithm.
_ALLOWED_MEANS = {
    "ratio": _AllowedMeans(math.inf, "A ratio needs positive means"),
    "odds_ratio": _AllowedMeans(1.0, "An odds ratio needs means between 0 and 1"),
}
# A user's g is recognised by its values at these means.
_IDENTIFYING_MEANS = (-3, 0.2, 0.7, 40)
# The exponential of a larger number overflows.
_LARGEST_LOGARITHM = 709


def is_logarithmic(scale: str | Scale) -> bool:
    """Return whether δ is the logarithm of a ratio, so that people read exp(δ) rather than δ."""
    return isinstance(scale, str) and scale in (*_ALLOWED_MEANS, HAZARD_RATIO)


def scale_name(scale: str | Scale) -> str:
    """Return the name of a built-in scale, or the name that a user gave to a `Scale`."""
    return scale if isinstance(scale, str) else scale.name


def scale_identity(scale: str | Scale) -> str:
    """Return text that tells scales apart in a checkpoint: a name, or some values of a user's g."""
    if isinstance(scale, str):
        return scale
    return " ".join(f"{_value_or_nan(scale.g, mean):.9g}" for mean in _IDENTIFYING_MEANS)


def contrast(scale: str | Scale, means: Floats, whose: str) -> tuple[float, Floats]:
    """Return δ = g(μ1) − g(μ0) and its gradient (−g′(μ0), g′(μ1)), for `means` of (μ0, μ1).

    Means that the scale does not allow are refused. `whose` names them in the error.
    """
    mu0, mu1 = map(float, means)
    if isinstance(scale, Scale):
        _check_custom_scale(scale, mu0)
        _check_custom_scale(scale, mu1)
    else:
        if scale in _ALLOWED_MEANS:
            _check_means_are_allowed(_ALLOWED_MEANS[scale], mu0, mu1, whose)
        scale = _BUILT_IN[scale]
    gradient = np.array([-scale.derivative(mu0), scale.derivative(mu1)], dtype=np.float64)
    return float(scale.g(mu1) - scale.g(mu0)), gradient


def _check_means_are_allowed(allowed: _AllowedMeans, mu0: float, mu1: float, whose: str) -> None:
    if 0 < mu0 < allowed.upper_bound and 0 < mu1 < allowed.upper_bound:
        return
    problem = f"{allowed.rule}, but {whose} are {mu0:.4g} (control) and {mu1:.4g} (treated). "
    advice = message("Use {scale}.", scale=setting(scale="difference"))
    score_test_could_work = mu0 != mu1 and min(mu0, mu1) >= 0 and max(mu0, mu1) <= 1
    if score_test_could_work:
        advice = message(
            "Use {scale} or, for a binary outcome, {variance}.",
            scale=setting(scale="difference"),
            variance=setting(variance="score"),
        )
    raise InputError(problem + advice)


@np.errstate(divide="ignore", invalid="ignore")
def delta_or_infinity(scale: str, mu0: float, mu1: float) -> float:
    """Return δ on a built-in scale, even for means that the scale does not allow.

    A mean at the end of its range gives ±∞, and two means at the same end give NaN.
    """
    means = np.array([mu0, mu1])
    if scale in _ALLOWED_MEANS:
        means = means.clip(0, _ALLOWED_MEANS[scale].upper_bound)
    if scale == "odds_ratio":
        g0, g1 = np.log(means / (1 - means))
    elif scale == "ratio":
        g0, g1 = np.log(means)
    else:
        g0, g1 = means
    return float(g1 - g0)


def slope(scale: str, mean: float) -> float:
    """Return the derivative g′ of a built-in scale at this mean."""
    return _BUILT_IN[scale].derivative(mean)


def _check_custom_scale(scale: Scale, mean: float) -> None:
    """Refuse a user's scale that fails at this mean, or whose derivative is not g's slope there.

    A wrong derivative would give a wrong standard error, with nothing else to show it.
    """
    stated_slope = _value_or_nan(scale.derivative, mean)
    g_at_mean = _value_or_nan(scale.g, mean)
    if math.isnan(stated_slope) or math.isnan(g_at_mean):
        raise InputError(
            f"Scale {scale.name!r} cannot be evaluated at an arm's mean of {mean:.6g}: "
            "g and its derivative must each give one finite number."
        )
    numerical_slopes = _central_differences(scale.g, mean)
    absolute_tolerance = 1e-12 if stated_slope == 0 else 0
    if not any(
        math.isclose(stated_slope, numerical_slope, rel_tol=1e-4, abs_tol=absolute_tolerance)
        for numerical_slope in numerical_slopes
    ):
        raise InputError(
            f"The derivative of scale {scale.name!r} gives {stated_slope:.6g} at {mean:.6g}, "
            f"but the slope of its g there is {numerical_slopes[0]:.6g}."
        )


def _central_differences(g: Callable[[float], float], mean: float) -> list[float]:
    """Return g's numerical slope at the mean, by steps of several sizes.

    No one step suits a mean of zero, a tiny mean, and one near the end of g's domain.
    """
    units = [1.0] if mean == 0 else [abs(mean), 1.0]
    slopes = []
    for unit in units:
        for step in (1e-5 * unit, 1e-8 * unit):
            rise = _value_or_nan(g, mean + step) - _value_or_nan(g, mean - step)
            slopes.append(rise / (2 * step))
    return slopes


def _value_or_nan(function: Callable[[float], float], mean: float) -> float:
    """Return the value of a user's function, or NaN outside its domain."""
    try:
        with np.errstate(all="ignore"):
            value = float(function(mean))
    except MrctError:
        raise
    except (ArithmeticError, TypeError, ValueError):
        return math.nan
    return value if math.isfinite(value) else math.nan


def back_transform(delta: float, scale: str | Scale) -> float:
    """Return δ as people read it, which for a ratio is the ratio and not its logarithm."""
    if not is_logarithmic(scale):
        return delta
    return math.inf if delta > _LARGEST_LOGARITHM else math.exp(delta)
