"""Variances from influence values, and Wald intervals and tests."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import UnfitError
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import Scale, as_read, contrast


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


@dataclass(frozen=True)
class Effect:
    """One row's figures. `delta` is on g's scale; `estimate` and its limits are as read."""

    mu0: float = math.nan
    mu0_se: float = math.nan
    mu1: float = math.nan
    mu1_se: float = math.nan
    delta: float = math.nan
    delta_se: float = math.nan
    estimate: float = math.nan
    conf_low: float = math.nan
    conf_high: float = math.nan
    p_value: float = math.nan
    df: float = math.inf
    """Of the t distribution. Infinite for the normal one."""
    n0_effective: float | None = None
    n1_effective: float | None = None
    """With the score variance: the arms' effective sizes."""

    def __str__(self) -> str:
        limits = f"{self.conf_low:.4g} to {self.conf_high:.4g}"
        return f"{self.estimate:.4g} ({limits}), two-sided p = {self.p_value:.2g}"

    @property
    def has_interval(self) -> bool:
        return not math.isnan(self.conf_low)

    def figures(self) -> dict[str, float]:
        """Those that it has."""
        return {k.name: x for k in fields(Effect) if (x := getattr(self, k.name)) is not None}


class Averages(NamedTuple):
    """A region's two arms, unadjusted.

    For a hazard ratio, `patients` are the events expected in each if the ratio were 1, and
    `means` the events seen over those.
    """

    means: tuple[float, ...]
    errors: tuple[float, ...]
    patients: tuple[float, ...]
    own: tuple[float, float] | None = None
    """δ and its standard error by the endpoint's own model, if that gives the region one."""

    @property
    def has_uniform_arm(self) -> bool:
        return min(self.errors) <= 1e-12 * max(map(abs, self.means))

    @classmethod
    def of(cls, effect: Effect, patients: list[int]) -> "Averages":
        return cls((effect.mu0, effect.mu1), (effect.mu0_se, effect.mu1_se), tuple(patients))


def standard_error(influence: Floats, cells: Integers | None = None) -> float:
    return math.sqrt(variance(influence, cells))


@np.errstate(over="ignore", invalid="ignore")
def wald_effect(
    arms: ArmMeans,
    scale: str | Scale,
    level: float,
    hc3: bool = False,
    cells: Integers | None = None,
    method: str = "A method",
    outcome: object = "the outcome",
) -> Effect:
    """`cells` are as `variance` takes them. `method` and `outcome` are the names in an error."""
    delta, gradient = contrast(scale, arms.means, f"{method}'s means of {outcome!r}")
    influence, df = arms.influence, math.inf
    if hc3 and arms.leverage_corrected:
        influence, df = arms.leverage_corrected(), float(arms.df)
    errors = [standard_error(each, cells) for each in (*influence.T, influence @ gradient)]
    return effect_from(method, [*arms.means.tolist(), delta], errors, df, scale, level)


def effect_from(
    method: str,
    estimates: list[float],
    errors: list[float],
    df: float,
    scale: str | Scale,
    level: float,
) -> Effect:
    """`estimates` and `errors` are those of μ0, μ1 and δ."""
    (mu0, mu1, delta), (mu0_se, mu1_se, delta_se) = estimates, errors
    margin = quantile(0.5 + level / 2, df) * delta_se
    estimate, low, high = (as_read(delta + side * margin, scale) for side in (0, -1, 1))
    if not math.isfinite(estimate + low + high):
        raise UnfitError(
            f"{method} has no finite interval: its working model does not fit these data. "
            "Try fewer covariates, or pool small regions."
        )
    p_value = 2 * lower_tail(-abs(delta) / delta_se, df) if delta_se else math.nan
    return Effect(mu0, mu0_se, mu1, mu1_se, delta, delta_se, estimate, low, high, p_value, df)


def lower_tail(statistic: float, df: float) -> float:
    return float(ndtr(statistic) if df == math.inf else stdtr(df, statistic))


def quantile(probability: float, df: float) -> float:
    return float(ndtri(probability) if df == math.inf else stdtrit(df, probability))
