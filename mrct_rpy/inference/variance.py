"""An estimate's variance from its influence values, under simple or stratified randomisation."""

import numpy as np

from mrct_rpy.arrays import Floats, Integers


def variance(influence: Floats, cells: Integers | None = None) -> float:
    """The sample variance of ψ over n, with divisor n − 1.

    `cells` is 2 × stratum + arm. Permuted blocks fix each stratum's allocation, which removes the
    part of ψ that lies between the arms of a stratum.
    """
    n, total = len(influence), float(influence.sum())
    # Influence values have a mean of about zero, so this form loses no digits.
    squares = float(influence.dot(influence)) - total * total / n
    if cells is not None:
        squares -= _between_arms(influence, cells)
    return max(squares, 0.0) / (n * (n - 1))


def _between_arms(influence: Floats, cells: Integers) -> float:
    """Σ_s n_s π_s (1 − π_s) d_s², where d_s is the difference of the arms' mean ψ in stratum s.

    Each d_s² is taken less its sampling variance, or many small strata would remove noise too.
    """
    length = cells.max() // 2 * 2 + 2
    sizes, sums, squares = (
        np.bincount(cells, influence**power, length).reshape(-1, 2) for power in (0, 1, 2)
    )
    usable = sizes.min(axis=1) >= 2
    sizes, sums, squares = sizes[usable], sums[usable], squares[usable]
    means = sums / sizes
    noise = ((squares - sums * means) / (sizes * (sizes - 1))).sum(axis=1)
    weights = sizes.prod(axis=1) / sizes.sum(axis=1)
    return max(0.0, float(weights @ ((means[:, 1] - means[:, 0]) ** 2 - noise)))
