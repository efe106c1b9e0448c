"""GC-lasso, which borrows from the other regions only where they resemble the target.

The full model gives the target the coefficients β0 on Z = (1, A, W, A·W), and lets each other
region r differ from them by βr:

    E(Y | R, A, W) = h(Z β0 + Σ_r I(R = r) Z βr)

The columns I(R = r)·Z are the *region terms*. `gc_lasso` takes the paper's three steps.

1. Fit the full model by maximum likelihood, and call a region term's estimate b.
2. Fit it again with the penalty λ Σ |β / b| on the region terms, and choose λ by cross-validation.
   Where a region term becomes zero, that region shares the coefficient with the target.
3. Average the predictions h(Z β0) of that fit over the target, under each arm.

SCAD and MCP differ only in the penalty of step 2.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.estimators import g_computation as gc
from mrct_rpy.estimators.selection import Selection, positions_of
from mrct_rpy.inference.families import FAMILIES, diverging_coefficients
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    advised,
    count,
    joined,
    lasso_setting,
    message,
    warning,
)
from mrct_rpy.plan import Plan, Scale
from mrct_rpy.plan.selectors import AdaptiveLasso, Concave, Selector
from mrct_rpy.trial import Design
from mrct_rpy.trial.design import compact_columns, condensed_full_design, is_large, without_copies
from mrct_rpy.trial.endpoints import endpoint_of

# A region term that moves the linear predictor by less than this share of its spread is zero.
_ROUNDING = 1e-12
# A term is kept if the selector leaves it more than this share of its size in the full model.
# At the first λ, glmnet can return 1e-16 for a coefficient that is zero.
_KEPT_ABOVE = 1e-10
# Least squares takes a singular value as zero below this share of the largest.
_SINGULAR_BELOW = 1e-14


@dataclass(frozen=True)
class FullModel:
    """The unpenalised fit of the full model, which sets each term's penalty."""

    coefficients: Floats
    """A row for each region and a column for each term of Z: β0, and then the differences b."""
    nonzero: Mask
    """The region terms that enter the selector: those whose b is not zero, and the `free` ones."""
    notes: tuple[NoteOrText, ...]
    unbounded: Floats
    """Firth's estimate of each term of Z that diverges even with every region pooled, else 0."""
    free: Mask
    """The region terms that have no penalty, and so are always kept."""

    @property
    def differences(self) -> Floats:
        """The estimates b, with a row for each other region and a column for each term."""
        return self.coefficients[1:]

    @property
    def penalties(self) -> Floats:
        """The penalty factors of Z without its intercept, and then of the `nonzero` region terms.

        A penalised column's factor is 1 / |its estimate|, and any other column's is 0.
        """
        penalised_differences = np.where(self.free, 0, self.differences)
        # `unbounded` is 0 unless a term of Z diverges. Its entry 0 is the intercept's.
        sizes = np.abs(np.append(self.unbounded[1:], penalised_differences[self.nonzero]))
        return np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)


class _Estimates(NamedTuple):
    """The coefficients of one way to fit the full model, laid out as in `FullModel`."""

    coefficients: Floats
    notes: list[NoteOrText]


@dataclass(frozen=True)
class _Solution:
    """The model at one choice of λ, and the target's means that it predicts."""

    coefficients: Floats
    """A row for each region and a column for each term of Z: β0, and then the differences."""
    arms: ArmMeans


def gc_lasso(
    design: Design, folds: Integers, plan: Plan, *, check_path: bool = True
) -> tuple[gc.Fit, Selection]:
    """Return the fit of GC-lasso, or of the plan's other selector, and the terms that it chose.

    `folds` has a row for each repeat of cross-validation. With `check_path`, the fit has a warning
    if its estimate was decided by where glmnet ended the path of λ.
    """
    method = plan.selector.method
    full = fit_full_model(design, keep_intercepts=endpoint_of(plan).keeps_region_intercepts)
    notes = list(full.notes)

    # A region term is one region's difference from the target. A `free` one has no penalty.
    has_terms_to_select = (full.nonzero & ~full.free).any()
    path = None
    if has_terms_to_select:
        path = _attempt_selector(design, full, folds, plan.selector)

    if path is not None:
        solution = _solution_at_chosen_lambda(design, full, path)
        if check_path:
            notes += _short_path_warnings(design, full, folds, plan, path, solution)
        notes += path.notes
    elif has_terms_to_select:
        local_fit = gc.fit_and_standardise(method, design, gc.TARGET, "the target")
        solution = _Solution(full.coefficients, local_fit.arms)
        finding = (
            f"glmnet found no fit to cross-validate, so {method} borrows nothing and repeats "
            "GC-local."
        )
        notes.append(warning(finding + advised(" Try fewer covariates, or pool small regions.")))
    else:
        # Every region fits exactly as the target does, and glmnet refuses to penalise nothing.
        pooled_fit = gc.fit_and_standardise(method, design, gc.EVERY_REGION, "the whole trial")
        solution = _Solution(full.coefficients, pooled_fit.arms)

    selection = _record_selection(design, solution.coefficients, folds, path)
    # How much the other regions add is not known, so the degrees of freedom are the target's.
    arms = replace(solution.arms, df=_target_degrees_of_freedom(design))
    return gc.Fit(method, arms, tuple(notes)), selection


