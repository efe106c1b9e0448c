"""How a method did over simulated trials, each measure with its Monte Carlo standard error."""

import math

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count


def performance(
    figures: Floats, delta: float, null: float, logarithmic: bool, better: str | None = None
) -> dict[str, float]:
    """`figures` has a row a trial: δ's estimate, its standard error, and its interval as read.

    `delta` is the truth, and `null` the value that power is against, both on g's scale.
    """
    (estimates, errors), (low, high) = figures.T[:2], _limits(figures, logarithmic)
    finite = np.isfinite(estimates) & np.isfinite(errors)
    if finite.sum() < 2:
        raise InputError(
            "Nearly every simulated trial has an arm with no events: use a difference."
        )
    estimates, errors, widths = estimates[finite], errors[finite], high[finite] - low[finite]
    squares = (estimates - estimates.mean()) ** 2
    measures = {
        "bias": _mean(estimates - delta),
        # By the fourth moment, since a selected estimate is far from normal.
        "sd": _root(_mean(squares * len(squares) / (len(squares) - 1))),
        "rmse": _root(_mean((estimates - delta) ** 2)),
        "coverage": _share((low <= delta) & (delta <= high)),
        "width": _mean(widths[np.isfinite(widths)]),
        "power": _share(_rejecting(low, high, null, better)),
        "mean_se": _mean(errors),
    }
    values = {name: value for name, (value, _) in measures.items()}
    return values | {f"{name}_mcse": error for name, (_, error) in measures.items()}


def infinite_estimates(figures: Floats) -> list[str]:
    """A note, if any trial's `figures` have a ratio of 0 or infinity."""
    if not (trials := int(np.isinf(figures[..., 0]).any(axis=1).sum())):
        return []
    return [
        f"In {count(trials, 'trial')} a ratio is 0 or infinite. Those count in the coverage and "
        "the error rates, but not in that method's bias, SD, RMSE or width."
    ]


def rejections(
    figures: Floats, null: float, logarithmic: bool, better: str | None
) -> dict[str, float]:
    """The error rates of trials whose true δ is `null`."""
    low, high = _limits(figures, logarithmic)
    error, its_error = _share(_rejecting(low, high, null, better))
    sides = [better] if better else ["higher", "lower"]
    one_sided = max(float(_rejecting(low, high, null, side).mean()) for side in sides)
    return {"type_1_error": error, "type_1_error_mcse": its_error, "one_sided_error": one_sided}


def _limits(figures: Floats, logarithmic: bool) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(figures.T[2:]) if logarithmic else figures.T[2:]


def _rejecting(low: Floats, high: Floats, null: float, better: str | None) -> Mask:
    return ((low > null) & (better != "lower")) | ((high < null) & (better != "higher"))


def _mean(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def _share(hits: Mask) -> tuple[float, float]:
    share = float(hits.mean())
    return share, math.sqrt(share * (1 - share) / len(hits))


def _root(measure: tuple[float, float]) -> tuple[float, float]:
    root = math.sqrt(measure[0])
    return root, measure[1] / (2 * root) if root else 0.0
