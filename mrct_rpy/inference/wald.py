"""Variances from influence values, and Wald intervals and tests."""

import math
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri, stdtr, stdtrit

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import UnfitError
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import Scale, back_transform, contrast

# A standard error below this share of the larger mean is only rounding.
_NEGLIGIBLE_ERROR = 1e-12


def variance(influence: Floats, cells: Integers | None = None) -> float:
    """Return an estimate's variance from the n patients' influence values ψ.

    It is the sample variance of ψ, with divisor n − 1, over n. `cells` is 2 × stratum + arm.
    Permuted blocks fix each stratum's allocation, which removes the part of ψ that lies between
    the arms of a stratum.
    """
    n = len(influence)
    total = float(influence.sum())
    # Influence values have a mean of about zero, so this form loses no digits.
    sum_of_squares = float(influence.dot(influence)) - total * total / n
    if cells is not None:
        sum_of_squares -= _between_arms(influence, cells)
    return max(sum_of_squares, 0.0) / (n * (n - 1))


def _between_arms(influence: Floats, cells: Integers) -> float:
    """Return the part of ψ's sum of squares that lies between the arms within strata.

    It is Σ_s n_s π_s (1 − π_s) d_s², where stratum s has n_s patients, a treated share π_s, and a
    difference d_s between its arms' mean ψ. Each d_s² is taken less its sampling variance, or many
    small strata would remove noise too. That variance needs two patients in each arm.
    """
    n_strata = cells.max() // 2 + 1

    def sum_by_stratum_and_arm(values: Floats) -> Floats:
        return np.asarray(np.bincount(cells, values, 2 * n_strata).reshape(-1, 2), np.float64)

    sizes = sum_by_stratum_and_arm(np.ones_like(influence))
    usable = sizes.min(axis=1) >= 2
    sizes = sizes[usable]
    sums = sum_by_stratum_and_arm(influence)[usable]
    squares = sum_by_stratum_and_arm(influence**2)[usable]
    means = sums / sizes
    differences = means[:, 1] - means[:, 0]
    sampling_variances = ((squares - sums * means) / (sizes * (sizes - 1))).sum(axis=1)
    weights = sizes.prod(axis=1) / sizes.sum(axis=1)
    return max(0.0, float(weights @ (differences**2 - sampling_variances)))


@dataclass(frozen=True)
class Effect:
    """One method's estimate of the treatment effect, with its interval and two-sided p-value.

    `mu0` and `mu1` are the control and treated arms' means, and `delta` is g(μ1) − g(μ0). A name
    that ends in `_se` is a standard error. `estimate` and its limits are as people read them, so a
    ratio is a ratio there, and a logarithm in `delta`.
    """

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
    """The t distribution's degrees of freedom, which are infinite for the normal distribution."""
    n0_effective: float | None = None
    n1_effective: float | None = None
    """With the score variance: the arms' effective sizes."""

    def __str__(self) -> str:
        limits = f"{self.conf_low:.4g} to {self.conf_high:.4g}"
        return f"{self.estimate:.4g} ({limits}), two-sided p = {self.p_value:.2g}"

    @property
    def has_interval(self) -> bool:
        """Whether the confidence limits could be computed."""
        return not math.isnan(self.conf_low)

    def figures(self) -> dict[str, float]:
        """Return the figures by name, without the effective sizes if there are none."""
        by_name = {field.name: getattr(self, field.name) for field in fields(Effect)}
        return {name: figure for name, figure in by_name.items() if figure is not None}


