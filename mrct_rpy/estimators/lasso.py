"""GC-lasso: g-computation on a selector's fit of the full design."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import FitError
from mrct_rpy.estimators.full_model import FullModel, fit_full_model
from mrct_rpy.estimators.g_computation import EVERY_REGION, TARGET, Fit, g_computation, gc_on
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import advised, lasso_setting, warning
from mrct_rpy.plan import Plan
from mrct_rpy.plan.selectors import AdaptiveLasso, Concave
from mrct_rpy.trial import Design
from mrct_rpy.trial.compact import compact_columns, is_large, without_copies
from mrct_rpy.trial.endpoints import endpoint_of

# At the first λ, glmnet can return 1e-16 for a coefficient that is zero.
_KEPT_ABOVE = 1e-10


@dataclass(frozen=True)
class _Solution:
    """The coefficients (the target's, then each region's differences) at one choice of λ."""

    coefficients: Floats
    arms: ArmMeans


def gc_lasso(
    design: Design, folds: Integers, plan: Plan, check_path: bool = True
) -> tuple[Fit, Selection]:
    full = fit_full_model(design, endpoint_of(plan).own_intercepts)
    lambda_, curve = math.nan, np.empty((0, 3))
    notes = [*full.notes]
    if not (full.nonzero & ~full.free).any():
        # Every region fits exactly as the target does, and glmnet refuses to penalise nothing.
        solution = _Solution(full.coefficients, gc_on("", design, EVERY_REGION, "").arms)
    elif path := _attempt(design, full, folds, plan):
        solution = _solution(design, full, path.coefficients)
        if check_path:
            notes += _short_path_check(design, full, folds, plan, path, solution)
        notes += path.notes
        lambda_ = float(path.lambdas[path.chosen])
        curve = np.column_stack([path.lambdas, path.deviance, path.deviance_se])
    else:
        solution = _Solution(full.coefficients, gc_on("", design, TARGET, "").arms)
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
    df = int(seen.sum()) - int(design.estimable_in(TARGET).sum())
    return Fit(plan.selector.method, replace(solution.arms, df=df), tuple(notes)), selection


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
    arms = g_computation(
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
) -> Iterator[str]:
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
        Fit(plan.selector.method, each.arms).effect(design.trial, plan)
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
