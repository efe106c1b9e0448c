"""What a protocol would compute for one population alone, with two arms."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.score import TwoArms, restricted_means
from mrct_rpy.inference.wald import Effect, critical_value, effect_from, two_sided_p

CONVENTIONAL = "Conventional"
"""The row's name, among the methods' names."""

# A standard error below this share of the largest estimate is only rounding.
_NEGLIGIBLE_ERROR = 1e-12


class _NoFiniteRatio(Exception):
    """Says why Mantel and Haenszel's ratio does not exist."""


@dataclass(frozen=True)
class Conventional(Effect):
    """The protocol's own analysis. Where its estimate does not exist, `reason` says why."""

    statistic: float = math.nan
    """The z or t against the margin, or no effect: positive if the estimate lies above that."""
    reason: str = ""
    by_visit: tuple[tuple[float | None, ...], ...] = ()
    """With repeated measures: each visit's estimate and limits, if it has them."""

    @classmethod
    def of(cls, effect: Effect, null: float, at_zero: float | None = None) -> "Conventional":
        """Return the effect with its test of δ = `null`, which is the margin or else zero.

        `at_zero` is the z of the protocol's test of no effect, if that test is not Wald's. The test
        against a margin is always Wald's.
        """
        largest_estimate = np.nanmax(np.abs([effect.delta, effect.mu0, effect.mu1]))
        if not effect.delta_se > _NEGLIGIBLE_ERROR * largest_estimate:
            raise InputError("the outcome does not vary within the arms")
        by_wald = cls(**vars(effect), statistic=(effect.delta - null) / effect.delta_se)
        if at_zero is None:
            return by_wald
        statistic = at_zero if null == 0 else by_wald.statistic
        return replace(by_wald, p_value=two_sided_p(at_zero, math.inf), statistic=statistic)

    @classmethod
    def of_test_alone(cls, at_zero: float, null: float, reason: str) -> "Conventional":
        """Keep the test of no effect, whose z is `at_zero`, where the ratio is 0 or infinite.

        The test against a margin is Wald's, and does not exist without the ratio.
        """
        statistic = at_zero if null == 0 else math.nan
        return cls(p_value=two_sided_p(at_zero, math.inf), statistic=statistic, reason=reason)


def from_delta(
    delta: float, error: float, scale: str, level: float, df: float = math.inf
) -> Effect:
    """Return Wald's interval and test from δ and its standard error, with no arm means."""
    estimates = [math.nan, math.nan, delta]
    errors = [math.nan, math.nan, error]
    return effect_from(CONVENTIONAL, estimates, errors, df, scale, level)


def from_coefficients(values: Floats, covariance: Floats, df: float, level: float) -> Effect:
    """Return the least-squares means and their difference, from a linear model's coefficients.

    `values` and their 2 × 2 `covariance` are those of the intercept and the arm. The model's other
    columns must be centred.
    """
    contrasts = np.array([[1, 0], [1, 1], [0, 1]])  # The rows give μ0, μ1 and δ.
    estimates = (contrasts @ values).tolist()
    errors = np.sqrt(np.diag(contrasts @ covariance @ contrasts.T)).tolist()
    return effect_from(CONVENTIONAL, estimates, errors, df, "difference", level)


def ancova(columns: Floats, outcome: Floats, level: float) -> Effect:
    """Fit an analysis of covariance by least squares, as R's `lm` does.

    `columns` (patients, terms) are of full rank. They start with the intercept and the arm, and
    the rest are centred.
    """
    df = len(outcome) - columns.shape[1]
    if df < 1:
        raise InputError("it has no more patients than the model has terms")
    pseudo_inverse = np.linalg.pinv(columns)
    coefficients = pseudo_inverse @ outcome
    residual_variance = np.sum((outcome - columns @ coefficients) ** 2) / df
    covariance = residual_variance * pseudo_inverse[:2] @ pseudo_inverse[:2].T
    return from_coefficients(coefficients[:2], covariance, float(df), level)


