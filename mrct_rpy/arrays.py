"""The array types that the package passes around, and the one decomposition that it needs."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgeqrf

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]
Mask = NDArray[np.bool_]


def triangular_factor(columns: Floats) -> Floats:
    """R of the QR decomposition. It keeps the digits that X′X loses on uncentred covariates."""
    rows, width = min(columns.shape), columns.shape[1]
    packed = dgeqrf(columns)[0][:rows]
    return np.asarray(packed * (np.arange(width) >= np.arange(rows)[:, np.newaxis]))
