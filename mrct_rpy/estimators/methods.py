"""The paper's five methods, and the other regions' evidence for the guarded row.

An analysis and a replicate both come through here. GC-lasso's own steps are in `lasso.py`.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.estimators.g_computation import EVERY_REGION, OTHERS, TARGET, Fit, gc_on
from mrct_rpy.estimators.lasso import gc_lasso
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.inference.guarded import Evidence, evidence_from
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, advised
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design, Trial, build_design

_MUCH_NARROWER = 0.8
_FAR = 1.0
REPORT_GUARDED = advised(": report the guarded interval") + "."


def ave_pooled(design: Design) -> Fit:
    trial = design.trial.unscored.pooled(0)
    return Fit("Ave-pooled", _average(trial, np.ones_like(trial.treated)))


def gc_pooled(design: Design) -> Fit:
    return gc_on("GC-pooled", across_regions(design), EVERY_REGION, "the whole trial")


def across_regions(design: Design) -> Design:
    """With the outcomes for a model that ignores region."""
    trial = design.trial.pooled(1)
    return design if trial is design.trial else replace(design, trial=trial)


def ave_local(design: Design) -> Fit:
    return Fit("Ave-local", _average(design.trial.unscored, design.trial.in_target))


def _average(trial: Trial, rows: Mask) -> ArmMeans:
    return average(trial.outcome, trial.treated, rows, trial.exposure, trial.pseudo.dropout)


def gc_local(design: Design) -> Fit:
    return gc_on("GC-local", design, TARGET, str(design.trial.labels.target))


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


def five_methods(
    design: Design, folds: Integers, plan: Plan, check_path: bool
) -> tuple[dict[str, Fit], dict[str, Effect], Selection]:
    if plan.scale != "difference":
        # An effect that does not exist is refused before the slow fit, not after it.
        for quick in (ave_pooled, ave_local):
            quick(design).effect(design.trial, plan)
    fits, selection = five_fits(design, folds, plan, check_path)
    effects = {method: fit.effect(design.trial, plan) for method, fit in fits.items()}
    return fits, effects, selection


def gather_evidence(design: Design, local: ArmMeans, plan: Plan) -> Evidence:
    trial, others = design.trial, None
    if trial.patients[1:].sum(axis=0).min() >= 2:
        with suppress(FitError):
            others = gc_on("The guide", across_regions(design), OTHERS, "the other regions").arms
    patients = trial.patients if plan.variance == "score" else None
    return evidence_from(local, others, plan.scale, trial.cells, patients)


def borrowing_alerts(method: str, local: Effect, borrowed: Effect) -> list[Note]:
    if not (0 < local.delta_se < math.inf and math.isfinite(borrowed.delta)):
        return []
    ratio = borrowed.delta_se / local.delta_se
    gap = abs(borrowed.delta - local.delta) / local.delta_se
    signs = [f"{1 - ratio:.0%} narrower than"] if ratio < _MUCH_NARROWER else []
    signs += [f"{gap:.1f} SEs from"] if gap > _FAR else []
    if not signs:
        return []
    return [
        Note(
            f"{method}'s interval is {', and '.join(signs)}{',' * (len(signs) - 1)} GC-local's. "
            "It can miss if regions differ even a little" + REPORT_GUARDED,
            "borrowing",
            "alert",
        )
    ]