class Averages(NamedTuple):
    """A region's unadjusted means, their standard errors and its patients, with control first.

    For a hazard ratio, `patients` are the events expected in each arm if the ratio were 1, and
    `means` are the events seen, divided by those expected.
    """

    means: tuple[float, ...]
    errors: tuple[float, ...]
    patients: tuple[float, ...]
    own: tuple[float, float] | None = None
    """δ and its standard error by the endpoint's own model, if that gives the region one."""

    @property
    def has_uniform_arm(self) -> bool:
        """Whether an arm has one outcome throughout, so that its mean has no standard error."""
        return min(self.errors) <= _NEGLIGIBLE_ERROR * max(map(abs, self.means))

    @classmethod
    def of(cls, effect: Effect, patients: list[int]) -> "Averages":
        """Return the arm means of an unadjusted effect, with the `patients` in each arm."""
        return cls((effect.mu0, effect.mu1), (effect.mu0_se, effect.mu1_se), tuple(patients))


def standard_error(influence: Floats, cells: Integers | None = None) -> float:
    """Return an estimate's standard error from influence values. `cells` is 2 × stratum + arm."""
    return math.sqrt(variance(influence, cells))


@np.errstate(over="ignore", invalid="ignore")
def wald_effect(
    arms: ArmMeans,
    scale: str | Scale,
    level: float,
    *,
    hc3: bool = False,
    cells: Integers | None = None,
    method: str = "A method",
    outcome: object = "the outcome",
) -> Effect:
    """Return the effect of two arm means, with Wald's interval and test by the delta method.

    With `hc3`, the influence values are corrected for leverage, and t replaces the normal
    distribution. `cells` is 2 × stratum + arm. `method` and `outcome` are the names in an error.
    """
    delta, gradient = contrast(scale, arms.means, f"{method}'s means of {outcome!r}")
    if hc3 and arms.leverage_corrected is not None:
        influence = arms.leverage_corrected()
        df = float(arms.df)
    else:
        influence = arms.influence
        df = math.inf
    mu0, mu1 = arms.means.tolist()
    mu0_se, mu1_se = (standard_error(arm_influence, cells) for arm_influence in influence.T)
    delta_se = standard_error(influence @ gradient, cells)
    return effect_from(method, [mu0, mu1, delta], [mu0_se, mu1_se, delta_se], df, scale, level)


def effect_from(
    method: str,
    estimates: list[float],
    errors: list[float],
    df: float,
    scale: str | Scale,
    level: float,
) -> Effect:
    """Return an effect with Wald's interval and test, on `df` degrees of freedom.

    `estimates` and their standard `errors` are those of μ0, μ1 and δ. `method` is the name in an
    error.
    """
    mu0, mu1, delta = estimates
    mu0_se, mu1_se, delta_se = errors
    margin = critical_value(level, df) * delta_se
    # Adding zero turns −0.0 into 0.0, which has no sign.
    estimate = back_transform(delta + 0.0, scale)
    low = back_transform(delta - margin, scale)
    high = back_transform(delta + margin, scale)
    if not math.isfinite(estimate + low + high):
        raise UnfitError(
            f"{method} has no finite interval: its working model does not fit these data. "
            "Try fewer covariates, or pool small regions."
        )
    return Effect(
        mu0=mu0,
        mu0_se=mu0_se,
        mu1=mu1,
        mu1_se=mu1_se,
        delta=delta,
        delta_se=delta_se,
        estimate=estimate,
        conf_low=low,
        conf_high=high,
        p_value=two_sided_p(delta / delta_se, df) if delta_se != 0 else math.nan,
        df=df,
    )


def lower_tail(statistic: float, df: float) -> float:
    """Return the t distribution's probability below `statistic`. An infinite `df` means normal."""
    return float(ndtr(statistic) if df == math.inf else stdtr(df, statistic))


def two_sided_p(statistic: float, df: float) -> float:
    """Return the two-sided p-value of a t statistic, or of a z if `df` is infinite."""
    return 2 * lower_tail(-abs(statistic), df)


def quantile(probability: float, df: float) -> float:
    """Return a quantile of the t distribution, or of the normal one if `df` is infinite."""
    return float(ndtri(probability) if df == math.inf else stdtrit(df, probability))


def critical_value(level: float, df: float) -> float:
    """Return the multiplier of a two-sided interval, such as 1.96 at 0.95 with infinite `df`."""
    return quantile(0.5 + level / 2, df)
