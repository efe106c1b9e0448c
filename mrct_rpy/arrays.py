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
_LEAST_ROWS_PER_COLUMN = 4


def scaled_blocks(columns: Columns, scale: Floats) -> Iterator[Floats]:
    """Yield the matrix in dense blocks of rows, with each row multiplied by its entry of `scale`.

    A dense matrix is one block. A sparse one is made dense a block at a time, to save memory.
    """
    if isinstance(columns, np.ndarray):
        yield columns * scale[:, np.newaxis]
        return
    by_row = columns.tocsr()
    n_columns = columns.shape[1]
    rows_in_a_block = max(_CELLS_IN_A_BLOCK // n_columns, _LEAST_ROWS_PER_COLUMN * n_columns)
    for start in range(0, len(scale), rows_in_a_block):
        rows = slice(start, start + rows_in_a_block)
        yield by_row[rows].toarray() * scale[rows, np.newaxis]


def by_first_appearance(codes: Integers) -> tuple[Integers, Integers]:
    """Number the groups 0, 1, 2 and so on, in the order in which they first appear in `codes`.

    Return each row's new code, and an array that gives the new code at the index of each old one.
    """
    old_codes, first_rows = np.unique(codes, return_index=True)
    new_by_old = np.zeros(old_codes.max() + 1, dtype=np.intp)
    new_by_old[old_codes] = first_rows.argsort().argsort()
    return new_by_old[codes], new_by_old
