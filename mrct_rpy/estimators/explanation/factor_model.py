"""A model of the arm, a factor, their interaction and the region, fitted in the other regions."""

from dataclasses import dataclass

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import UnfitError
from mrct_rpy.estimators.explanation.part import LARGEST_LEVERAGE
from mrct_rpy.estimators.g_computation import EVERY_REGION, fit_working_model
from mrct_rpy.inference.families import FAMILIES, Family
from mrct_rpy.inference.scales import Scale, contrast
from mrct_rpy.trial import Design, Trial
from mrct_rpy.trial.design import independent_columns

# With fewer events, or fewer patients without the event, a region's intercept may be infinite.
_FEWEST_FOR_AN_INTERCEPT = 3
# Two directions are the same if their cosine exceeds this.
_SAME_DIRECTION = 1 - 1e-9


@dataclass(frozen=True)
class Terms:
    """The columns (1, A, x, A·x, region terms) of the model, where x is the factor's columns."""

    region: Integers
    """Each patient's row of `region_terms`."""
    region_terms: Floats
    """A row for each region or merged group, and a column for each contrast of intercepts."""

    @classmethod
    def of(cls, others: Trial, factor: Floats) -> "Terms":
        """Choose the region terms for the patients outside the target, with columns `factor`.

        A level may be found in one region only, and in all of that region's patients. The factor
        then takes that region's whole difference, so no figure depends on the regions' order.
        """
        region = _regions_with_an_intercept(others)
        root_sizes = np.sqrt(np.bincount(region))[:, np.newaxis]
        main_effects = np.column_stack([np.ones(len(factor)), factor])
        basis = np.linalg.qr(main_effects[:, independent_columns(main_effects)])[0]
        sums_by_region = np.zeros((len(root_sizes), basis.shape[1]))
        np.add.at(sums_by_region, region, basis)
        # A cosine of 1 marks a contrast of the regions that the main effects already hold.
        directions, cosines, _ = np.linalg.svd(sums_by_region / root_sizes)
        n_aliased = int((cosines > _SAME_DIRECTION).sum())
        return cls(region, directions[:, n_aliased:] / root_sizes * np.sqrt(len(region)))

    def columns(self, arm: Mask | int, factor: Floats, region: Integers | int) -> Floats:
        """Return the model's row for each row of `factor`, in the given arm and region."""
        n_rows = len(factor)
        treated = np.broadcast_to(arm, n_rows)[:, np.newaxis]
        region_columns = self.region_terms[np.broadcast_to(region, n_rows)]
        return np.hstack([np.ones((n_rows, 1)), treated, factor, treated * factor, region_columns])


def _regions_with_an_intercept(others: Trial) -> Integers:
    """Number the regions from 0, and merge those where an outcome is too rare for an intercept.

    Return each patient's number. Regions with too few events form one group, and regions with too
    few patients without the event form another. The codes -1 and -2 stand for those groups until
    all are numbered again.
    """
    merged = others.region
    if others.family == "binomial":
        without_event = np.bincount(others.region, 1 - others.outcome)[others.region]
        merged = np.where(without_event < _FEWEST_FOR_AN_INTERCEPT, -2, merged)
    if others.family != "gaussian":
        with_event = np.bincount(others.region, others.outcome > 0)[others.region]
        merged = np.where(with_event < _FEWEST_FOR_AN_INTERCEPT, -1, merged)
    return np.unique(merged, return_inverse=True)[1]


@dataclass(frozen=True)
class Standardised:
    """The model's effect δ over one set of patients."""

    delta: float
    gradient: Floats
    """The derivative of δ in the model's coefficients."""
    contributions: Floats
    """Each of those patients' contribution to the error of δ, through the value of the factor."""


