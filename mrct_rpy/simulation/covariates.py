"""A scenario's covariates: how each is drawn, and how an average over them is taken."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import ndtr, ndtri

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError

_HERMITE_NODES = 48
_LARGEST_GRID = 500_000
_SOBOL_POINTS_LOG2 = 18
# A quantile function can be infinite at 0 and 1.
_SMALLEST_TAIL = 1e-15
# A discrete covariate has next to no probability beyond the quantiles of these normal scores.
_EXTREME_SCORES = (-8.0, 8.0)


class QuadratureRule(NamedTuple):
    """Points and weights, such that `weights @ f(points)` is the mean of a function f."""

    points: Floats
    """A value for each point. For several covariates, a row for each point."""
    weights: Floats


class Distribution:
    """One covariate's frozen SciPy distribution, or its mapping from category to probability.

    A category's value is its position in `levels`. A numeric covariate has no levels.
    """

    def __init__(self, name: str, specification: Any) -> None:
        self.levels: tuple[Any, ...] = ()
        self._specification = specification
        self._normal_mean_and_sd: tuple[float, float] | None = None
        if isinstance(specification, Mapping):
            self.levels = tuple(specification)
            self._probabilities = _read_probabilities(name, specification)
        elif not _is_scipy_with_finite_variance(specification):
            raise InputError(
                f"Covariate {name!r} must be a SciPy distribution with a finite variance, such as "
                f"scipy.stats.norm(60, 10), or a mapping from category to probability."
            )
        elif specification.dist.name == "norm":
            self._normal_mean_and_sd = (float(specification.mean()), float(specification.std()))

    def values_at(self, scores: Floats) -> Floats:
        """Return the values that lie at the same quantiles as these standard normal scores."""
        if self._normal_mean_and_sd is not None:
            mean, sd = self._normal_mean_and_sd
            return mean + sd * scores
        quantiles = ndtr(scores)
        if self.levels:
            boundaries = np.cumsum(self._probabilities)[:-1]
            return np.searchsorted(boundaries, quantiles).astype(np.float64)
        quantiles = np.clip(quantiles, _SMALLEST_TAIL, 1 - _SMALLEST_TAIL)
        return np.asarray(self._specification.ppf(quantiles), np.float64)

    def quadrature_rule(self) -> QuadratureRule:
        """Return a rule that is exact for a discrete covariate, and Gauss-Hermite otherwise."""
        if self.levels:
            positions = np.arange(len(self.levels), dtype=np.float64)
            return QuadratureRule(positions, self._probabilities)
        if hasattr(self._specification, "pmf"):  # Only a discrete distribution has one.
            lowest, highest = self.values_at(np.array(_EXTREME_SCORES))
            values = np.arange(lowest, highest + 1)
            return QuadratureRule(values, np.asarray(self._specification.pmf(values)))
        scores, weights = hermegauss(_HERMITE_NODES)
        return QuadratureRule(self.values_at(scores), weights / weights.sum())

    def settings(self) -> object:
        """Return plain lists that identify the distribution in a checkpoint."""
        if self.levels:
            return [list(self.levels), self._probabilities.tolist()]
        frozen = self._specification
        return [frozen.dist.name, list(frozen.args), frozen.kwds]


def quadrature(distributions: Sequence[Distribution]) -> QuadratureRule:
    """Return points (a row each) and weights for an average over independent covariates.

    The points are every combination of the covariates' nodes, or Sobol points if those
    combinations are too many.
    """
    rules = [distribution.quadrature_rule() for distribution in distributions]
    n_combinations = math.prod(len(rule.points) for rule in rules)
    if n_combinations > _LARGEST_GRID:
        return _sobol_rule(distributions)
    return _product_rule(rules)


def _product_rule(rules: Sequence[QuadratureRule]) -> QuadratureRule:
    """Cross the rules of single covariates into a grid, with a column for each covariate."""
    grid = np.empty((1, 0))
    weights = np.ones(1)
    for rule in rules:
        # Each point so far is paired with each point of the next covariate.
        earlier_columns = np.repeat(grid, len(rule.points), axis=0)
        new_column = np.tile(rule.points, len(grid))
        grid = np.column_stack([earlier_columns, new_column])
        weights = np.outer(weights, rule.weights).ravel()
    return QuadratureRule(grid, weights)


def _sobol_rule(distributions: Sequence[Distribution]) -> QuadratureRule:
    """Return quasi-random points of equal weight, with a column for each covariate."""
    from scipy.stats import qmc

    uniform = qmc.Sobol(len(distributions), scramble=False).random_base2(_SOBOL_POINTS_LOG2)
    n_points = len(uniform)
    # The sequence starts at 0, whose normal score is infinite, so it is moved by half a step.
    scores = ndtri(uniform + 0.5 / n_points)
    columns = [
        distribution.values_at(column)
        for distribution, column in zip(distributions, scores.T, strict=True)
    ]
    return QuadratureRule(np.column_stack(columns), np.full(n_points, 1 / n_points))


def _is_scipy_with_finite_variance(specification: Any) -> bool:
    is_scipy = hasattr(specification, "ppf") and hasattr(specification, "dist")
    return is_scipy and bool(np.isfinite(specification.std()))


def _read_probabilities(name: str, probability_by_category: Mapping[Any, Any]) -> Floats:
    """Return the categories' probabilities, and refuse any that are not a distribution."""
    try:
        probabilities = np.array(list(probability_by_category.values()), dtype=np.float64)
    except (TypeError, ValueError):
        probabilities = np.zeros(0)  # The check below refuses this.
    if (
        len(probabilities) < 2
        or probabilities.min() < 0
        or not math.isclose(probabilities.sum(), 1, abs_tol=1e-9)
    ):
        raise InputError(
            f"Covariate {name!r} needs two or more categories, whose probabilities add to 1."
        )
    return probabilities
