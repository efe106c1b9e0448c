"""The five methods on one trial: the pipeline that an analysis and a replicate share."""

from dataclasses import dataclass

from mrct_rpy.arrays import Integers
from mrct_rpy.estimators.lasso import gc_lasso
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.estimators.unpenalised import Fit, ave_local, ave_pooled, gc_local, gc_pooled
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design, build_design


@dataclass(frozen=True)
class FiveMethods:
    fits: dict[str, Fit]
    effects: dict[str, Effect]
    selection: Selection


def five_fits(
    design: Design, folds: Integers, plan: Plan, check_path: bool
) -> tuple[dict[str, Fit], Selection]:
    fits = [method(design) for method in (ave_pooled, gc_pooled, ave_local, gc_local)]
    selection = Selection.of_nothing(design.trial.labels.regions, folds)
    if plan.selector.center:
        design = build_design(design.trial, plan, center=True)
    if plan.selector.method:
        lasso, selection = gc_lasso(design, folds, plan, check_path)
        fits.append(lasso)
    return {fit.method: fit for fit in fits}, selection


def five_methods(design: Design, folds: Integers, plan: Plan, check_path: bool) -> FiveMethods:
    if plan.scale != "difference":
        # An effect that does not exist is refused before the slow fit, not after it.
        for average in (ave_pooled, ave_local):
            average(design).effect(design.trial, plan)
    fits, selection = five_fits(design, folds, plan, check_path)
    effects = {method: fit.effect(design.trial, plan) for method, fit in fits.items()}
    return FiveMethods(fits, effects, selection)
