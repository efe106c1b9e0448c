"""The two arms' means in the target, and each patient's influence on them."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dgeqrf, dpotrs, dtrtrs

from mrct_rpy.arrays import Columns, Floats, Mask, scaled_blocks
from mrct_rpy.inference.families import Family

# A patient whom the model fits exactly has no residual to enlarge.
_FITTED_EXACTLY = 1 - 1e-8


@dataclass(frozen=True)
class ArmMeans:
    """The control and treated arms' means, with what their variances need."""

    means: Floats
    """μ0 and μ1."""
    influence: Floats
    """The influence values ψ, with a row for every analysed patient and a column for each arm."""
    df: float = math.inf
    """The fit's patients less its terms."""
    leverage_corrected: Callable[[], Floats] | None = None
    """Computes ψ with each residual divided by 1 − its leverage, as HC3 does."""
    sizes: Floats | None = None
    """How many outcomes each mean rests on, by Kish: 1 / the sum of their squared weights."""

    def swapped(self) -> ArmMeans:
        """Return the same means with the other arm called treated."""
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
    """What HC3 needs where outcomes are partly predicted, for patients who dropped out.

    Take a mean that puts `weights` on the outcomes. Leaving out a patient changes it by more than
    that patient's residual and leverage show. The extra changes are `missed @ basis.T @ weights`.
    """

    seen: Mask
    """The patients whose outcome was observed."""
    basis: Floats
    """An orthonormal basis of the MMRMs' terms, with the shape (patients, rank)."""
    missed: Floats
    """The extra change from leaving out each patient in `outcome @ basis`, as (patients, rank)."""

    def added(self, weights: Floats) -> Floats:
        """Return each patient's extra influence on the two means that put `weights` on outcomes.

        The result and `weights` have the shape (arms, patients).
        """
        # `basis` spans the model's terms, and `missed` has the extra changes along each column.
        weights_in_basis = weights @ self.basis
        return weights_in_basis @ self.missed.T


def average(
    outcome: Floats,
    treated: Mask,
    averaged: Mask,
    exposure: Floats | None = None,
    dropout: Dropout | None = None,
) -> ArmMeans:
    """Return each arm's total outcome over its total exposure, among the `averaged` patients.

    Without `exposure`, every patient's exposure t is 1, which gives the plain mean. With n counting
    every analysed patient, the influence of patient i on arm a's mean is

        ψ_ai = I(i is averaged in arm a) (y_i − μa t_i) / (the arm's exposure / n)
    """
    n = len(outcome)
    # These arrays have a row for each arm.
    in_arm = np.array([averaged & ~treated, averaged & treated], dtype=np.float64)
    exposures = in_arm if exposure is None else in_arm * exposure
    total_exposure = exposures.sum(axis=1, keepdims=True)
    means = (in_arm * outcome).sum(axis=1, keepdims=True) / total_exposure

    influence = ((in_arm * outcome - means * exposures) * (n / total_exposure)).T
    observed = averaged if dropout is None else averaged & dropout.seen
    df = int(np.count_nonzero(observed)) - 2

    def leverage_corrected() -> Floats:
        from_dropout = 0 if dropout is None else dropout.added(in_arm * (n / total_exposure)).T
        leverage = exposures / total_exposure
        return np.asarray((influence + from_dropout) * _hc3_inflation(leverage).T)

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
    """Return the arm means by g-computation: μa is the target's mean prediction under arm a.

    `columns` is the fit's X, which starts with Z's m columns and is zero for patients outside the
    fit. `target_by_arm` holds Z_0 and Z_1, which are the target's n0 rows of Z with the arm set to
    0 and to 1. n counts every analysed patient, R_i = 0 marks the target, and h is the inverse
    link. With η = Xβ + offset, and β0 = β's first m entries:

        φ_i  = the first m entries of [Σ_j h′(η_j) x_j x_j′ / n]⁻¹ x_i (y_i − h(η_i))
        d_a  = the target's mean of h′(Z_a β0) Z_a
        ψ_ai = I(R_i = 0) (h(Z_ai β0) − μa) / (n0 / n) + d_a′ φ_i
    """
    n = len(outcome)
    n0, m = target_by_arm[0].shape
    means = np.empty(2)
    from_covariates = np.zeros((2, n))
    d = np.zeros((columns.shape[1], 2))
    for arm, z in enumerate(target_by_arm):
        target_eta = z @ coefficients[:m]
        predictions = family.mean(target_eta)
        means[arm] = predictions.sum() / n0
        from_covariates[arm][in_target] = (predictions - means[arm]) * (n / n0)
        d[:m, arm] = family.slope(target_eta) @ z / n0

    eta = np.asarray(columns @ coefficients)
    if offset is not None:
        eta = eta + offset
    root_weights = np.sqrt(family.slope(eta) / n)
    information_root = _information_root(columns, root_weights)
    inverse_information_d, _ = dpotrs(information_root, d)
    # d_a′ φ_i is patient i's residual times this weight, of shape (2, patients).
    outcome_weights = (columns @ inverse_information_d).T
    from_residuals = outcome_weights * (outcome - family.mean(eta))

    def leverage_corrected() -> Floats:
        inflation = _hc3_inflation(_leverage(columns, root_weights, information_root))
        from_dropout = 0 if dropout is None else dropout.added(outcome_weights)
        return np.asarray(from_covariates + (from_residuals + from_dropout) * inflation).T

    in_fit = columns[:, :1]  # The intercept's column is 1 in the fit, and 0 outside it.
    n_observed = in_fit.sum() if dropout is None else (dropout.seen @ in_fit).sum()
    return ArmMeans(
        means=means,
        influence=(from_covariates + from_residuals).T,
        df=int(n_observed) - columns.shape[1],
        leverage_corrected=leverage_corrected,
        sizes=n * n / np.einsum("ai,ai->a", outcome_weights, outcome_weights),
    )


def _information_root(columns: Columns, root_weights: Floats) -> Floats:
    """Return the triangular R for which R′R = X′WX, where W holds the squared `root_weights`."""
    blocks = scaled_blocks(columns, root_weights)
    root = triangular_factor(next(blocks))
    for block in blocks:
        root = triangular_factor(np.vstack([root, block]))
    return root


def _leverage(columns: Columns, root_weights: Floats, information_root: Floats) -> Floats:
    """Return each patient's leverage w_i x_i′ (X′WX)⁻¹ x_i, given the R for which R′R = X′WX."""
    leverage_by_block = []
    for block in scaled_blocks(columns, root_weights):
        solved, _ = dtrtrs(information_root, block.T, trans=1)
        leverage_by_block.append((solved**2).sum(axis=0))
    return np.concatenate(leverage_by_block)


def _hc3_inflation(leverage: Floats) -> Floats:
    """Return 1 / (1 − leverage), or 1 for a patient whom the model fits exactly."""
    return np.asarray(1 / (1 - np.where(leverage < _FITTED_EXACTLY, leverage, 0)))


def triangular_factor(columns: Floats) -> Floats:
    """Return R of the QR decomposition, which keeps digits that X′X loses on uncentred columns."""
    n_rows = min(columns.shape)
    # LAPACK returns R in the upper triangle, and packs Q below it.
    packed, *_ = dgeqrf(columns)
    return np.asarray(packed[:n_rows] * _upper_triangle(n_rows, columns.shape[1]))


@lru_cache(maxsize=64)
def _upper_triangle(n_rows: int, n_columns: int) -> Floats:
    return np.triu(np.ones((n_rows, n_columns)))
