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
from mrct_rpy.inference.scales import back_transform, contrast, delta_or_infinity, slope
from mrct_rpy.inference.wald import Effect, critical_value, standard_error, two_sided_p, variance

FARTHEST = 18.0
"""A logarithm of a ratio beyond this is infinite."""

# A fitted risk this close to 0 or 1 differs from it only by rounding.
_RISK_ROUNDING = 1e-9
# The search for a limit narrows a grid this many times. Each pass is 7 bisections at once.
_SEARCH_PASSES = 8
_SEARCH_POINTS = 2**7 + 1


@dataclass(frozen=True)
class TwoArms:
    """The arms' means, and their effective sizes: μa has the variance V(μa) / na.

    V(μ) is μ(1 − μ) in the binomial family, μ in the Poisson, and 1 in the Gaussian. Arm 0 is the
    control arm.
    """

    mu0: float
    mu1: float
    n0: float
    n1: float
    family: str = "binomial"

    def unit_variance(self, mean: Floats) -> Floats:
        """Return V(μ), the variance of one patient's outcome, at each mean."""
        if self.family == "gaussian":
            return np.ones_like(mean)
        if self.family == "binomial":
            return np.maximum(mean * (1 - mean), 0)
        return np.maximum(mean, 0)

    def with_half_an_event(self) -> TwoArms:
        """Add a half to every count, as is customary to get a finite estimate and variance."""
        if self.family == "gaussian":
            return self
        # A binary outcome has two counts in each arm: the patients with the event, and without.
        added_patients = 1 if self.family == "binomial" else 0
        n0 = self.n0 + added_patients
        n1 = self.n1 + added_patients
        mu0 = (self.mu0 * self.n0 + 0.5) / n0
        mu1 = (self.mu1 * self.n1 + 0.5) / n1
        return TwoArms(mu0, mu1, n0, n1, self.family)

    @property
    def variances(self) -> Floats:
        """The variances of μ0 and μ1, at the observed means."""
        return self.unit_variance(np.array([self.mu0, self.mu1])) / [self.n0, self.n1]


@np.errstate(divide="ignore", invalid="ignore")
def score_statistic(arms: TwoArms, scale: str, delta: Floats | float) -> Floats:
    """Return the score test's z for each δ, which is positive when the estimate lies above δ.

    `scale` is a built-in one.
    """
    delta = np.asarray(delta, dtype=np.float64)
    restricted_mu0, restricted_mu1 = restricted_means(arms, scale, delta)
    variance0 = arms.unit_variance(restricted_mu0) / arms.n0
    variance1 = arms.unit_variance(restricted_mu1) / arms.n1
    if scale == "difference":
        score = arms.mu1 - arms.mu0 - delta
        score_variance = variance0 + variance1
    elif scale == "ratio":
        score = arms.mu1 - np.exp(delta) * arms.mu0
        score_variance = np.exp(2 * delta) * variance0 + variance1
    else:  # The odds ratio.
        score = arms.n1 * (arms.mu1 - restricted_mu1)
        score_variance = 1 / (1 / (arms.n0**2 * variance0) + 1 / (arms.n1**2 * variance1))
    if arms.family == "binomial":
        score_variance = score_variance * (arms.n0 + arms.n1) / (arms.n0 + arms.n1 - 1)
    # A score that is only rounding gives a z of 0, even with no variance. A Gaussian outcome can
    # have any unit, so none of its scores counts as rounding.
    rounding = 0.0 if arms.family == "gaussian" else 1e-15
    return np.where(np.abs(score) < rounding, 0.0, score / np.sqrt(score_variance))


def score_limit(arms: TwoArms, scale: str, statistic: float) -> float:
    """Return the δ at which two proportions' z is `statistic`, or the scale's end if none is."""
    estimate = delta_or_infinity(scale, arms.mu0, arms.mu1)
    # A positive statistic asks for a δ below the estimate, and none lies below −∞. Likewise for +∞.
    is_beyond_infinite_estimate = estimate * statistic == -math.inf
    if statistic == 0 or is_beyond_infinite_estimate:
        return estimate
    search_end = 1.0 if scale == "difference" else FARTHEST
    low = -search_end
    high = search_end
    for _ in range(_SEARCH_PASSES):
        grid = np.linspace(low, high, _SEARCH_POINTS)
        # z falls as δ rises, so this counts the points that lie below the limit.
        n_below = int((score_statistic(arms, scale, grid) > statistic).sum())
        if n_below in (0, len(grid)):
            break
        low = grid[n_below - 1]
        high = grid[n_below]
    was_never_narrowed = high - low == 2 * search_end
    if was_never_narrowed:
        scale_end = 1.0 if scale == "difference" else math.inf
        return -scale_end if n_below == 0 else scale_end
    return float(low + high) / 2


