"""Finds the columns that earlier ones span: those whose coefficients R would report as NA."""

from collections.abc import Sequence

import numpy as np

from mrct_rpy.arrays import Floats, Mask

# A column is aliased when less than this share of its length lies outside the earlier columns.
_ALIASED = 1e-9


def has_full_rank(root: Floats) -> bool:
    """`root` is the triangular factor of a QR decomposition."""
    rows, columns = root.shape
    return rows == columns and bool(
        (root.diagonal() ** 2 > _ALIASED**2 * (root * root).sum(axis=0)).all()
    )


def independent(columns: Floats) -> Mask:
    """Which columns are not aliased, by Gram-Schmidt from left to right."""
    basis = np.empty((min(columns.shape), len(columns)))
    found = np.zeros(columns.shape[1], dtype=bool)
    for position, column in enumerate(columns.T):
        earlier, rest = basis[: found.sum()], column
        for _ in range(2):  # The second pass removes the first one's rounding error.
            rest = rest - (earlier @ rest) @ earlier
        length = np.linalg.norm(rest)
        if length > _ALIASED * np.linalg.norm(column):
            basis[len(earlier)] = rest / length
            found[position] = True
    return found


def condensed_full_design(roots: Sequence[Floats]) -> Floats:
    """The full design with each region's rows replaced by their triangular factor.

    It has the full design's cross-products, and no more rows than columns.
    """
    m = roots[0].shape[1]
    blocks = []
    for region, root in enumerate(roots):
        block = np.zeros((len(root), m * len(roots)))
        block[:, :m] = block[:, m * region : m * (region + 1)] = root
        blocks.append(block)
    return np.vstack(blocks)
