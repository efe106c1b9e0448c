"""The two arms' means in the target, and each patient's influence on them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve

from mrct_rpy.arrays import Floats, Mask, triangular_factor
from mrct_rpy.inference.families import Family


@dataclass(frozen=True)
class ArmMeans:
    """(μ0, μ1), and their influence values ψ with a row for every analysed patient."""

    means: Floats
    influence: Floats


def average(
    outcome: Floats, treated: Mask, averaged: Mask, exposure: Floats | None = None
) -> ArmMeans:
    """Each arm's outcomes over its exposure t, among the `averaged`. Without `exposure`, t is 1.

    ψ_ai = I(i is averaged) (y_i − μa t_i) / (the arm's exposure / n)
    """
    arms = np.array([averaged & ~treated, averaged & treated], dtype=np.float64)
    time = arms if exposure is None else arms * exposure
    total = time.sum(axis=1, keepdims=True)
    means = (arms * outcome).sum(axis=1, keepdims=True) / total
    return ArmMeans(means[:, 0], ((arms * outcome - means * time) * (len(outcome) / total)).T)


# A Poisson prediction can overflow. `wald_effect` then refuses the result.
@np.errstate(over="ignore", invalid="ignore")
def standardise(
    columns: Floats,
    coefficients: Floats,
    outcome: Floats,
    family: Family,
    in_target: Mask,
    target_by_arm: tuple[Floats, Floats],
    offset: Floats | None = None,
) -> ArmMeans:
    """G-computation: μa is the target's mean prediction with the arm set to a.

    `columns` is the fit's X, which starts with Z's m columns and is zero for patients outside the
    fit. `target_by_arm` holds Z_0 and Z_1. With η = Xβ + offset, and β0 = β's first m entries:

        φ_i  = the first m entries of [Σ_j h′(η_j) x_j x_j′ / n]⁻¹ x_i (y_i − h(η_i))
        d_a  = the target's mean of h′(Z_a β0) Z_a
        ψ_ai = I(R_i = 0) (h(Z_ai β0) − μa) / (n0 / n) + d_a′ φ_i
    """
    n, m = len(outcome), target_by_arm[0].shape[1]
    predictions = np.empty((in_target.sum(), 2))
    d = np.zeros((columns.shape[1], 2))
    for arm, z in enumerate(target_by_arm):
        eta = z @ coefficients[:m]
        predictions[:, arm] = family.mean(eta)
        d[:m, arm] = family.slope(eta) @ z / len(z)
    means = predictions.mean(axis=0)

    eta = columns @ coefficients + (0 if offset is None else offset)
    root = triangular_factor(columns * np.sqrt(family.slope(eta) / n)[:, np.newaxis])
    residuals = outcome - family.mean(eta)
    influence = columns @ cho_solve((root, False), d, check_finite=False) * residuals[:, np.newaxis]
    influence[in_target] += (predictions - means) / in_target.mean()
    return ArmMeans(means, influence)