def _record_selection(
    design: Design, coefficients: Floats, folds: Integers, path: r.LassoFit | None
) -> Selection:
    """Return what the user sees of the selector. `path` is None if no λ was chosen."""
    if path is None:
        lambda_ = math.nan
        # The cross-validation curve has the columns λ, deviance and standard error.
        curve = np.empty((0, 3))
    else:
        lambda_ = float(path.lambdas[path.chosen])
        curve = np.column_stack([path.lambdas, path.deviance, path.deviance_se])
    dropped = positions_of(~design.estimable_differences)
    regions = design.trial.labels.regions
    return Selection(lambda_, regions, design.terms, coefficients, folds, curve, dropped)


def _target_degrees_of_freedom(design: Design) -> int:
    """Return the target's patients whose outcome was observed, less the terms of its model."""
    trial = design.trial
    observed = trial.in_target
    if trial.pseudo.dropout is not None:
        observed = observed & trial.pseudo.dropout.seen
    return int(observed.sum()) - int(design.estimable_in(gc.TARGET).sum())


# Step 1: the full model.


def fit_full_model(design: Design, *, keep_intercepts: bool = False) -> FullModel:
    """Fit the full model without a penalty, with a remedy where it has no unique, finite fit.

    The full model gives each region separate coefficients. Row 0 of the result's coefficients is
    the target's, and each later row is a region's differences from those.

    With `keep_intercepts`, no region's intercept will be penalised.
    """
    unbounded = np.zeros(len(design.terms))
    estimates = _attempt_maximum_likelihood(design)
    if estimates is None:
        estimates = _fit_region_by_region(design)
        unbounded = _estimate_unbounded_terms(design)
    coefficients, notes = estimates

    free = np.zeros(design.region_terms_shape, dtype=bool)
    if keep_intercepts:
        free[:, gc.INTERCEPT_COLUMN] = design.estimable_differences[:, gc.INTERCEPT_COLUMN]
    differences = coefficients[1:]
    nonzero = _exceeds_rounding_error(design, differences) | free
    differences[~nonzero] = 0  # This is a view, so `coefficients` changes too.

    n_zeros = int((design.estimable_differences & ~nonzero).sum())
    if n_zeros > 0:
        notes.append(
            f"The full model estimates {count(n_zeros, 'region term')} as exactly zero. Such a "
            "term has an infinite penalty, so it is shared without entering the lasso."
        )
    if unbounded.any():
        notes.append(
            f"The lasso also penalises {design.list_terms(unbounded != 0)}, which would "
            "otherwise have no finite estimate."
        )
    return FullModel(coefficients, nonzero, tuple(notes), unbounded, free)


def _exceeds_rounding_error(design: Design, differences: Floats) -> Mask:
    """Return whether each region term can move the linear predictor by more than rounding does.

    `differences` are the region terms' coefficients, as (other regions, terms of Z).
    """
    trial = design.trial
    spread = trial.outcome.std() if trial.family == "gaussian" else 1.0
    largest_moves = np.abs(differences) * np.abs(design.shared).max(axis=0)
    return np.asarray(largest_moves > _ROUNDING * spread)


def _attempt_maximum_likelihood(design: Design) -> _Estimates | None:
    """Return R's fit of the full model, or None if the model has no unique, finite fit."""
    if not design.has_full_rank:
        return None
    trial = design.trial
    # A separate fit to each region is the same model, and needs no columns of region terms.
    fits_regions_apart = is_large(design)
    if fits_regions_apart:
        columns = design.shared
        region = trial.region
    else:
        columns = design.with_region_terms(design.estimable_differences)
        region = None
    glm = gc.attempt_glm(columns, trial.outcome, trial.family, trial.offset(), region)
    if glm is None or not glm.converged:
        return None

    coefficients = glm.coefficients.reshape(-1, len(design.terms))
    if fits_regions_apart:
        # Row 0 is the target. Each other region's row becomes its differences from the target.
        coefficients[1:] -= coefficients[0]
    if _is_any_region_separated(design, coefficients):
        return None
    return _Estimates(coefficients, list(glm.notes))


