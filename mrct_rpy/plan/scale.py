"""The scale of the effect, δ = g(μ1) − g(μ0)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

from mrct_rpy.errors import InputError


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
