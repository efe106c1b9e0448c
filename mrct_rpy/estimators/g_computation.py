"""G-computation, which the three GC methods share.

1. Fit the working model E(Y | A, W) = h(Z β), where Z = (1, A, W, A·W), to some regions.
2. Predict the outcome of each patient of the target under control, and under treatment.
3. Average each arm's predictions over the target. These averages are μ0 and μ1.

Data that have no unique, finite fit get a remedy, and a note of it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Columns, Floats, Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.inference.families import FAMILIES, diverging_coefficients
from mrct_rpy.inference.means import ArmMeans, standardise
from mrct_rpy.inference.score import score_effect
from mrct_rpy.inference.wald import Effect, effect_from, wald_effect
from mrct_rpy.notes import NoteOrText
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design, Trial

# A set of regions is a slice of their codes, and the target's code is 0.
TARGET = slice(0, 1)
OTHERS = slice(1, None)
EVERY_REGION = slice(None)

# Z begins with the intercept and the arm. All its later columns involve a covariate.
INTERCEPT_COLUMN = 0
ARM_COLUMN = 1
COVARIATE_COLUMNS = slice(2, None)

POOLED = ("Ave-pooled", "GC-pooled")
"""The methods that ignore region."""


@dataclass(frozen=True)
class Fit:
    """One method's estimate of the two arms' means, from which an effect on any scale follows."""

    method: str
    arms: ArmMeans
    notes: tuple[NoteOrText, ...] = ()
    """R's warnings, and the remedies that the fit needed."""

    def effect(self, trial: Trial, plan: Plan) -> Effect:
        """Return δ with its interval and p-value, by the plan's scale, level and variance.

        δ is the contrast of the arms' means, and is a logarithm for a ratio. With the bootstrap,
        this is the plug-in effect, which the resamples later revise.
        """
        return self.effect_with_variance(trial, plan, plan.variance)

    def effect_with_variance(self, trial: Trial, plan: Plan, variance: str) -> Effect:
        """Return the effect by this `variance`, whichever variance the plan asks for."""
        if variance == "score":
            return self._score_effect(trial, plan)
        return self._wald_effect(trial, plan, hc3=variance == "hc3")

    def _wald_effect(self, trial: Trial, plan: Plan, *, hc3: bool) -> Effect:
        """Return the effect with Wald's interval, by the plug-in variance or by HC3."""
        effect = wald_effect(
            self.arms,
            plan.scale,
            plan.level,
            hc3=hc3,
            cells=trial.cells,
            method=self.method,
            outcome=plan.outcome,
        )
        if hc3 or self.method not in trial.pseudo.own_figures:
            return effect

        # The endpoint has a model for this method, such as Cox's, whose δ and error take over.
        model_delta, model_se = trial.pseudo.own_figures[self.method]
        estimates = [effect.mu0, effect.mu1, model_delta]
        errors = [effect.mu0_se, effect.mu1_se, model_se]
        return effect_from(self.method, estimates, errors, math.inf, plan.scale, plan.level)

    def _score_effect(self, trial: Trial, plan: Plan) -> Effect:
        """Return the effect of two risks, with Miettinen and Nurminen's score interval."""
        # `patients` has a row for each region, the target's first, and a column for each arm.
        target_arm_sizes = trial.patients[0]
        trial_arm_sizes = trial.patients.sum(axis=0)

        arm_sizes: Floats | Integers
        if self.method == plan.selector.method and self.arms.sizes is not None:
            # The penalised method's effective sizes lie between the target's and the trial's.
            arm_sizes = np.clip(self.arms.sizes, target_arm_sizes, trial_arm_sizes)
        elif self.method in POOLED:
            arm_sizes = trial_arm_sizes
        else:
            arm_sizes = target_arm_sizes

        name_in_errors = f"{self.method}'s means of {plan.outcome!r}"
        return score_effect(
            self.arms,
            arm_sizes,
            trial_arm_sizes,
            str(plan.scale),
            plan.level,
            trial.cells,
            name_in_errors,
        )


@dataclass(frozen=True)
class WorkingModel:
    """The fit of Z to the patients of some regions."""

    design: Design
    """The design of every patient, with only the `estimable` terms of Z."""
    rows: Mask
    """The patients who were fitted."""
    estimable: Mask
    """For each term of the original Z, whether the fitted patients determine it."""
    coefficients: Floats
    """β, with a value for each estimable term."""
    separated: Mask
    """For each estimable term, whether maximum likelihood diverges. If any does, β is Firth's."""
    notes: tuple[NoteOrText, ...] = ()
    """R's warnings."""


