"""GC-lasso: the full model's weights, a selector's fit, and g-computation on that fit."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.estimators import g_computation as gc
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.inference.families import FAMILIES, diverging
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import Note, NoteOrText, advised, count, joined, lasso_setting, warning
from mrct_rpy.plan import Plan
from mrct_rpy.plan.selectors import AdaptiveLasso, Concave
from mrct_rpy.trial import Design
from mrct_rpy.trial.design import compact_columns, condensed_full_design, is_large, without_copies
from mrct_rpy.trial.endpoints import endpoint_of

# A region term that moves the linear predictor by less than this share of its spread is zero.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class FullModel:
    """The coefficients by region (row) and term (column): the target's, then the differences b."""

    coefficients: Floats
    nonzero: Mask
    notes: tuple[NoteOrText, ...]
    unbounded: Floats
    """Firth's estimate of each term of Z that diverges even with every region pooled, else 0."""
    free: Mask
    """The region terms that have no penalty, and so are always kept."""

    @property
    def penalties(self) -> Floats:
        """1/|b|, or 0 for none: for Z less its intercept, and then the `nonzero` region terms."""
        sizes = np.abs(np.append(self.unbounded[1:], (self.differences * ~self.free)[self.nonzero]))
        return np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 0)

    @property
    def differences(self) -> Floats:
        return self.coefficients[1:]


def fit_full_model(design: Design, own_intercepts: bool = False) -> FullModel:
    trial = design.trial
    unbounded = np.zeros(len(design.terms))
    if whole := _in_one_fit(design):
        coefficients, notes = whole
    else:
        coefficients, notes = _region_by_region(design)
        unbounded = _unbounded(design)

    spread = trial.outcome.std() if trial.family == "gaussian" else 1.0
    nonzero = np.abs(coefficients[1:]) * np.abs(design.shared).max(axis=0) > _ROUNDING * spread
    free = design.estimable_differences & (np.arange(len(design.terms)) == 0) & own_intercepts
    nonzero |= free
    coefficients[1:][~nonzero] = 0
    if zeros := int((design.estimable_differences & ~nonzero).sum()):
        notes.append(
            f"The full model estimates {count(zeros, 'region term')} as exactly zero. Such a term "
            "has an infinite penalty, so it is shared without entering the lasso."
        )
    if unbounded.any():
        notes.append(
            f"The lasso also penalises {design.named(unbounded != 0)}, which would otherwise have "
            "no finite estimate."
        )
    return FullModel(coefficients, nonzero, tuple(notes), unbounded, free)


def _in_one_fit(design: Design) -> tuple[Floats, list[NoteOrText]] | None:
    """R's own answer, unless there is no unique, finite one."""
    if not design.has_full_rank:
        return None
    trial = design.trial
    apart = trial.region if is_large(design) else None
    columns = (
        design.with_region_terms(design.estimable_differences) if apart is None else design.shared
    )
    fit = gc.attempt_glm(columns, trial.outcome, trial.family, trial.offset(), apart)
    if fit is None or not fit.converged:
        return None
    by_region = fit.coefficients.reshape(-1, len(design.terms))
    if apart is not None:
        by_region[1:] -= by_region[0]
    target, differences, family = by_region[0], by_region[1:], FAMILIES[trial.family]
    if family.bounds:
        # The full model fits each region apart, so any separation lies within one.
        for code, own in enumerate([target, *(target + differences)]):
            rows = trial.region == code
            z, y = design.shared[rows], trial.outcome[rows]
            if diverging(z, own, y, family, trial.offset(rows)).any():
                return None
    return by_region, [*fit.notes]


def _region_by_region(design: Design) -> tuple[Floats, list[NoteOrText]]:
    """The same model from each region's own fit, so that a remedy touches only its region."""
    regions = design.trial.labels.regions
    models = [gc.fit_working_model(design, slice(code, code + 1)) for code in range(len(regions))]
    predictors = np.concatenate(
        [
            root[:, model.estimable] @ model.coefficients
            for root, model in zip(design.roots, models, strict=True)
        ]
    )
    estimable = np.vstack([np.ones(len(design.terms), dtype=bool), design.estimable_differences])
    columns = condensed_full_design(design.roots)[:, estimable.ravel()]
    lengths = np.linalg.norm(columns, axis=0)
    coefficients = np.zeros(estimable.shape)
    coefficients[estimable] = np.linalg.lstsq(columns / lengths, predictors, 1e-14)[0] / lengths

    notes = [note for model in models for note in model.notes]
    if separated := [
        f"{region} ({model.design.named(model.separated, most=3)})"
        for region, model in zip(regions, models, strict=True)
        if model.separated.any()
    ]:
        notes.append(
            f"Separation in {joined(separated)}: maximum likelihood has no finite fit, so the "
            "lasso's weights use Firth's bias-reduced fit there."
        )
    return coefficients, notes


def _unbounded(design: Design) -> Floats:
    """The lasso leaves Z unpenalised, so separation on Z itself would reach its fit too."""
    estimates = np.zeros(len(design.terms))
    free = np.ones(len(design.terms), dtype=bool)
    while design.trial.family != "gaussian":
        pooled = gc.fit_working_model(design.keeping(free), gc.EVERY_REGION)
        # The intercept and arm stay free: g-computation relies on that.
        found = pooled.separated & (np.arange(len(pooled.separated)) >= 2)
        if not found.any():
            break
        positions = np.flatnonzero(free)[pooled.estimable][found]
        estimates[positions], free[positions] = pooled.coefficients[found], False
    return estimates


