"""What a protocol would compute for one population alone, with two arms."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.score import TwoArms, restricted_means
from mrct_rpy.inference.wald import Effect, effect_from, lower_tail, quantile

CONVENTIONAL = "Conventional"


class _NoFiniteRatio(Exception):
    """Says why Mantel and Haenszel's ratio does not exist."""


@dataclass(frozen=True)
class Conventional(Effect):
    """The protocol's own analysis. Where its estimate does not exist, `reason` says why."""

    statistic: float = math.nan
    """Of its test against the margin, or no effect: positive if the estimate lies above that."""
    reason: str = ""
    by_visit: tuple[tuple[float | None, ...], ...] = ()
    """With repeated measures: each visit's estimate and limits, if it has them."""

    @classmethod
    def of(cls, effect: Effect, null: float, at_zero: float | None = None) -> "Conventional":
        """`at_zero` is the z of the protocol's test of no effect, if that is not Wald's."""
        size = np.nanmax(np.abs([effect.delta, effect.mu0, effect.mu1]))
        if not effect.delta_se > 1e-12 * size:
            raise InputError("the outcome does not vary within the arms")
        own = cls(**vars(effect), statistic=(effect.delta - null) / effect.delta_se)
        if at_zero is None:
            return own
        p_value = 2 * lower_tail(-abs(at_zero), math.inf)
        return replace(own, p_value=p_value, statistic=own.statistic if null else at_zero)

    @classmethod
    def of_test_alone(cls, at_zero: float, null: float, reason: str) -> "Conventional":
        """Keep the test of no effect, whose z is `at_zero`, where the ratio is 0 or infinite.

        The test against a margin is Wald's, and does not exist without the ratio.
        """
        p_value = 2 * lower_tail(-abs(at_zero), math.inf)
        return cls(p_value=p_value, statistic=math.nan if null else at_zero, reason=reason)


def from_delta(
    delta: float, error: float, scale: str, level: float, df: float = math.inf
) -> Effect:
    """For a model that has no arm means."""
    figures = [math.nan, math.nan, delta], [math.nan, math.nan, error]
    return effect_from(CONVENTIONAL, *figures, df, scale, level)


def from_coefficients(values: Floats, covariance: Floats, df: float, level: float) -> Effect:
    """Of the intercept and the arm, in a model whose other columns are centred."""
    contrasts = np.array([[1, 0], [1, 1], [0, 1]])
    errors = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T)).tolist()
    return effect_from(CONVENTIONAL, (contrasts @ values).tolist(), errors, df, "difference", level)


def ancova(columns: Floats, outcome: Floats, level: float) -> Effect:
    """`columns` are of full rank, and start with the intercept and the arm."""
    if (df := len(outcome) - columns.shape[1]) < 1:
        raise InputError("it has no more patients than the model has terms")
    inverse = np.linalg.pinv(columns)
    values = inverse @ outcome
    variance = np.sum((outcome - columns @ values) ** 2) / df
    return from_coefficients(values[:2], variance * inverse[:2] @ inverse[:2].T, float(df), level)


@np.errstate(divide="ignore", invalid="ignore")
def two_by_twos(
    event: Floats, treated: Mask, stratum: Integers, scale: str, level: float, null: float
) -> Conventional:
    """Miettinen and Nurminen's difference, or Mantel and Haenszel's ratio; with the CMH test."""
    length = 2 * stratum.max() + 2
    n, x = (np.bincount(2 * stratum + treated, y, length).reshape(-1, 2) for y in (None, event))
    risks, errors = x.sum(0) / n.sum(0), np.sqrt(x.sum(0) * (n - x).sum(0) / n.sum(0) ** 3)
    (n0, n1), (x0, x1) = (each[n.all(axis=1)].T.astype(np.float64) for each in (n, x))
    if not len(n0):
        raise InputError("no stratum has both arms")
    total, p0, p1 = n0 + n1, x0 / n0, x1 / n1
    weights = n0 * n1 / total / np.sum(n0 * n1 / total)
    difference = float(weights @ (p1 - p0))

    def score(delta: float) -> float:
        arms = TwoArms(p0, p1, n0, n1)
        m0, m1 = np.clip(restricted_means(arms, "difference", np.array(delta)), 0, 1)
        variances = (m0 * (1 - m0) / n0 + m1 * (1 - m1) / n1) * total / (total - 1)
        gap = difference - delta
        return float(gap / np.sqrt(weights**2 @ variances)) if abs(gap) > 1e-15 else 0.0

    arms = {"mu0": risks[0], "mu1": risks[1], "mu0_se": errors[0], "mu1_se": errors[1]}
    arms = {name: float(value) for name, value in arms.items()}
    if scale != "difference":
        try:
            effect = from_delta(*_mantel_haenszel(x0, n0, x1, n1, scale), scale, level)
        except _NoFiniteRatio as reason:
            events = x0 + x1
            has_both_outcomes = (events > 0) & (events < total)
            at_zero = score(0) if has_both_outcomes.any() else math.nan
            return Conventional.of_test_alone(at_zero, null, str(reason))
        return Conventional.of(replace(effect, **arms), null, score(0))
    from scipy.optimize import brentq

    reach = quantile(0.5 + level / 2, math.inf)
    low, high = (
        brentq(lambda d: math.atan(abs(score(d))) - math.atan(reach), end, difference, xtol=1e-13)
        if abs(end - difference) > 1e-12
        else end
        for end in (-1.0, 1.0)
    )
    error = (high - low) / (2 * reach)  # Wald's own is far too small in thin strata.
    p_value = 2 * lower_tail(-abs(score(0)), math.inf)
    figures = difference, error, difference, low, high, p_value
    means = arms["mu0"], arms["mu0_se"], arms["mu1"], arms["mu1_se"]
    return Conventional(*means, *figures, statistic=score(null))


def _mantel_haenszel(
    x0: Floats, n0: Floats, x1: Floats, n1: Floats, scale: str
) -> tuple[float, float]:
    """The logarithm, with Robins, Breslow and Greenland's error, or Greenland and Robins's."""
    total, is_odds = n0 + n1, scale == "odds_ratio"
    above, below = x1 * (n0 - x0 * is_odds) / total, x0 * (n1 - x1 * is_odds) / total
    r, s = above.sum(), below.sum()
    if not (r and s):
        raise _NoFiniteRatio(
            "the ratio is 0 or infinite, for want of events or of patients without"
        )
    variance = np.sum((n0 * n1 * (x0 + x1) - x0 * x1 * total) / total**2) / (r * s)
    if is_odds:
        p = (x1 + n0 - x0) / total
        mixed = (p @ below + (1 - p) @ above) / (r * s)
        variance = (p @ above / r**2 + mixed + (1 - p) @ below / s**2) / 2
    return math.log(r / s), math.sqrt(variance)
