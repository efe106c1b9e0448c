"""GC-lasso: g-computation on the adaptive lasso's fit of the full design."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.estimators.full_model import FullModel, fit_full_model
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.estimators.unpenalised import Fit, g_computation
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import wald_effect
from mrct_rpy.messages import Caution, lasso_setting
from mrct_rpy.plan import AdaptiveLasso, Plan
from mrct_rpy.trial import Design

METHOD = "GC-lasso"

# At the first λ, glmnet can return 1e-16 for a coefficient that is zero.
_KEPT_ABOVE = 1e-10


@dataclass(frozen=True)
class _Solution:
    """The coefficients (the target's, then each region's differences) at one choice of λ."""

    coefficients: Floats
    arms: ArmMeans


def gc_lasso(design: Design, folds: Integers, plan: Plan) -> tuple[Fit, Selection]:
    trial = design.trial
    full = fit_full_model(design)
    if full.nonzero.any():
        path = fit_adaptive_lasso(design, full, folds, plan.selector)
        solution = _solution(design, full, path.coefficients)
        notes = (*_short_path_check(design, full, folds, plan, path, solution), *path.notes)
        lambda_ = float(path.lambdas[path.chosen])
        curve = np.column_stack([path.lambdas, path.deviance, path.deviance_se])
    else:
        # Every region fits exactly as the target does, and glmnet refuses to penalise nothing.
        pooled = r.fit_glm(design.shared, trial.outcome, trial.family)
        solution = _solution(design, full, pooled.coefficients)
        notes, lambda_, curve = pooled.notes, math.nan, np.empty((0, 3))
    selection = Selection(
        lambda_, trial.labels.regions, design.terms, solution.coefficients, folds, curve
    )
    return Fit(METHOD, solution.arms, (*full.notes, *notes)), selection


def fit_adaptive_lasso(
    design: Design, full: FullModel, folds: Integers, settings: AdaptiveLasso
) -> r.LassoFit:
    """No penalty on Z, and 1/|b| on each region term."""
    # glmnet rescales the factors, so one infinite weight would zero the rest: leave its column out.
    columns = design.with_region_terms(full.nonzero)[:, 1:]
    weights = 1 / np.abs(full.differences[full.nonzero])
    penalty = np.concatenate([np.zeros(len(design.terms) - 1), weights])
    trial = design.trial
    return r.fit_lasso(columns, trial.outcome, trial.family, penalty, folds, settings)


def _solution(design: Design, full: FullModel, fitted: Floats) -> _Solution:
    target, penalised = np.split(fitted, [len(design.terms)])
    differences = np.zeros(design.region_terms)
    differences[full.nonzero] = penalised
    kept = np.abs(differences) > _KEPT_ABOVE * np.abs(full.differences)
    differences[~kept] = 0
    arms = g_computation(
        design, design.with_region_terms(kept), np.concatenate([target, differences[kept]])
    )
    return _Solution(np.vstack([target, differences]), arms)


def _short_path_check(
    design: Design,
    full: FullModel,
    folds: Integers,
    plan: Plan,
    path: r.LassoFit,
    solution: _Solution,
) -> Iterator[str]:
    """Warn when the estimate is decided by where glmnet stopped, not by cross-validation."""
    if plan.selector.full_path or not path.cut_short or path.best < len(path.lambdas) - 1:
        return
    whole_path = fit_adaptive_lasso(design, full, folds, replace(plan.selector, full_path=True))
    short = wald_effect(METHOD, solution.arms, plan)
    whole = wald_effect(METHOD, _solution(design, full, whole_path.coefficients).arms, plan)
    if abs(whole.delta - short.delta) <= short.delta_se / 2:
        return
    decimals = max(0, 1 - math.floor(math.log10(short.delta_se)))
    change = f"delta from {short.delta:.{decimals}f} to {whole.delta:.{decimals}f}"
    if is_logarithmic(plan.scale):
        change += f" (the ratio from {short.estimate:.3f} to {whole.estimate:.3f})"
    yield Caution(
        "glmnet ended its lambda path while cross-validation was still improving. The full path "
        f"takes {METHOD}'s {change}, more than half a standard error. To use it, set "
        + lasso_setting(full_path=True)
        + "."
    )
