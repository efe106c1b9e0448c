"""Tests that the effect in the other regions is the same at every value of a factor.

A robust variance collapses where an arm has no events in a level, and a model's variance is wrong
where the levels differ in spread. So each test takes the smaller of its two statistics.
"""

import math

import numpy as np
from scipy.special import chdtrc

from mrct_rpy import r
from mrct_rpy.arrays import Floats
from mrct_rpy.estimators.explanation.factor_model import FactorModel, Terms
from mrct_rpy.inference.scales import Scale
from mrct_rpy.trial import Trial
from mrct_rpy.trial.design import independent_columns

_LINKS = {"difference": "identity", "ratio": "log", "odds_ratio": "logit"}
# A contrast counts as a degree of freedom if it holds this share of one patient's information.
_LEAST_INFORMATION = 1e-3
_STEP = 1e-3


def score_test(others: Trial, factor: Floats, scale: str) -> float:
    """Return the p-value of the score test of A·x, in a model whose link is that of the scale.

    A·x is the interaction of the arm with the `factor`, among the patients outside the target.
    For the odds ratio of a binary outcome, the test is Rao's in the logistic model.
    """
    terms = Terms.of(others, factor)
    interactions = others.treated[:, np.newaxis] * factor
    region_columns = terms.region_terms[terms.region]
    columns = np.column_stack([np.ones(len(factor)), others.treated, factor, region_columns])
    columns = columns[:, independent_columns(columns)]
    exposure = np.ones(len(factor)) if others.exposure is None else others.exposure
    rates = others.outcome / exposure
    means = r.fit(
        "fit_quasi_means", "a model", x=columns, y=rates, link=_LINKS[scale], weights=exposure
    )

    weights = exposure * _variance_function(means, scale)
    residuals = exposure * (rates - means)
    root_weights = np.sqrt(weights)[:, np.newaxis]
    # Only the part of the interactions that the fitted columns do not predict is tested.
    slopes = np.linalg.lstsq(columns * root_weights, interactions * root_weights, rcond=None)[0]
    adjusted = interactions - columns @ slopes
    information, contrasts = np.linalg.eigh((adjusted.T * weights) @ adjusted)
    is_informed = information > _LEAST_INFORMATION * weights.mean()
    adjusted = adjusted @ contrasts[:, is_informed]
    covariance = np.diag(information[is_informed])

    score = residuals @ adjusted
    if others.family == "binomial" and scale == "odds_ratio":
        return _least_significant(score, [covariance])
    inflation = len(residuals) / max(len(residuals) - columns.shape[1], 1)
    dispersion = inflation * (residuals @ residuals) / weights.sum()
    robust_covariance = inflation * (adjusted.T * residuals**2) @ adjusted
    return _least_significant(score, [dispersion * covariance, robust_covariance])


def _variance_function(means: Floats, scale: str) -> Floats:
    """Return V(μ) of the family for which the scale's link is canonical."""
    if scale == "difference":
        return np.ones_like(means)
    if scale == "ratio":
        return means
    return means * (1 - means)


def wald_test(model: FactorModel, factor: Floats, scale: str | Scale) -> float:
    """Return the p-value of Wald's test that δ has no slope in the factor, at the factor's mean."""
    centre = factor.mean(axis=0, keepdims=True)
    differences = []
    gradients = []
    # Each slope is a central difference, along one of the factor's columns that is not aliased.
    for step in _STEP * np.eye(factor.shape[1])[independent_columns(factor - centre)]:
        above = model.standardised(centre + step, scale)
        below = model.standardised(centre - step, scale)
        differences.append(above.delta - below.delta)
        gradients.append(above.gradient - below.gradient)
    gradient = np.array(gradients)
    contributions = model.contributions @ gradient.T
    covariances = [gradient @ model.covariance @ gradient.T, contributions.T @ contributions]
    return _least_significant(np.array(differences), covariances)


def _least_significant(estimates: Floats, covariances: list[Floats]) -> float:
    """Return the largest p-value of the chi-square tests of zero under these covariances.

    The degrees of freedom are the rank of the first covariance. With none, the result is NaN.
    """
    if not len(estimates):
        return math.nan
    df = np.linalg.matrix_rank(covariances[0], hermitian=True)
    statistic = min(
        estimates @ np.linalg.pinv(covariance, hermitian=True) @ estimates
        for covariance in covariances
    )
    return float(chdtrc(df, statistic)) if df else math.nan
