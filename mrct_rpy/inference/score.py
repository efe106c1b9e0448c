"""Score tests of δ from two arms' means, which hold where an arm has no events or only events.

Each takes its variance at the means that are likeliest given δ, and not at the means observed. For
two proportions that is the test of Miettinen and Nurminen (1985).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import as_read, contrast, extended_delta, slope
from mrct_rpy.inference.wald import Effect, lower_tail, quantile, standard_error, variance

FARTHEST = 18.0
"""A logarithm of a ratio beyond this is infinite."""


@dataclass(frozen=True)
class TwoArms:
    """The arms' means, and their effective sizes: μa has the variance V(μa) / na.

    V(μ) is μ(1 − μ) in the binomial family, μ in the Poisson, and 1 in the Gaussian.
    """

    mu0: float
    mu1: float
    n0: float
    n1: float
    family: str = "binomial"

    def unit_variance(self, mean: Floats) -> Floats:
        if self.family == "gaussian":
            return np.ones_like(mean)
        return np.maximum(mean * (1 - mean) if self.family == "binomial" else mean, 0)

    def with_half_an_event(self) -> TwoArms:
        """The customary way to a finite estimate and variance: add a half to every count."""
        if self.family == "gaussian":
            return self
        n0, n1 = (n + (self.family == "binomial") for n in (self.n0, self.n1))
        mu0, mu1 = (self.mu0 * self.n0 + 0.5) / n0, (self.mu1 * self.n1 + 0.5) / n1
        return TwoArms(mu0, mu1, n0, n1, self.family)

    @property
    def variances(self) -> Floats:
        return self.unit_variance(np.array([self.mu0, self.mu1])) / [self.n0, self.n1]


@np.errstate(divide="ignore", invalid="ignore")
def score_statistic(arms: TwoArms, scale: str, delta: Floats | float) -> Floats:
    """z for each δ: positive when the estimate lies above it. `scale` is a built-in one."""
    delta = np.asarray(delta, dtype=np.float64)
    restricted = restricted_means(arms, scale, delta)
    v0, v1 = (
        arms.unit_variance(m) / n for m, n in zip(restricted, (arms.n0, arms.n1), strict=True)
    )
    if scale == "difference":
        gap, variance = arms.mu1 - arms.mu0 - delta, v0 + v1
    elif scale == "ratio":
        gap, variance = arms.mu1 - np.exp(delta) * arms.mu0, np.exp(2 * delta) * v0 + v1
    else:
        gap = arms.n1 * (arms.mu1 - restricted[1])
        variance = 1 / (1 / (arms.n0**2 * v0) + 1 / (arms.n1**2 * v1))
    if arms.family == "binomial":
        variance = variance * (arms.n0 + arms.n1) / (arms.n0 + arms.n1 - 1)
    return np.where(np.abs(gap) < 1e-15 * (arms.family != "gaussian"), 0.0, gap / np.sqrt(variance))


def score_limit(arms: TwoArms, scale: str, statistic: float) -> float:
    """The δ at which two proportions' z is `statistic`, or the end of the scale if it never is."""
    estimate = extended_delta(scale, arms.mu0, arms.mu1)
    if statistic == 0 or estimate * statistic == -math.inf:
        return estimate
    end = 1.0 if scale == "difference" else FARTHEST
    low, high = -end, end
    for _ in range(8):  # Each pass is 7 bisections at once.
        grid = np.linspace(low, high, 129)
        below = int((score_statistic(arms, scale, grid) > statistic).sum())
        if below in (0, len(grid)):
            break
        low, high = grid[below - 1], grid[below]
    if high - low == 2 * end:
        return math.copysign(1 if scale == "difference" else math.inf, below - 1)
    return float(low + high) / 2


