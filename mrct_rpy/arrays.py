"""The array types that the package passes around, and the one decomposition that it needs."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrf

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition. It keeps the digits that X′X loses on uncentred covariates."""
    rows, width = min(columns.shape), columns.shape[1]
    return np.asarray(dgeqrf(columns)[0][:rows] * _upper_triangle(rows, width))


@lru_cache(maxsize=64)
def _upper_triangle(rows: int, width: int) -> Floats:
    return np.triu(np.ones((rows, width)))
