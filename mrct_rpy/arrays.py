"""The array types that the package passes around, and a few operations on them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:  # R starts before SciPy is imported.
    from scipy.sparse import csc_array

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]
Columns: TypeAlias = "Floats | csc_array[np.float64]"

_CELLS_IN_A_BLOCK = 1_000_000


def scaled_blocks(columns: Columns, scale: Floats) -> Iterator[Floats]:
    """The rows, each times its `scale`. A sparse matrix is made dense a block at a time."""
    if isinstance(columns, np.ndarray):
        yield columns * scale[:, np.newaxis]
        return
    by_row, width = columns.tocsr(), columns.shape[1]
    size = max(_CELLS_IN_A_BLOCK // width, 4 * width)
    for start in range(0, len(scale), size):
        rows = slice(start, start + size)
        yield by_row[rows].toarray() * scale[rows, np.newaxis]


def by_first_appearance(codes: Integers) -> tuple[Integers, Integers]:
    """The same groups numbered in the order of the rows, and each old code's new one."""
    present, first = np.unique(codes, return_index=True)
    new = np.zeros(present[-1] + 1, dtype=np.intp)
    new[present] = first.argsort().argsort()
    return new[codes], new
