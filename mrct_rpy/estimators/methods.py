"""The paper's five methods, and the other regions' evidence for the guarded estimate.

Each method estimates μ0 and μ1, the target region's mean outcomes under control and under
treatment. The effect is δ = g(μ1) − g(μ0). The working model's columns are Z = (1, A, W, A·W), for
the arm A and the covariates W.

    Ave-pooled   each arm's average outcome in the whole trial
    GC-pooled    g-computation, with Z fitted to the whole trial
    Ave-local    each arm's average outcome in the target
    GC-local     g-computation, with Z fitted to the target
    GC-lasso     g-computation, with a lasso choosing which coefficients the regions share

An analysis and a replicate both come through here. The steps of g-computation are in
`g_computation.py`, and those of GC-lasso are in `lasso.py`.
"""

import math
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.estimators.g_computation import EVERY_REGION, OTHERS, TARGET, Fit, fit_and_standardise
from mrct_rpy.estimators.lasso import gc_lasso
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.inference.guarded import Evidence, evidence_from
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, advised
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design, Trial, build_design

# The other regions guide the guarded estimate only if together they have this many in each arm.
_FEWEST_IN_AN_ARM = 2

# A method leans on the other regions if its standard error is below this share of GC-local's.
_MUCH_NARROWER = 0.8
# It also leans on them if its δ is over this many of GC-local's standard errors from GC-local's δ.
_FAR = 1.0

REPORT_GUARDED = advised(": report the guarded interval") + "."
"""The end of every alert about borrowing."""


def ave_pooled(design: Design) -> Fit:
    """Average each arm's outcomes over the whole trial, ignoring region and covariates."""
    trial = design.trial.unscored.for_ave_pooled()
    every_patient = np.ones_like(trial.treated)
    return Fit("Ave-pooled", _average_by_arm(trial, every_patient))


def gc_pooled(design: Design) -> Fit:
    """Fit the working model to the whole trial, and average its predictions over the target.

    This is the paper's reduced model, which assumes that the covariates explain every difference
    between regions.
    """
    return fit_and_standardise(
        "GC-pooled", _with_pooled_outcomes(design), EVERY_REGION, "the whole trial"
    )


def ave_local(design: Design) -> Fit:
    """Average each arm's outcomes over the target's patients, ignoring covariates."""
    trial = design.trial
    return Fit("Ave-local", _average_by_arm(trial.unscored, trial.in_target))


def gc_local(design: Design) -> Fit:
    """Fit the working model to the target alone, and average its predictions over the target.

    The estimate is consistent even if the model is wrong, but it borrows from no other region.
    """
    return fit_and_standardise("GC-local", design, TARGET, str(design.trial.labels.target))


def _average_by_arm(trial: Trial, patients: Mask) -> ArmMeans:
    """Return each arm's mean outcome, or its rate, among these patients."""
    return average(trial.outcome, trial.treated, patients, trial.exposure, trial.pseudo.dropout)


def _with_pooled_outcomes(design: Design) -> Design:
    """Return the design with the outcomes that its endpoint gives to a model without region."""
    trial = design.trial.for_gc_pooled()
    if trial is design.trial:
        # A copy would have to compute the design's cached factors again.
        return design
    return replace(design, trial=trial)


def five_fits(
    design: Design, folds: Integers, plan: Plan, *, check_path: bool
) -> tuple[dict[str, Fit], Selection]:
    """Return each method's fit by the method's name, and what the selector chose to borrow.

    With `selector="none"` there are only four fits. `folds` has a row for each repeat of
    cross-validation. With `check_path`, GC-lasso warns if a short path of λ decided its estimate.
    """
    fits = [ave_pooled(design), gc_pooled(design), ave_local(design), gc_local(design)]

    # Centring changes no fit but the penalised one.
    if plan.selector.center:
        design = build_design(design.trial, plan, center=True)
    if plan.selector.method:
        penalised_fit, selection = gc_lasso(design, folds, plan, check_path=check_path)
        fits.append(penalised_fit)
    else:
        selection = Selection.of_nothing(design.trial.labels.regions, folds)
    return {fit.method: fit for fit in fits}, selection


def five_methods(
    design: Design, folds: Integers, plan: Plan, *, check_path: bool
) -> tuple[dict[str, Fit], dict[str, Effect], Selection]:
    """Return the fits and the effects, each by the method's name, and what the selector chose.

    A fit holds the two arms' means, and its effect adds δ with an interval and a p-value. The
    arguments are those of `five_fits`.
    """
    if plan.scale != "difference":
        _check_effects_exist(design, plan)
    fits, selection = five_fits(design, folds, plan, check_path=check_path)
    effects = {method: fit.effect(design.trial, plan) for method, fit in fits.items()}
    return fits, effects, selection


def _check_effects_exist(design: Design, plan: Plan) -> None:
    """Refuse means that the scale does not allow, such as a risk of 0 in a ratio.

    The two averages are quick, so the error comes before the slow fits and not after them.
    """
    ave_pooled(design).effect(design.trial, plan)
    ave_local(design).effect(design.trial, plan)


def gather_evidence(design: Design, local: ArmMeans, plan: Plan) -> Evidence:
    """Return the target's effect by two fits, and their covariance, for the guarded estimate.

    The guarded estimate borrows from the other regions, but allows for their being different.
    `local` holds GC-local's means. The second fit is the other regions' model, averaged over the
    target's patients.
    """
    trial = design.trial
    by_other_regions = _means_by_other_regions(design)
    patient_counts = trial.patients if plan.variance == "score" else None
    return evidence_from(local, by_other_regions, plan.scale, trial.cells, patient_counts)


def _means_by_other_regions(design: Design) -> ArmMeans | None:
    """Return the target's means as the other regions' model predicts them, if it can be fitted."""
    arm_sizes = design.trial.patients[OTHERS].sum(axis=0)
    if arm_sizes.min() < _FEWEST_IN_AN_ARM:
        return None
    try:
        fit = fit_and_standardise(
            "The guide", _with_pooled_outcomes(design), OTHERS, "the other regions"
        )
    except FitError:
        return None
    return fit.arms


def borrowing_alerts(method: str, local: Effect, borrowed: Effect) -> list[Note]:
    """Return one alert if a method's interval leans on the other regions, and otherwise none.

    `borrowed` is that method's effect, and `local` is GC-local's.
    """
    if not (0 < local.delta_se < math.inf and math.isfinite(borrowed.delta)):
        return []
    width_ratio = borrowed.delta_se / local.delta_se
    narrowing = 1 - width_ratio
    distance = abs(borrowed.delta - local.delta) / local.delta_se
    is_much_narrower = width_ratio < _MUCH_NARROWER
    is_far = distance > _FAR

    if is_much_narrower and is_far:
        finding = (
            f"{method}'s interval is {narrowing:.0%} narrower than, and {distance:.1f} SEs from, "
            "GC-local's."
        )
    elif is_much_narrower:
        finding = f"{method}'s interval is {narrowing:.0%} narrower than GC-local's."
    elif is_far:
        finding = f"{method}'s interval is {distance:.1f} SEs from GC-local's."
    else:
        return []
    text = f"{finding} It can miss if regions differ even a little" + REPORT_GUARDED
    return [Note(text, "borrowing", "alert")]