def _is_any_region_separated(design: Design, coefficients: Floats) -> bool:
    """Return whether the full model's coefficients (β0, then the differences) are diverging."""
    trial = design.trial
    family = FAMILIES[trial.family]
    # Only an outcome whose mean is bounded, as a risk or a count is, can separate.
    if not family.bounds:
        return False
    target_coefficients = coefficients[0]
    coefficients_by_region = [target_coefficients, *(target_coefficients + coefficients[1:])]
    # The full model fits each region apart, so any separation lies within one.
    for code, region_coefficients in enumerate(coefficients_by_region):
        rows = trial.region == code
        columns = design.shared[rows]
        outcome = trial.outcome[rows]
        if diverging_coefficients(
            columns, region_coefficients, outcome, family, trial.offset(rows)
        ).any():
            return True
    return False


def _fit_region_by_region(design: Design) -> _Estimates:
    """Build the full model from a fit to each region, so that a remedy touches only its region."""
    regions = design.trial.labels.regions
    models = [gc.fit_working_model(design, slice(code, code + 1)) for code in range(len(regions))]
    coefficients = _combine_regional_models(design, models)

    notes = [note for model in models for note in model.notes]
    separations = [
        f"{region} ({model.design.list_terms(model.separated, most=3)})"
        for region, model in zip(regions, models, strict=True)
        if model.separated.any()
    ]
    if separations:
        notes.append(
            f"Separation in {joined(separations)}: maximum likelihood has no finite fit, so the "
            "lasso's weights use Firth's bias-reduced fit there."
        )
    return _Estimates(coefficients, notes)


def _combine_regional_models(design: Design, models: list[gc.WorkingModel]) -> Floats:
    """Return the full model's coefficients that give each region's model's linear predictors.

    The regions can lack different terms, so their coefficients cannot simply be subtracted. Least
    squares finds the answer, with each region's triangular factor in place of its rows of Z. An
    aliased term gets 0.
    """
    linear_predictors = np.concatenate(
        [
            root[:, model.estimable] @ model.coefficients
            for root, model in zip(design.roots, models, strict=True)
        ]
    )
    every_term_of_z = np.ones(len(design.terms), dtype=bool)
    estimable = np.vstack([every_term_of_z, design.estimable_differences])
    columns = condensed_full_design(design.roots)[:, estimable.ravel()]

    # With columns of length 1, the covariates' units do not decide what counts as singular.
    lengths = np.linalg.norm(columns, axis=0)
    scaled_coefficients, *_ = np.linalg.lstsq(columns / lengths, linear_predictors, _SINGULAR_BELOW)
    coefficients = np.zeros(estimable.shape)
    coefficients[estimable] = scaled_coefficients / lengths
    return coefficients


def _estimate_unbounded_terms(design: Design) -> Floats:
    """Return Firth's estimate of each term of Z that diverges in the pooled fit, and 0 for others.

    The lasso leaves Z unpenalised, so separation on Z itself would reach its fit too. Such terms
    are set aside, and the rest refitted, until none diverges.
    """
    estimates = np.zeros(len(design.terms))
    if design.trial.family == "gaussian":
        return estimates
    remaining_terms = np.ones(len(design.terms), dtype=bool)
    while True:
        pooled = gc.fit_working_model(design.keeping(remaining_terms), gc.EVERY_REGION)
        # The intercept and arm stay unpenalised: g-computation relies on that.
        diverges = np.zeros_like(pooled.separated)
        diverges[gc.COVARIATE_COLUMNS] = pooled.separated[gc.COVARIATE_COLUMNS]
        if not diverges.any():
            return estimates
        # Each mask selects among the terms that the mask before it left.
        positions_in_z = np.flatnonzero(remaining_terms)[pooled.estimable][diverges]
        estimates[positions_in_z] = pooled.coefficients[diverges]
        remaining_terms[positions_in_z] = False


# Step 2: the penalised fit.


def _attempt_selector(
    design: Design, full: FullModel, folds: Integers, selector: Selector
) -> r.LassoFit | None:
    """Cross-validate the selector along its path of λ, or return None if R finds no fit.

    A fold whose patients separate can stop glmnet, even when the whole trial does not.
    """
    try:
        if isinstance(selector, Concave):
            return fit_concave(design, full, folds, selector)
        return fit_adaptive_lasso(design, full, folds, cast(AdaptiveLasso, selector))
    except FitError:
        return None