def fit_and_standardise(method: str, design: Design, regions: slice, place: str) -> Fit:
    """Fit the working model to these `regions`, and average its predictions over the target.

    `method` names the fit. `place` is what a note calls the regions, such as "the whole trial".
    """
    model = fit_working_model(design, regions)
    is_separated = model.separated.any()

    notes = list(model.notes)
    if not model.estimable.all():
        notes.append(
            f"{method} drops {design.list_terms(~model.estimable)}: in {place} each is constant, "
            "or a combination of earlier terms."
        )
    if is_separated:
        model = _refit_intercept_and_arm(model)
        notes.append(
            f"Separation in {place} ({model.design.list_terms(model.separated, most=4)}): maximum "
            f"likelihood has no finite fit, so {method} uses Firth's bias-reduced fit, with the "
            "intercept and arm refitted."
        )

    # A patient outside the fit has a row of zeros, and so no influence on the coefficients.
    columns = model.design.shared * model.rows[:, np.newaxis]
    arms = g_computation(model.design, columns, model.coefficients)
    if is_separated:
        arms = _with_exact_means_at_bounds(arms, model)
    return Fit(method, arms, tuple(notes))


def fit_working_model(design: Design, regions: slice) -> WorkingModel:
    """Fit Z to these regions by maximum likelihood, or by Firth's method if that is not finite.

    Z holds the intercept, the arm, the covariates and any interactions. `regions` is a slice of the
    regions' codes, where the target is 0.
    """
    trial = design.trial
    is_fitted_region = np.zeros(len(trial.labels.regions), dtype=bool)
    is_fitted_region[regions] = True
    rows = is_fitted_region[trial.region]

    estimable = design.estimable_in(regions)
    design = design.keeping(estimable)
    columns = design.shared[rows]
    outcome = trial.outcome[rows]
    offset = trial.offset(rows)

    # If R's fit fails and no term can be singled out, every term counts as separated.
    separated = np.ones(len(design.terms), dtype=bool)
    glm = attempt_glm(columns, outcome, trial.family, offset)
    if glm is not None:
        diverges = diverging_coefficients(
            columns, glm.coefficients, outcome, FAMILIES[trial.family], offset
        )
        if diverges.any():
            separated = diverges
        elif glm.converged:
            return WorkingModel(design, rows, estimable, glm.coefficients, diverges, glm.notes)

    firth_coefficients = r.fit(
        "fit_firth", "a working model", x=columns, y=outcome, family=trial.family, offset=offset
    )
    return WorkingModel(design, rows, estimable, firth_coefficients, separated)


def attempt_glm(
    columns: Floats,
    outcome: Floats,
    family: str,
    offset: Floats | None,
    region: Integers | None = None,
) -> r.GlmFit | None:
    """Fit a model by R's `glm.fit`, or return None if that fails, as it can under separation.

    A linear model cannot separate, so its failure stays an error. With `region`, each region is
    fitted separately.
    """
    try:
        return r.fit_glm(columns, outcome, family, offset, region)
    except FitError:
        if family == "gaussian":
            raise
        return None


def g_computation(design: Design, columns: Columns, coefficients: Floats) -> ArmMeans:
    """Average a model's predictions over the target under each arm, with their influence values.

    The three GC methods differ only in the fit that they pass here. `columns` is the fit's matrix
    X, with a row for every patient, and `coefficients` is its β. Both begin with the terms of Z.
    """
    trial = design.trial
    return standardise(
        columns,
        coefficients,
        trial.outcome,
        FAMILIES[trial.family],
        trial.in_target,
        design.target_by_arm,
        trial.offset(),
        trial.pseudo.dropout,
    )


def _refit_intercept_and_arm(model: WorkingModel) -> WorkingModel:
    """Refit the intercept and arm by maximum likelihood, with the rest of a Firth fit held fixed.

    Firth's fit pulls risks toward a half. G-computation needs each arm's predictions to average to
    its outcomes: that is what keeps it consistent under a wrong model.
    """
    trial = model.design.trial
    columns = model.design.shared[model.rows]
    slopes = model.coefficients[COVARIATE_COLUMNS]

    fixed_part = columns[:, COVARIATE_COLUMNS] @ slopes
    log_exposure = trial.offset(model.rows)
    if log_exposure is not None:
        fixed_part = fixed_part + log_exposure

    intercept_and_arm = r.fit(
        "fit_arm_levels",
        "the arms",
        arm=columns[:, ARM_COLUMN],
        y=trial.outcome[model.rows],
        family=trial.family,
        offset=fixed_part,
    )
    return replace(model, coefficients=np.concatenate([intercept_and_arm, slopes]))


def _with_exact_means_at_bounds(arms: ArmMeans, model: WorkingModel) -> ArmMeans:
    """Give an arm with no events, or only events, exactly that mean and no influence values.

    The fit only comes near that mean, and a p-value from its rounding errors could be anything.
    """
    trial = model.design.trial
    bounds = FAMILIES[trial.family].bounds
    means = arms.means.copy()
    influence_factors = np.ones(2)
    for arm in (0, 1):
        outcomes = trial.outcome[model.rows & (trial.treated == arm)]
        # `bounds` are the extreme means that the family allows, such as 0 and 1 for a risk.
        if np.ptp(outcomes) == 0 and outcomes[0] in bounds:
            means[arm] = outcomes[0]
            influence_factors[arm] = 0

    corrected_influence = arms.leverage_corrected
    assert corrected_influence
    return replace(
        arms,
        means=means,
        influence=arms.influence * influence_factors,
        leverage_corrected=lambda: corrected_influence() * influence_factors,
    )
