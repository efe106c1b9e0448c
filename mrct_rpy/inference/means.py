"""The two arms' means in the target, and each patient's influence on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dpotrs, dtrtrs

from mrct_rpy.arrays import Columns, Floats, Mask, scaled_blocks
from mrct_rpy.inference.families import Family

# A patient whom the model fits exactly has no residual to enlarge.
_FITTED_EXACTLY = 1 - 1e-8


@dataclass(frozen=True)
class ArmMeans:
    """(μ0, μ1), and their influence values ψ with a row for every analysed patient."""

    means: Floats
    influence: Floats
    df: float = math.inf
    """The fit's patients less its terms."""
    leverage_corrected: Callable[[], Floats] | None = None
    """Computes ψ with each residual divided by 1 − its leverage, as HC3 does."""
    sizes: Floats | None = None
    """How many outcomes each mean rests on, by Kish: 1 / the sum of their squared weights."""

    def swapped(self) -> ArmMeans:
        """With the other arm called treated."""
        corrected = self.leverage_corrected
        assert corrected
        return replace(
            self,
            means=self.means[::-1],
            influence=self.influence[:, ::-1],
            leverage_corrected=lambda: corrected()[:, ::-1],
            sizes=None if self.sizes is None else self.sizes[::-1],
        )


class Dropout(NamedTuple):
    """Where outcomes are made up, in part, for patients who were not `seen`.

    Leaving out each patient changes a mean with `weights` on the outcomes by more than their own
    residual and leverage show: by `missed @ basis.T @ weights`.
    """

    seen: Mask
    basis: Floats
    missed: Floats

    def added(self, weights: Floats) -> Floats:
        """`weights` has a row for each arm."""
        return weights @ self.basis @ self.missed.T


def average(
    outcome: Floats,
    treated: Mask,
    averaged: Mask,
    exposure: Floats | None = None,
    dropout: Dropout | None = None,
) -> ArmMeans:
    """Each arm's outcomes over its exposure t, among the `averaged`. Without `exposure`, t is 1.

    ψ_ai = I(i is averaged) (y_i − μa t_i) / (the arm's exposure / n)
    """
    arms = np.array([averaged & ~treated, averaged & treated], dtype=np.float64)
    time = arms if exposure is None else arms * exposure
    total = time.sum(axis=1, keepdims=True)
    means = (arms * outcome).sum(axis=1, keepdims=True) / total
    influence = ((arms * outcome - means * time) * (len(outcome) / total)).T
    df = int(np.count_nonzero(averaged & dropout.seen if dropout else averaged)) - 2

    def leverage_corrected() -> Floats:
        added = dropout.added(arms * (len(outcome) / total)).T if dropout else 0
        return np.asarray((influence + added) * _inflation(time / total).T)

    return ArmMeans(means[:, 0], influence, df, leverage_corrected)


# A Poisson prediction can overflow. `wald_effect` then refuses the result.
@np.errstate(over="ignore", invalid="ignore", divide="ignore")
def standardise(
    columns: Columns,
    coefficients: Floats,
    outcome: Floats,
    family: Family,
    in_target: Mask,
    target_by_arm: tuple[Floats, Floats],
    offset: Floats | None = None,
    dropout: Dropout | None = None,
) -> ArmMeans:
    """G-computation: μa is the target's mean prediction with the arm set to a.

    `columns` is the fit's X, which starts with Z's m columns and is zero for patients outside the
    fit. `target_by_arm` holds Z_0 and Z_1. With η = Xβ + offset, and β0 = β's first m entries:

        φ_i  = the first m entries of [Σ_j h′(η_j) x_j x_j′ / n]⁻¹ x_i (y_i − h(η_i))
        d_a  = the target's mean of h′(Z_a β0) Z_a
        ψ_ai = I(R_i = 0) (h(Z_ai β0) − μa) / (n0 / n) + d_a′ φ_i
    """
    n, (n0, m) = len(outcome), target_by_arm[0].shape
    means, from_covariates = np.empty(2), np.zeros((2, n))
    d = np.zeros((columns.shape[1], 2))
    for arm, z in enumerate(target_by_arm):
        eta = z @ coefficients[:m]
        predictions = family.mean(eta)
        means[arm] = predictions.sum() / n0
        from_covariates[arm][in_target] = (predictions - means[arm]) * (n / n0)
        d[:m, arm] = family.slope(eta) @ z / n0

    eta = np.asarray(columns @ coefficients) + (0 if offset is None else offset)
    weighted = partial(scaled_blocks, columns, np.sqrt(family.slope(eta) / n))
    blocks = weighted()
    root = triangular_factor(next(blocks))
    for block in blocks:
        root = triangular_factor(np.vstack([root, block]))
    weights = (columns @ dpotrs(root, d)[0]).T
    from_residuals = weights * (outcome - family.mean(eta))

    def leverage_corrected() -> Floats:
        solved = (dtrtrs(root, block.T, trans=1)[0] for block in weighted())
        leverage = np.concatenate([(each**2).sum(axis=0) for each in solved])
        added = dropout.added(weights) if dropout else 0
        return np.asarray(from_covariates + (from_residuals + added) * _inflation(leverage)).T

    intercept = columns[:, :1]
    df = int((dropout.seen @ intercept if dropout else intercept).sum()) - columns.shape[1]
    sizes = n * n / np.einsum("ai,ai->a", weights, weights)
    return ArmMeans(means, (from_covariates + from_residuals).T, df, leverage_corrected, sizes)


def _inflation(leverage: Floats) -> Floats:
    return np.asarray(1 / (1 - np.where(leverage < _FITTED_EXACTLY, leverage, 0)))


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition. It keeps the digits that X′X loses on uncentred covariates."""
    rows, width = min(columns.shape), columns.shape[1]
    return np.asarray(dgeqrf(columns)[0][:rows] * _upper_triangle(rows, width))


@lru_cache(maxsize=64)
def _upper_triangle(rows: int, width: int) -> Floats:
    return np.triu(np.ones((rows, width)))