def restricted_means(arms: TwoArms, scale: str, delta: Floats) -> tuple[Floats, Floats]:
    """The likeliest (μ0, μ1) among those whose effect is δ."""
    if arms.family == "gaussian":
        return delta, delta  # Its variance does not depend on them.
    n0, n1, x0, x1 = arms.n0, arms.n1, arms.mu0 * arms.n0, arms.mu1 * arms.n1
    n, x, ratio = n0 + n1, x0 + x1, np.exp(delta * (scale != "difference"))
    if arms.family == "poisson" and scale == "difference":
        mu0 = _larger_root(n, n * delta - x, -x0 * delta)
    elif arms.family == "poisson":
        mu0 = x / (n0 + ratio * n1)
    elif scale == "difference":
        b = ((n1 + 2 * n0) * delta - n - x) / (3 * n)
        c = ((n0 * delta - n - 2 * x0) * delta + x) / (3 * n)
        q = b**3 - 1.5 * b * c + x0 * delta * (1 - delta) / (2 * n)
        p = np.sqrt(np.maximum(b**2 - c, 1e-30))
        mu0 = 2 * p * np.cos((np.pi + np.arccos(np.clip(q / p**3, -1, 1))) / 3) - b
    elif scale == "ratio":
        mu0 = -_larger_root(n * ratio, n1 * ratio + x1 + n0 + x0 * ratio, x)
    else:
        b = n1 * ratio + n0 - x * (ratio - 1)
        root = np.sqrt(np.maximum(b**2 + 4 * n0 * (ratio - 1) * x, 0))
        mu0 = np.where(b > 0, 2 * x / (b + root), (root - b) / (2 * n0 * (ratio - 1)))
        return mu0, mu0 * ratio / (1 + mu0 * (ratio - 1))
    return mu0, mu0 + delta if scale == "difference" else mu0 * ratio


def _larger_root(a: Floats | float, b: Floats, c: Floats | float) -> Floats:
    """Of a x² + b x + c, with a > 0, in the form that loses no digits."""
    root = np.sqrt(np.maximum(b**2 - 4 * a * c, 0))
    return np.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a))


_ROUNDING = 1e-9


def effective_arms(
    arms: ArmMeans, patients: Floats | Integers, most: Integers, scale: str, cells: Integers | None
) -> TwoArms:
    """`patients` in each arm, times the unadjusted variance of δ over the adjusted one.

    Both variances are HC3, so a covariate earns only what it gives beyond its cost, and with none
    the sizes are the arms' own. An arm with under half an event says nothing about that ratio.
    No arm counts more than `most`, its patients in the whole trial.
    """
    assert arms.leverage_corrected
    risks = np.where(arms.means < _ROUNDING, 0, np.where(arms.means > 1 - _ROUNDING, 1, arms.means))
    informative = patients * np.minimum(risks, 1 - risks) >= 0.5
    slopes = np.array(
        [slope(scale, r) if use else 0 for r, use in zip(risks, informative, strict=True)]
    )
    n = len(arms.influence)
    each = slopes**2 * risks * (1 - risks) * patients / (patients - 1) ** 2
    adjusted = variance(arms.leverage_corrected() @ (slopes * [-1, 1]), cells)
    gain = each.sum() * n / (n - 1) / adjusted if adjusted > 0 else 1
    return TwoArms(*risks.tolist(), *np.minimum(patients * gain, most).tolist())


def score_effect(
    arms: ArmMeans,
    patients: Floats | Integers,
    most: Integers,
    scale: str,
    level: float,
    cells: Integers | None = None,
    whose: str = "the risks",
) -> Effect:
    """The standard errors are HC3's. The interval and the p-value do not use them."""
    assert arms.leverage_corrected
    influence = arms.leverage_corrected()
    counts = effective_arms(arms, patients, most, scale, cells)
    errors = [standard_error(each, cells) for each in influence.T]
    if math.isinf(extended_delta(scale, counts.mu0, counts.mu1)):
        return effect_of_counts(counts, [*errors, math.inf], math.inf, scale, level)
    risks = np.array([counts.mu0, counts.mu1])
    gradient = contrast(scale, risks, whose)[1]
    errors.append(standard_error(influence @ gradient, cells))
    return effect_of_counts(counts, errors, math.inf, scale, level)


def effect_of_counts(
    counts: TwoArms, errors: Sequence[float], df: float, scale: str, level: float
) -> Effect:
    """`errors` are the standard errors of μ0, μ1 and δ."""
    reach = quantile(0.5 + level / 2, df)
    delta = extended_delta(scale, counts.mu0, counts.mu1)
    low, high = (as_read(score_limit(counts, scale, z), scale) for z in (reach, -reach))
    p_value = 2 * lower_tail(-abs(float(score_statistic(counts, scale, 0))), df)
    return Effect(
        *(counts.mu0, errors[0], counts.mu1, errors[1], delta, errors[2]),
        *(as_read(delta, scale), low, high, p_value, df, counts.n0, counts.n1),
    )


def counts_of(effect: Effect) -> TwoArms | None:
    if effect.n0_effective is None or effect.n1_effective is None:
        return None
    return TwoArms(effect.mu0, effect.mu1, effect.n0_effective, effect.n1_effective)
