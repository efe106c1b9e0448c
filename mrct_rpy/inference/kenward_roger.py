"""Kenward and Roger's inference for an MMRM, as the mmrm package's "Kenward-Roger-Linear".

The parameters are the cells of the unstructured covariance, with their observed information.
"""

from collections.abc import Iterator

import numpy as np

from mrct_rpy.arrays import Floats, Mask


def at_each_visit(
    y: Floats, z: Floats, used: Mask, sigma: Floats
) -> Iterator[tuple[Floats, Floats, float]]:
    """The first two coefficients, their adjusted covariance, and the second's degrees of freedom.

    `y` has a column a visit, with NaN for a gap. `used` marks each visit's columns of `z`, and
    `sigma` is the REML estimate.
    """
    (visits, terms), seen, kept = used.shape, ~np.isnan(y), np.flatnonzero(used)
    rows, columns = np.triu_indices(visits)
    cells = np.zeros((len(rows), visits, visits))
    cells[np.arange(len(rows)), rows, columns] = cells[np.arange(len(rows)), columns, rows] = 1
    patterns, which = np.unique(seen, axis=0, return_inverse=True)
    members = [which.ravel() == k for k in range(len(patterns))]
    inverses = np.zeros((len(patterns), visits, visits))
    for inverse, own in zip(inverses, patterns, strict=True):
        inverse[np.ix_(own, own)] = np.linalg.inv(sigma[np.ix_(own, own)])
    squares = np.array([z[own].T @ z[own] for own in members])

    def summed(by_pattern: Floats) -> Floats:
        """X′AX, for a matrix A of visits by visits in each pattern."""
        whole = np.einsum("p...vw,pab->...vawb", by_pattern, squares, optimize=True)
        whole = whole.reshape(*whole.shape[:-4], used.size, used.size)
        return np.asarray(whole[..., kept, :][..., kept])

    def weighed(values: Floats) -> Floats:
        return np.asarray(np.einsum("iv,ivw->iw", np.nan_to_num(values), inverses[which.ravel()]))

    phi = np.linalg.inv(summed(inverses))
    beta, spread = np.zeros(used.size), np.zeros((used.size,) * 2)
    beta[kept], spread[np.ix_(kept, kept)] = phi @ (weighed(y).T @ z).ravel()[kept], phi
    residuals = weighed(y - z @ beta.reshape(visits, terms).T)
    slopes = inverses[:, np.newaxis] @ cells
    phi_p = phi @ summed(slopes @ inverses[:, np.newaxis])
    absorbed = np.einsum("vawb,pab->pvw", spread.reshape(visits, terms, visits, terms), squares)

    information = -np.einsum("kab,lba->kl", phi_p, phi_p) / 2
    moved = np.zeros((len(cells), visits, terms))
    for own, inverse, slope, lost in zip(members, inverses, slopes, absorbed, strict=True):
        inner = (
            residuals[own].T @ residuals[own] + inverse @ lost @ inverse - own.sum() * inverse / 2
        )
        information += np.einsum("kvw,lwv->kl", inner @ cells, slope, optimize=True)
        moved += slope @ (residuals[own].T @ z[own])
    pulls = moved.reshape(len(cells), -1)[:, kept]
    of_cells = np.linalg.inv(information - pulls @ phi @ pulls.T)

    twice = np.einsum("kl,pkuv,plvw->puw", of_cells, slopes, slopes, optimize=True) @ inverses
    squared = np.einsum("kl,kab,lbc->ac", of_cells, phi_p, phi_p, optimize=True)
    adjusted = phi + 2 * (phi @ summed(twice) - squared) @ phi
    for first in np.searchsorted(kept, np.arange(visits) * terms):
        own, arm = slice(first, first + 2), min(first + 1, len(kept) - 1)
        gradient = phi_p[:, arm] @ phi[:, arm]
        df = 2 * phi[arm, arm] ** 2 / (gradient @ of_cells @ gradient)
        yield beta[kept][own], adjusted[own, own], float(df)