def fit_adaptive_lasso(
    design: Design, full: FullModel, folds: Integers, settings: AdaptiveLasso
) -> r.LassoFit:
    """Cross-validate the lasso, with a penalty factor of 1/|b| on each region term.

    A region term is a region's difference from the target in one coefficient, and b is its estimate
    in the `full` model. The terms Z that all regions share have no penalty unless they diverge, and
    the region terms in `full.free` have none.
    """
    # Patients with identical data share one row of the design that goes to R.
    distinct_design, row_of_each_patient = without_copies(design)
    distinct_patients = distinct_design.trial
    # glmnet rescales the factors, so one infinite weight would zero the rest: leave its column out.
    columns = compact_columns(distinct_design, full.nonzero)
    return r.fit_lasso(
        columns[:, 1:],  # R adds the intercept.
        distinct_patients.outcome,
        distinct_patients.family,
        full.penalties,
        folds,
        settings,
        offset=distinct_patients.offset(),
        rows=row_of_each_patient,
        large=is_large(design),  # This changes how R computes the fit, but not the answer.
    )


def fit_concave(design: Design, full: FullModel, folds: Integers, settings: Concave) -> r.LassoFit:
    """Cross-validate SCAD or MCP, with no penalty on Z and that penalty on each region term."""
    trial = design.trial
    columns = design.with_region_terms(full.nonzero)[:, 1:]  # R adds the intercept.
    is_penalised = full.penalties > 0
    return r.fit_concave(
        columns, trial.outcome, trial.family, is_penalised, folds, settings, trial.offset()
    )


# Step 3: g-computation.


def _solution_at_chosen_lambda(design: Design, full: FullModel, path: r.LassoFit) -> _Solution:
    """Average the penalised fit's predictions over the target, with no refit of the kept terms.

    `path.coefficients` are those at the chosen λ: first the target's, and then the regions'
    differences from the target that `full.nonzero` marks.
    """
    n_terms = len(design.terms)
    target_coefficients = path.coefficients[:n_terms]
    differences = np.zeros(design.region_terms_shape)  # The shape is (other regions, terms).
    differences[full.nonzero] = path.coefficients[n_terms:]

    # A kept term lets a region differ from the target. A `free` term had no penalty.
    # Any other term counts as zero if it is only rounding error beside its unpenalised estimate.
    kept = full.free | (np.abs(differences) > _KEPT_ABOVE * np.abs(full.differences))
    differences[~kept] = 0

    columns = compact_columns(design, kept)
    coefficients = np.concatenate([target_coefficients, differences[kept]])
    arms = gc.g_computation(design, columns, coefficients)
    return _Solution(np.vstack([target_coefficients, differences]), arms)


def _short_path_warnings(
    design: Design,
    full: FullModel,
    folds: Integers,
    plan: Plan,
    path: r.LassoFit,
    solution: _Solution,
) -> list[Note]:
    """Return a warning if the estimate was decided by where glmnet stopped, and otherwise none.

    That can be so when glmnet cut its `path` short and the last λ was the best. The full path is
    then fitted, and the warning is given if δ moves from `solution` by over half a standard error.
    """
    lasso = plan.selector
    if not isinstance(lasso, AdaptiveLasso) or lasso.full_path:
        return []
    was_still_improving = path.best == len(path.lambdas) - 1
    if not (path.cut_short and was_still_improving):
        return []
    full_path = _attempt_selector(design, full, folds, replace(lasso, full_path=True))
    if full_path is None:
        return []

    full_path_solution = _solution_at_chosen_lambda(design, full, full_path)
    by_short_path = gc.Fit(lasso.method, solution.arms).effect(design.trial, plan)
    by_full_path = gc.Fit(lasso.method, full_path_solution.arms).effect(design.trial, plan)
    change = abs(by_full_path.delta - by_short_path.delta)
    # The last comparison rules out a standard error of zero.
    if change > by_short_path.delta_se / 2 > 0:
        return [_word_short_path_warning(lasso.method, by_short_path, by_full_path, plan.scale)]
    return []


def _word_short_path_warning(
    method: str, by_short_path: Effect, by_full_path: Effect, scale: str | Scale
) -> Note:
    """Return the warning that gives the estimates by glmnet's short path of λ and its full one."""
    # These decimals would show the standard error to two significant digits.
    decimals = max(0, 1 - math.floor(math.log10(by_short_path.delta_se)))
    change = f"delta from {by_short_path.delta:.{decimals}f} to {by_full_path.delta:.{decimals}f}"
    if is_logarithmic(scale):
        change += f" (the ratio from {by_short_path.estimate:.3f} to {by_full_path.estimate:.3f})"
    finding = (
        "glmnet ended its lambda path while cross-validation was still improving. The full path "
        f"takes {method}'s {change}, more than half a standard error."
    )
    advice = message(" To use it, set {full_path}.", full_path=lasso_setting(full_path=True))
    return warning(finding + advised(advice))