def restricted_means(arms: TwoArms, scale: str, delta: Floats) -> tuple[Floats, Floats]:
    """Return the likeliest μ0 and μ1 among those whose effect is δ, for each δ."""
    if arms.family == "gaussian":
        return delta, delta  # Any values serve, since this family's variance ignores the means.
    if scale == "difference":
        if arms.family == "poisson":
            mu0 = _control_rate_given_difference(arms, delta)
        else:
            mu0 = _control_risk_given_difference(arms, delta)
        return mu0, mu0 + delta
    ratio = np.exp(delta)
    if arms.family == "poisson":
        events = arms.mu0 * arms.n0 + arms.mu1 * arms.n1
        mu0 = events / (arms.n0 + ratio * arms.n1)
        return mu0, mu0 * ratio
    if scale == "ratio":
        mu0 = _control_risk_given_ratio(arms, ratio)
        return mu0, mu0 * ratio
    mu0 = _control_risk_given_odds_ratio(arms, ratio)
    return mu0, mu0 * ratio / (1 + mu0 * (ratio - 1))


def _control_rate_given_difference(arms: TwoArms, delta: Floats) -> Floats:
    """Solve the Poisson likelihood equation n μ0² + (n δ − x) μ0 − x0 δ = 0.

    n is the size of both arms, x counts their events, and x0 the control arm's events.
    """
    n = arms.n0 + arms.n1
    x0 = arms.mu0 * arms.n0
    x = x0 + arms.mu1 * arms.n1
    return _larger_root(n, n * delta - x, -x0 * delta)


def _control_risk_given_difference(arms: TwoArms, delta: Floats) -> Floats:
    """Solve Miettinen and Nurminen's cubic for μ0, in its trigonometric form.

    n counts both arms' patients, x their events, and x0 the control arm's events. 3b and 3c are
    the coefficients of μ0² and μ0 when that of μ0³ is 1. p and q are as in the paper's appendix.
    """
    n = arms.n0 + arms.n1
    x0 = arms.mu0 * arms.n0
    x = x0 + arms.mu1 * arms.n1
    b = ((arms.n1 + 2 * arms.n0) * delta - n - x) / (3 * n)
    c = ((arms.n0 * delta - n - 2 * x0) * delta + x) / (3 * n)
    q = b**3 - 1.5 * b * c + x0 * delta * (1 - delta) / (2 * n)
    p = np.sqrt(np.maximum(b**2 - c, 1e-30))
    angle = (np.pi + np.arccos(np.clip(q / p**3, -1, 1))) / 3
    return np.asarray(2 * p * np.cos(angle) - b)


def _control_risk_given_ratio(arms: TwoArms, ratio: Floats) -> Floats:
    """Return μ0 as the smaller root of Miettinen and Nurminen's a μ0² − b μ0 + c."""
    control_events = arms.mu0 * arms.n0
    treated_events = arms.mu1 * arms.n1
    a = (arms.n0 + arms.n1) * ratio
    b = arms.n1 * ratio + treated_events + arms.n0 + control_events * ratio
    c = control_events + treated_events
    # Changing the sign of b changes the signs of both roots, so the larger becomes the smaller.
    return -_larger_root(a, b, c)


def _control_risk_given_odds_ratio(arms: TwoArms, ratio: Floats) -> Floats:
    """Solve Miettinen and Nurminen's n0 (ratio − 1) μ0² + b μ0 − events = 0, losing no digits."""
    events = arms.mu0 * arms.n0 + arms.mu1 * arms.n1
    b = arms.n1 * ratio + arms.n0 - events * (ratio - 1)
    root = np.sqrt(np.maximum(b**2 + 4 * arms.n0 * (ratio - 1) * events, 0))
    return np.where(b > 0, 2 * events / (b + root), (root - b) / (2 * arms.n0 * (ratio - 1)))