@dataclass(frozen=True)
class _StratumCounts:
    """The 2 × 2 tables of the strata that have both arms. Each array has one entry a stratum."""

    x0: Floats
    """The control arm's events."""
    n0: Floats
    """The control arm's patients."""
    x1: Floats
    """The treated arm's events."""
    n1: Floats
    """The treated arm's patients."""

    @property
    def patients(self) -> Floats:
        return self.n0 + self.n1

    @property
    def events(self) -> Floats:
        return self.x0 + self.x1

    @property
    def weights(self) -> Floats:
        """Mantel and Haenszel's weights n0 n1 / (n0 + n1), scaled to a sum of 1."""
        unscaled = self.n0 * self.n1 / self.patients
        return np.asarray(unscaled / np.sum(unscaled))

    @property
    def risk_difference(self) -> float:
        """The weighted mean of the strata's risk differences."""
        return float(self.weights @ (self.x1 / self.n1 - self.x0 / self.n0))


@np.errstate(divide="ignore", invalid="ignore")
def compare_stratified_risks(
    event: Floats, treated: Mask, stratum: Integers, scale: str, level: float, null: float
) -> Conventional:
    """Compare the arms' risks over strata, with the Cochran-Mantel-Haenszel (CMH) test.

    A difference is Miettinen and Nurminen's, and a ratio is Mantel and Haenszel's. The first three
    arguments have one entry a patient. `null` is the margin on δ's scale, or else zero.
    """
    cell = 2 * stratum + treated
    n_cells = 2 * stratum.max() + 2
    patients = np.bincount(cell, minlength=n_cells).reshape(-1, 2)
    events = np.bincount(cell, weights=event, minlength=n_cells).reshape(-1, 2)
    has_both_arms = patients.all(axis=1)
    if not has_both_arms.any():
        raise InputError("no stratum has both arms")
    n0, n1 = patients[has_both_arms].T.astype(np.float64)
    x0, x1 = events[has_both_arms].T.astype(np.float64)
    counts = _StratumCounts(x0=x0, n0=n0, x1=x1, n1=n1)
    crude_risks = _crude_risks(events.sum(axis=0), patients.sum(axis=0))
    if scale == "difference":
        return _miettinen_nurminen_difference(counts, crude_risks, level, null)
    return _mantel_haenszel_ratio(counts, crude_risks, scale, level, null)


def _crude_risks(events: Floats, patients: Integers) -> Effect:
    """Return an effect that holds only each arm's risk and its binomial standard error."""
    mu0, mu1 = (events / patients).tolist()
    mu0_se, mu1_se = np.sqrt(events * (patients - events) / patients**3).tolist()
    return Effect(mu0=mu0, mu0_se=mu0_se, mu1=mu1, mu1_se=mu1_se)


def _stratified_score(counts: _StratumCounts, delta: float) -> float:
    """Return Miettinen and Nurminen's (1985) z for a common risk difference of `delta`.

    At a `delta` of zero, it is the z of the uncorrected CMH test.
    """
    departure = counts.risk_difference - delta
    if not abs(departure) > 1e-15:  # The variance can be zero too, which would give 0 / 0.
        return 0.0
    # `restricted_means` works entry by entry, so one record can hold every stratum's arms.
    by_stratum: list[Any] = [counts.x0 / counts.n0, counts.x1 / counts.n1, counts.n0, counts.n1]
    arms = TwoArms(*by_stratum)
    risk0, risk1 = np.clip(restricted_means(arms, "difference", np.array(delta)), 0, 1)
    binomial_variances = risk0 * (1 - risk0) / counts.n0 + risk1 * (1 - risk1) / counts.n1
    variances = binomial_variances * counts.patients / (counts.patients - 1)
    return float(departure / np.sqrt(counts.weights**2 @ variances))


def _stratified_score_limit(counts: _StratumCounts, critical: float, end: float) -> float:
    """Return the δ at which |z| is `critical`, between the estimate and the scale's `end` of ±1."""
    from scipy.optimize import brentq

    if not abs(end - counts.risk_difference) > 1e-12:
        return end

    def excess(delta: float) -> float:
        # z is infinite at the end of the scale, and the arctangent keeps it finite for the search.
        return math.atan(abs(_stratified_score(counts, delta))) - math.atan(critical)

    return float(brentq(excess, end, counts.risk_difference, xtol=1e-13))