# At the first λ, glmnet can return 1e-16 for a coefficient that is zero.
_KEPT_ABOVE = 1e-10


@dataclass(frozen=True)
class _Solution:
    """The coefficients (the target's, then each region's differences) at one choice of λ."""

    coefficients: Floats
    arms: ArmMeans


def gc_lasso(
    design: Design, folds: Integers, plan: Plan, check_path: bool = True
) -> tuple[gc.Fit, Selection]:
    full = fit_full_model(design, endpoint_of(plan).keeps_region_intercepts)
    lambda_, curve = math.nan, np.empty((0, 3))
    notes = [*full.notes]
    if not (full.nonzero & ~full.free).any():
        # Every region fits exactly as the target does, and glmnet refuses to penalise nothing.
        solution = _Solution(full.coefficients, gc.gc_on("", design, gc.EVERY_REGION, "").arms)
    elif path := _attempt(design, full, folds, plan):
        solution = _solution(design, full, path.coefficients)
        if check_path:
            notes += _short_path_check(design, full, folds, plan, path, solution)
        notes += path.notes
        lambda_ = float(path.lambdas[path.chosen])
        curve = np.column_stack([path.lambdas, path.deviance, path.deviance_se])
    else:
        solution = _Solution(full.coefficients, gc.gc_on("", design, gc.TARGET, "").arms)
        notes.append(
            warning(
                f"glmnet found no fit to cross-validate, so {plan.selector.method} borrows "
                "nothing and repeats GC-local."
                + advised(" Try fewer covariates, or pool small regions.")
            )
        )
    dropped = tuple((int(r), int(t)) for r, t in np.argwhere(~design.estimable_differences))
    regions = design.trial.labels.regions
    selection = Selection(
        lambda_, regions, design.terms, solution.coefficients, folds, curve, dropped
    )
    # How much the other regions add is not known, so the degrees of freedom are the target's.
    trial = design.trial
    seen = trial.in_target & (trial.pseudo.dropout.seen if trial.pseudo.dropout else True)
    df = int(seen.sum()) - int(design.estimable_in(gc.TARGET).sum())
    return gc.Fit(plan.selector.method, replace(solution.arms, df=df), tuple(notes)), selection


def _attempt(design: Design, full: FullModel, folds: Integers, plan: Plan) -> r.LassoFit | None:
    """A fold whose patients separate can stop glmnet, even when the whole trial does not."""
    try:
        if isinstance(plan.selector, Concave):
            return fit_concave(design, full, folds, plan.selector)
        return fit_adaptive_lasso(design, full, folds, cast(AdaptiveLasso, plan.selector))
    except FitError:
        return None


def _solution(design: Design, full: FullModel, fitted: Floats) -> _Solution:
    m = len(design.terms)
    differences = np.zeros(design.region_terms)
    differences[full.nonzero] = fitted[m:]
    kept = full.free | (np.abs(differences) > _KEPT_ABOVE * np.abs(full.differences))
    differences[~kept] = 0
    arms = gc.g_computation(
        design, compact_columns(design, kept), np.concatenate([fitted[:m], differences[kept]])
    )
    return _Solution(np.vstack([fitted[:m], differences]), arms)


def _short_path_check(
    design: Design,
    full: FullModel,
    folds: Integers,
    plan: Plan,
    path: r.LassoFit,
    solution: _Solution,
) -> Iterator[Note]:
    """Warn when the estimate is decided by where glmnet stopped, not by cross-validation."""
    lasso, improving = plan.selector, path.best == len(path.lambdas) - 1
    if not (
        isinstance(lasso, AdaptiveLasso) and not lasso.full_path and path.cut_short and improving
    ):
        return
    longer = replace(plan, selector=replace(lasso, full_path=True))
    if not (whole_path := _attempt(design, full, folds, longer)):
        return
    short, whole = (
        gc.Fit(plan.selector.method, each.arms).effect(design.trial, plan)
        for each in (solution, _solution(design, full, whole_path.coefficients))
    )
    if not abs(whole.delta - short.delta) > short.delta_se / 2 > 0:
        return
    decimals = max(0, 1 - math.floor(math.log10(short.delta_se)))
    change = f"delta from {short.delta:.{decimals}f} to {whole.delta:.{decimals}f}"
    if is_logarithmic(plan.scale):
        change += f" (the ratio from {short.estimate:.3f} to {whole.estimate:.3f})"
    yield warning(
        "glmnet ended its lambda path while cross-validation was still improving. The full path "
        f"takes {plan.selector.method}'s {change}, more than half a standard error."
        + advised(" To use it, set " + lasso_setting(full_path=True) + ".")
    )


def fit_adaptive_lasso(
    design: Design, full: FullModel, folds: Integers, settings: AdaptiveLasso
) -> r.LassoFit:
    """No penalty on Z, and 1/|b| on each region term."""
    large = is_large(design)
    design, rows = without_copies(design)
    # glmnet rescales the factors, so one infinite weight would zero the rest: leave its column out.
    columns = compact_columns(design, full.nonzero)[:, 1:]
    trial = design.trial
    return r.fit_lasso(
        columns,
        trial.outcome,
        trial.family,
        full.penalties,
        folds,
        settings,
        trial.offset(),
        rows,
        large,
    )


def fit_concave(design: Design, full: FullModel, folds: Integers, settings: Concave) -> r.LassoFit:
    """No penalty on Z, and the concave one on each region term."""
    columns = design.with_region_terms(full.nonzero)[:, 1:]
    trial = design.trial
    return r.fit_concave(
        columns, trial.outcome, trial.family, full.penalties > 0, folds, settings, trial.offset()
    )
