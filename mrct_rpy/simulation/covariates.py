"""A scenario's covariates: how each is drawn, and how an average over them is taken."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError

_NODES = 48
_LARGEST_GRID = 500_000
_SOBOL_POINTS_LOG2 = 18


class Distribution:
    """A frozen SciPy distribution, or a mapping from category to probability.

    A category's value is its position in `levels`.
    """

    def __init__(self, name: str, given: Any) -> None:
        self.levels: tuple[Any, ...] = ()
        self._given = given
        self._normal: tuple[float, float] | None = None
        if isinstance(given, Mapping):
            self.levels, self._shares = tuple(given), _shares(name, given)
        elif not (hasattr(given, "ppf") and hasattr(given, "dist") and np.isfinite(given.std())):
            raise InputError(
                f"Covariate {name!r} must be a SciPy distribution with a finite variance, such as "
                f"scipy.stats.norm(60, 10), or a mapping from category to probability."
            )
        elif given.dist.name == "norm":
            self._normal = float(given.mean()), float(given.std())

    def at(self, scores: Floats) -> Floats:
        """The values whose quantiles are those of these standard normal scores."""
        if self._normal:
            return self._normal[0] + self._normal[1] * scores
        if self.levels:
            return np.searchsorted(np.cumsum(self._shares)[:-1], ndtr(scores)).astype(np.float64)
        return np.asarray(self._given.ppf(np.clip(ndtr(scores), 1e-15, 1 - 1e-15)), np.float64)

    def rule(self) -> tuple[Floats, Floats]:
        """Nodes and weights: exact for a discrete covariate, and Gauss-Hermite otherwise."""
        if self.levels:
            return np.arange(len(self.levels), dtype=np.float64), self._shares
        if hasattr(self._given, "pmf"):
            low, high = self.at(np.array([-8.0, 8.0]))
            values = np.arange(low, high + 1)
            return values, np.asarray(self._given.pmf(values))
        scores, weights = hermegauss(_NODES)
        return self.at(scores), weights / weights.sum()

    def described(self) -> object:
        if self.levels:
            return [list(self.levels), self._shares.tolist()]
        return [self._given.dist.name, list(self._given.args), self._given.kwds]


def quadrature(distributions: Sequence[Distribution]) -> tuple[Floats, Floats]:
    """Points (a row each) and weights for an average over independent covariates."""
    rules = [each.rule() for each in distributions]
    if math.prod(len(nodes) for nodes, _ in rules) > _LARGEST_GRID:
        from scipy.stats import qmc

        uniform = qmc.Sobol(len(rules), scramble=False).random_base2(_SOBOL_POINTS_LOG2)
        scores = ndtri(uniform + 0.5 / len(uniform))
        points = [each.at(column) for each, column in zip(distributions, scores.T, strict=True)]
        return np.column_stack(points), np.full(len(uniform), 1 / len(uniform))
    grid, weights = np.empty((1, 0)), np.ones(1)
    for nodes, shares in rules:
        grid = np.column_stack([np.repeat(grid, len(nodes), axis=0), np.tile(nodes, len(grid))])
        weights = np.outer(weights, shares).ravel()
    return grid, weights


def _shares(name: str, given: Mapping[Any, Any]) -> Floats:
    try:
        shares = np.array(list(given.values()), dtype=np.float64)
    except (TypeError, ValueError):
        shares = np.zeros(0)
    if len(shares) < 2 or shares.min() < 0 or not math.isclose(shares.sum(), 1, abs_tol=1e-9):
        raise InputError(
            f"Covariate {name!r} needs two or more categories, whose probabilities add to 1."
        )
    return shares