def _miettinen_nurminen_difference(
    counts: _StratumCounts, crude_risks: Effect, level: float, null: float
) -> Conventional:
    """Return the stratified risk difference, with the score interval and score tests.

    The p-value tests no effect, and the statistic tests `null`, which is the margin or else zero.
    `crude_risks` gives the arms' unstratified risks, which are only reported.
    """
    critical = critical_value(level, math.inf)
    low = _stratified_score_limit(counts, critical, end=-1.0)
    high = _stratified_score_limit(counts, critical, end=1.0)
    effect = replace(
        crude_risks,
        delta=counts.risk_difference,
        # The interval's width gives the error, since Wald's is far too small in thin strata.
        delta_se=(high - low) / (2 * critical),
        estimate=counts.risk_difference,
        conf_low=low,
        conf_high=high,
        p_value=two_sided_p(_stratified_score(counts, 0), math.inf),
    )
    return Conventional(**vars(effect), statistic=_stratified_score(counts, null))


def _mantel_haenszel_ratio(
    counts: _StratumCounts, crude_risks: Effect, scale: str, level: float, null: float
) -> Conventional:
    """Return the ratio of odds or of risks, or only the CMH test if the ratio is not finite."""
    try:
        if scale == "odds_ratio":
            log_ratio, error = _log_odds_ratio(counts)
        else:
            log_ratio, error = _log_risk_ratio(counts)
    except _NoFiniteRatio as reason:
        has_both_outcomes = (counts.events > 0) & (counts.events < counts.patients)
        cmh_z = _stratified_score(counts, 0) if has_both_outcomes.any() else math.nan
        return Conventional.of_test_alone(cmh_z, null, str(reason))
    effect = replace(
        from_delta(log_ratio, error, scale, level),
        mu0=crude_risks.mu0,
        mu0_se=crude_risks.mu0_se,
        mu1=crude_risks.mu1,
        mu1_se=crude_risks.mu1_se,
    )
    return Conventional.of(effect, null, at_zero=_stratified_score(counts, 0))


def _log_risk_ratio(counts: _StratumCounts) -> tuple[float, float]:
    """Return Mantel and Haenszel's log(R / S) and its standard error (Greenland and Robins, 1985).

    Over strata of n patients, R sums x1 n0 / n, and S sums x0 n1 / n.
    """
    n = counts.patients
    r = (counts.x1 * counts.n0 / n).sum()
    s = (counts.x0 * counts.n1 / n).sum()
    _check_ratio_is_finite(r, s)
    by_stratum = (counts.n0 * counts.n1 * counts.events - counts.x0 * counts.x1 * n) / n**2
    variance = np.sum(by_stratum) / (r * s)
    return math.log(r / s), math.sqrt(variance)


def _log_odds_ratio(counts: _StratumCounts) -> tuple[float, float]:
    """Return Mantel and Haenszel's log(R / S) and its standard error.

    In a stratum k of n patients, R_k = x1 (n0 − x0) / n and S_k = x0 (n1 − x1) / n, and R and S are
    their sums. The variance is that of Robins, Breslow and Greenland (1986), in which
    P_k = (x1 + n0 − x0) / n and Q_k = 1 − P_k.
    """
    n = counts.patients
    r_k = counts.x1 * (counts.n0 - counts.x0) / n
    s_k = counts.x0 * (counts.n1 - counts.x1) / n
    r = r_k.sum()
    s = s_k.sum()
    _check_ratio_is_finite(r, s)
    p_k = (counts.x1 + counts.n0 - counts.x0) / n
    q_k = 1 - p_k
    cross_term = (p_k @ s_k + q_k @ r_k) / (r * s)
    variance = (p_k @ r_k / r**2 + cross_term + q_k @ s_k / s**2) / 2
    return math.log(r / s), math.sqrt(variance)


def _check_ratio_is_finite(numerator: float, denominator: float) -> None:
    if numerator == 0 or denominator == 0:
        raise _NoFiniteRatio(
            "the ratio is 0 or infinite, for want of events or of patients without"
        )