def _larger_root(a: Floats | float, b: Floats, c: Floats | float) -> Floats:
    """Return the larger root of a x² + b x + c, with a > 0, in the form that loses no digits."""
    root = np.sqrt(np.maximum(b**2 - 4 * a * c, 0))
    return np.where(b > 0, -2 * c / (b + root), (root - b) / (2 * a))


def effective_arms(
    arms: ArmMeans, patients: Floats | Integers, most: Integers, scale: str, cells: Integers | None
) -> TwoArms:
    """Return the two risks as proportions in arms of effective size.

    The sizes are the `patients` in each arm, times the unadjusted variance of δ over the adjusted
    one. Both variances are HC3, so a covariate earns only what it gives beyond its cost, and with
    no covariate the sizes are `patients`. An arm with under half an event says nothing about that
    ratio. No arm counts more than `most`, its patients in the whole trial. `cells` is
    2 × stratum + arm.
    """
    assert arms.leverage_corrected
    risks = np.where(arms.means > 1 - _RISK_ROUNDING, 1, arms.means)
    risks = np.where(arms.means < _RISK_ROUNDING, 0, risks)
    is_informative = patients * np.minimum(risks, 1 - risks) >= 0.5
    slopes = np.zeros(2)
    for arm in np.flatnonzero(is_informative):
        slopes[arm] = slope(scale, risks[arm])

    n_analysed = len(arms.influence)
    unadjusted_by_arm = slopes**2 * risks * (1 - risks) * patients / (patients - 1) ** 2
    unadjusted_variance = unadjusted_by_arm.sum() * n_analysed / (n_analysed - 1)
    # δ is g(μ1) − g(μ0), so its gradient takes the control arm's slope with a minus sign.
    adjusted_variance = variance(arms.leverage_corrected() @ (slopes * [-1, 1]), cells)
    gain = unadjusted_variance / adjusted_variance if adjusted_variance > 0 else 1

    mu0, mu1 = risks.tolist()
    n0, n1 = np.minimum(patients * gain, most).tolist()
    return TwoArms(mu0, mu1, n0, n1)


def score_effect(
    arms: ArmMeans,
    patients: Floats | Integers,
    most: Integers,
    scale: str,
    level: float,
    cells: Integers | None = None,
    whose: str = "the risks",
) -> Effect:
    """Return the effect of two risks, with the score interval and test at their effective sizes.

    `patients` holds each arm's size before adjustment, and `most` its largest effective size.
    `cells` is 2 × stratum + arm, and `whose` names the risks in an error. The standard errors are
    HC3's. The interval and the p-value do not use them.
    """
    assert arms.leverage_corrected
    influence = arms.leverage_corrected()
    counts = effective_arms(arms, patients, most, scale, cells)
    mu0_se, mu1_se = (standard_error(arm_influence, cells) for arm_influence in influence.T)
    if math.isinf(delta_or_infinity(scale, counts.mu0, counts.mu1)):
        delta_se = math.inf
    else:
        _, gradient = contrast(scale, np.array([counts.mu0, counts.mu1]), whose)
        delta_se = standard_error(influence @ gradient, cells)
    return effect_of_counts(counts, [mu0_se, mu1_se, delta_se], math.inf, scale, level)


def effect_of_counts(
    counts: TwoArms, errors: Sequence[float], df: float, scale: str, level: float
) -> Effect:
    """Return the effect of two proportions, with the score interval and test.

    `errors` are the standard errors of μ0, μ1 and δ, which are only reported.
    """
    mu0_se, mu1_se, delta_se = errors
    critical = critical_value(level, df)
    delta = delta_or_infinity(scale, counts.mu0, counts.mu1)
    return Effect(
        mu0=counts.mu0,
        mu0_se=mu0_se,
        mu1=counts.mu1,
        mu1_se=mu1_se,
        delta=delta,
        delta_se=delta_se,
        estimate=back_transform(delta, scale),
        conf_low=back_transform(score_limit(counts, scale, critical), scale),
        conf_high=back_transform(score_limit(counts, scale, -critical), scale),
        p_value=two_sided_p(float(score_statistic(counts, scale, 0)), df),
        df=df,
        n0_effective=counts.n0,
        n1_effective=counts.n1,
    )


def counts_of(effect: Effect) -> TwoArms | None:
    """Return the risks and effective sizes of an effect's score test, or None if it has none."""
    if effect.n0_effective is None or effect.n1_effective is None:
        return None
    return TwoArms(effect.mu0, effect.mu1, effect.n0_effective, effect.n1_effective)
