"""Kenward and Roger's (1997) inference for an MMRM, as the mmrm package's "Kenward-Roger-Linear".

The parameters θ are the cells of the unstructured covariance Σ, with their observed information.
Σ is linear in them, so the paper's term in the second derivatives of Σ is zero. The letters are
the paper's, with E_k = ∂Σ/∂θ_k:

    Φ    = (X′ Σ⁻¹ X)⁻¹, the unadjusted covariance of the coefficients β
    P_k  = X′ Σ⁻¹ E_k Σ⁻¹ X, which is the paper's P_k without its minus sign (the sign cancels)
    Q_kl = X′ Σ⁻¹ E_k Σ⁻¹ E_l Σ⁻¹ X
    W    = the covariance of the estimate of θ

X is never formed. Each visit has separate coefficients for the same terms z, so X′AX can be summed
over the patterns of missing visits. In the shapes below, "coefficients" counts those estimated.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask


class VisitEstimate(NamedTuple):
    """The coefficients of the intercept and the arm at one visit."""

    coefficients: Floats
    covariance: Floats
    """Kenward and Roger's adjusted covariance of the two coefficients."""
    df: float
    """The degrees of freedom of the arm's coefficient."""


@dataclass(frozen=True)
class _Design:
    """The model's terms, with the patients grouped by the pattern of visits that they attended."""

    z: Floats
    """The terms, of shape (patients, terms)."""
    estimated: Integers
    """The places of the estimated coefficients, among all visits × terms."""
    pattern_of_patient: Integers
    members: list[Mask]
    """For each pattern, the patients who have it."""
    sigma_inverses: Floats
    """Σ⁻¹ over a pattern's visits, padded with zeros: (patterns, visits, visits)."""
    z_squares: Floats
    """z′z over a pattern's patients: (patterns, terms, terms)."""

    @property
    def n_visits(self) -> int:
        return int(self.sigma_inverses.shape[1])

    @property
    def n_terms(self) -> int:
        return int(self.z.shape[1])

    def quadratic_form(self, by_pattern: Floats) -> Floats:
        """Return X′AX, of shape (..., coefficients, coefficients).

        `by_pattern` holds each pattern's block of A, in the shape (patterns, ..., visits, visits).
        """
        size = self.n_visits * self.n_terms
        product = np.einsum("p...vw,pab->...vawb", by_pattern, self.z_squares, optimize=True)
        product = product.reshape(*product.shape[:-4], size, size)
        return np.asarray(product[..., self.estimated, :][..., self.estimated])

    def times_sigma_inverse(self, values: Floats) -> Floats:
        """Multiply each patient's row of visits by that patient's Σ⁻¹. A NaN counts as zero."""
        inverses = self.sigma_inverses[self.pattern_of_patient]
        return np.asarray(np.einsum("iv,ivw->iw", np.nan_to_num(values), inverses))


def kenward_roger_by_visit(
    y: Floats, z: Floats, used: Mask, sigma: Floats
) -> Iterator[VisitEstimate]:
    """Yield each visit's intercept and arm effect, with Kenward and Roger's covariance and df.

    `y` holds the outcomes (patients, visits), with NaN where one is missing. `z` holds the terms
    (patients, terms), and starts with the intercept and the arm. `used` (visits, terms) marks the
    terms that each visit has. `sigma` is the REML estimate of Σ, the covariance between visits.
    The caller must discard a visit that lacks the arm's term, since its second coefficient is then
    that of another term. The module's docstring defines the letters.
    """
    design = _group_by_pattern(~np.isnan(y), z, used, sigma)
    phi = np.asarray(np.linalg.inv(design.quadratic_form(design.sigma_inverses)), np.float64)
    beta = phi @ (design.times_sigma_inverse(y).T @ z).ravel()[design.estimated]
    weighted_residuals = design.times_sigma_inverse(y - _fitted_means(design, beta))

    e = _derivatives_of_sigma(design.n_visits)
    inverses = design.sigma_inverses[:, np.newaxis]
    inverse_e = inverses @ e
    phi_p = phi @ design.quadratic_form(inverse_e @ inverses)
    information = _observed_information(design, weighted_residuals, e, inverse_e, phi, phi_p)
    w = np.asarray(np.linalg.inv(information), np.float64)
    phi_adjusted = _adjusted_covariance(design, inverse_e, phi, phi_p, w)

    # These are the places of each visit's intercept among the estimated coefficients.
    intercepts = np.searchsorted(design.estimated, np.arange(design.n_visits) * design.n_terms)
    for intercept in intercepts:
        pair = slice(intercept, intercept + 2)
        # The last visit may have no coefficient after its intercept.
        arm = min(intercept + 1, len(beta) - 1)
        df = _degrees_of_freedom(arm, phi, phi_p, w)
        yield VisitEstimate(beta[pair], phi_adjusted[pair, pair], df)


def _group_by_pattern(seen: Mask, z: Floats, used: Mask, sigma: Floats) -> _Design:
    """Group the patients by the visits that they attended, which `seen` (patients, visits) marks.

    `z` holds the terms (patients, terms), `used` (visits, terms) marks each visit's terms, and
    `sigma` is the covariance between visits.
    """
    n_visits = len(used)
    patterns, pattern_of_patient = np.unique(seen, axis=0, return_inverse=True)
    pattern_of_patient = pattern_of_patient.ravel()
    members = [pattern_of_patient == pattern for pattern in range(len(patterns))]
    sigma_inverses = np.zeros((len(patterns), n_visits, n_visits))
    for inverse, attended in zip(sigma_inverses, patterns, strict=True):
        block = np.ix_(attended, attended)
        inverse[block] = np.linalg.inv(sigma[block])
    return _Design(
        z=z,
        estimated=np.flatnonzero(used),
        pattern_of_patient=pattern_of_patient,
        members=members,
        sigma_inverses=sigma_inverses,
        z_squares=np.array([z[patients].T @ z[patients] for patients in members]),
    )