@dataclass(frozen=True)
class FactorModel:
    """The fitted model. A term that cannot be estimated has a coefficient and variance of zero."""

    terms: Terms
    family: Family
    coefficients: Floats
    covariance: Floats
    """The covariance of the coefficients, if the model's variance is right."""
    contributions: Floats
    """Each patient's contribution to the error of the coefficients, corrected as in HC3."""

    def standardised(self, factor: Floats, scale: str | Scale) -> Standardised:
        """Average the predictions over these values of the factor and over the other regions.

        `factor` has a row for each patient to average over. The result holds δ, the contrast of the
        two arms' averages on this `scale`.
        """
        region_shares = np.bincount(self.terms.region) / len(self.terms.region)
        predictions = np.zeros((2, len(factor)))
        # Each row is the derivative of one arm's mean in the coefficients.
        mean_gradients = np.zeros((2, len(self.coefficients)))
        for arm in (0, 1):
            for region, share in enumerate(region_shares):
                columns = self.terms.columns(arm, factor, region)
                linear_predictor = columns @ self.coefficients
                predictions[arm] += share * self.family.mean(linear_predictor)
                mean_gradients[arm] += (
                    share * self.family.slope(linear_predictor) @ columns / len(factor)
                )
        means = predictions.mean(axis=1)
        delta, gradient_in_means = contrast(scale, means, whose="the other regions' means")
        gradient_in_coefficients = gradient_in_means @ mean_gradients
        contributions = gradient_in_means @ (predictions - means[:, np.newaxis]) / len(factor)
        return Standardised(delta, gradient_in_coefficients, contributions)


def fit_glm_of_factor(others: Trial, factor: Floats) -> FactorModel:
    """Fit the outcome's working model, by Firth's method if the data are separated.

    `others` holds the patients outside the target, and `factor` has a row for each of them.
    """
    terms = Terms.of(others, factor)
    every_column = terms.columns(others.treated, factor, terms.region)
    n_terms = every_column.shape[1]
    names = tuple(f"term {number}" for number in range(n_terms))
    # The last argument, the rows for prediction under each arm, is not used in a fit.
    design = Design(others.as_one_region(), every_column, names, (every_column, every_column))
    fit = fit_working_model(design, EVERY_REGION)

    family = FAMILIES[others.family]
    columns = fit.design.shared
    linear_predictor = columns @ fit.coefficients
    if others.exposure is not None:
        linear_predictor = linear_predictor + np.log(others.exposure)
    weights = family.slope(linear_predictor)
    residuals = others.outcome - family.mean(linear_predictor)
    inverse_information = np.linalg.pinv((columns.T * weights) @ columns, hermitian=True)
    sensitivity = columns @ inverse_information
    leverage = np.minimum((sensitivity * columns).sum(axis=1) * weights, LARGEST_LEVERAGE)
    dispersion = residuals @ residuals / (weights @ (1 - leverage))
    contributions = sensitivity * (residuals / (1 - leverage))[:, np.newaxis]

    # Multiplying by this matrix restores the terms that were not estimable, as zeros.
    to_every_term = np.eye(n_terms)[fit.estimable]
    return FactorModel(
        terms,
        family,
        coefficients=fit.coefficients @ to_every_term,
        covariance=dispersion * to_every_term.T @ inverse_information @ to_every_term,
        contributions=contributions @ to_every_term,
    )


def fit_mmrm_of_factor(others: Trial, factor: Floats) -> FactorModel:
    """Fit an MMRM with the model's terms at each visit, and keep the chosen visit's.

    The factor is in the MMRM itself, since dropout may depend on the factor.
    """
    terms = Terms.of(others, factor)
    columns = terms.columns(others.treated, factor, terms.region)
    visit = others.labels.chosen_visit_index()
    outcomes = others.outcomes_by_visit
    is_seen = ~np.isnan(outcomes[:, visit])
    if independent_columns(columns[is_seen]).sum() < independent_columns(columns).sum():
        raise UnfitError("The patients who were seen at the visit do not determine the model.")
    fit = r.fit("fit_mmrm_at_visit", "the MMRM", y=outcomes, z=columns, at=visit + 1)
    return FactorModel(
        terms, FAMILIES["gaussian"], fit["coefficients"], fit["covariance"], fit["contributions"]
    )
