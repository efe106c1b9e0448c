"""How a method did over simulated trials, each measure with its Monte Carlo standard error."""

from __future__ import annotations

import math

import numpy as np

from mrct_rpy.arrays import Floats, Mask


def performance(figures: Floats, delta: float, null: float, logarithmic: bool) -> dict[str, float]:
    """`figures` has a row a trial: δ's estimate, its standard error, and its interval as read.

    `delta` is the truth, and `null` the value that power is against, both on g's scale.
    """
    estimates, errors, low, high = figures.T
    if logarithmic:
        with np.errstate(divide="ignore"):
            low, high = np.log(low), np.log(high)
    squares = (estimates - estimates.mean()) ** 2
    measures = {
        "bias": _mean(estimates - delta),
        # By the fourth moment, since a selected estimate is far from normal.
        "sd": _root(_mean(squares * len(squares) / (len(squares) - 1))),
        "rmse": _root(_mean((estimates - delta) ** 2)),
        "coverage": _share((low <= delta) & (delta <= high)),
        "width": _mean(high - low),
        "power": _share((null < low) | (high < null)),
        "mean_se": _mean(errors),
    }
    values = {name: value for name, (value, _) in measures.items()}
    return values | {f"{name}_mcse": error for name, (_, error) in measures.items()}


def _mean(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def _share(hits: Mask) -> tuple[float, float]:
    share = float(hits.mean())
    return share, math.sqrt(share * (1 - share) / len(hits))


def _root(measure: tuple[float, float]) -> tuple[float, float]:
    root = math.sqrt(measure[0])
    return root, measure[1] / (2 * root) if root else 0.0