def _derivatives_of_sigma(n_visits: int) -> Floats:
    """Return E_k, the derivative of the covariance Σ in each cell k of its upper triangle.

    E_k is 1 in that cell and its mirror image. The shape is (parameters, visits, visits).
    """
    rows, columns = np.triu_indices(n_visits)
    parameters = np.arange(len(rows))
    e = np.zeros((len(parameters), n_visits, n_visits))
    e[parameters, rows, columns] = 1
    e[parameters, columns, rows] = 1
    return e


def _fitted_means(design: _Design, beta: Floats) -> Floats:
    """Return Xβ, in the shape (patients, visits)."""
    padded_beta = np.zeros(design.n_visits * design.n_terms)
    padded_beta[design.estimated] = beta
    return design.z @ padded_beta.reshape(design.n_visits, design.n_terms).T


def _covariance_of_fitted_means(design: _Design, phi: Floats) -> Floats:
    """Return X_i Φ X_i′, summed over each pattern's patients i: (patterns, visits, visits).

    Φ is the coefficients' covariance, and a pattern is a set of visits that were attended.
    """
    size = design.n_visits * design.n_terms
    padded_phi = np.zeros((size, size))
    padded_phi[np.ix_(design.estimated, design.estimated)] = phi
    by_visit = padded_phi.reshape(design.n_visits, design.n_terms, design.n_visits, design.n_terms)
    return np.asarray(np.einsum("vawb,pab->pvw", by_visit, design.z_squares))


def _observed_information(
    design: _Design,
    weighted_residuals: Floats,
    e: Floats,
    inverse_e: Floats,
    phi: Floats,
    phi_p: Floats,
) -> Floats:
    """Return the observed REML information of θ, which is W⁻¹: (parameters, parameters).

    With u = Σ⁻¹(y − Xβ) the `weighted_residuals`, and b_k = X′ Σ⁻¹ E_k u, its cell (k, l) is

        u′ E_k Σ⁻¹ E_l u + tr(Φ Q_kl) − tr(Σ⁻¹ E_k Σ⁻¹ E_l) / 2 − tr(Φ P_k Φ P_l) / 2 − b_k′ Φ b_l

    `inverse_e` holds Σ⁻¹ E_k (patterns, parameters, visits, visits), and `phi_p` holds Φ P_k
    (parameters, coefficients, coefficients).
    """
    fitted_covariances = _covariance_of_fitted_means(design, phi)
    information = -np.einsum("kab,lba->kl", phi_p, phi_p) / 2
    padded_b = np.zeros((len(e), design.n_visits, design.n_terms))
    for pattern, patients in enumerate(design.members):
        inverse = design.sigma_inverses[pattern]
        # The first three terms are each tr(M E_k Σ⁻¹ E_l) for some M, so their M are added first.
        m = (
            weighted_residuals[patients].T @ weighted_residuals[patients]
            + inverse @ fitted_covariances[pattern] @ inverse
            - patients.sum() * inverse / 2
        )
        information += np.einsum("kvw,lwv->kl", m @ e, inverse_e[pattern], optimize=True)
        padded_b += inverse_e[pattern] @ (weighted_residuals[patients].T @ design.z[patients])
    b = padded_b.reshape(len(e), -1)[:, design.estimated]
    return np.asarray(information - b @ phi @ b.T)


def _adjusted_covariance(
    design: _Design, inverse_e: Floats, phi: Floats, phi_p: Floats, w: Floats
) -> Floats:
    """Return Φ_A = Φ + 2 Φ [the sum over k and l of W_kl (Q_kl − P_k Φ P_l)] Φ.

    `inverse_e` holds Σ⁻¹ E_k (patterns, parameters, visits, visits), and `phi_p` holds Φ P_k
    (parameters, coefficients, coefficients).
    """
    by_pattern = np.einsum("kl,pkuv,plvw->puw", w, inverse_e, inverse_e, optimize=True)
    sum_of_w_q = design.quadratic_form(by_pattern @ design.sigma_inverses)
    sum_of_w_phi_p_phi_p = np.einsum("kl,kab,lbc->ac", w, phi_p, phi_p, optimize=True)
    return np.asarray(phi + 2 * (phi @ sum_of_w_q - sum_of_w_phi_p_phi_p) @ phi)


def _degrees_of_freedom(j: int, phi: Floats, phi_p: Floats, w: Floats) -> float:
    """Return 2 Φ_jj² / (g′ W g) for coefficient j, where g_k = (Φ P_k Φ)_jj is Φ_jj's gradient.

    `phi` is the coefficients' covariance Φ, `phi_p` holds each Φ P_k, and `w` is the covariance W
    of the estimated cells of Σ.

    For one coefficient, Kenward and Roger's degrees of freedom equal these of Satterthwaite.
    """
    gradient = phi_p[:, j] @ phi[:, j]
    return float(2 * phi[j, j] ** 2 / (gradient @ w @ gradient))
