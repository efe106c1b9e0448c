"""The four methods that borrow everything or nothing."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Columns, Floats, Integers, Mask
from mrct_rpy.estimators.working_model import (
    EVERY_REGION,
    TARGET,
    WorkingModel,
    fit_working_model,
    with_arm_means_restored,
)
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.means import ArmMeans, average, standardise
from mrct_rpy.inference.score import score_effect
from mrct_rpy.inference.wald import Effect, effect_from, wald_effect
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design, Trial

POOLED = "Ave-pooled", "GC-pooled"


@dataclass(frozen=True)
class Fit:
    method: str
    arms: ArmMeans
    notes: tuple[str, ...] = ()

    def effect(self, trial: Trial, plan: Plan) -> Effect:
        """Its figures, by the plan's variance. The bootstrap starts from the plug-in one."""
        scale, level, cells = plan.scale, plan.level, trial.cells
        if plan.variance != "score":
            hc3 = plan.variance == "hc3"
            effect = wald_effect(self.arms, scale, level, hc3, cells, self.method, plan.outcome)
            if hc3 or not trial.model_based or self.method not in trial.model_based:
                return effect
            delta, error = trial.model_based[self.method]
            estimates, errors = (
                [effect.mu0, effect.mu1, delta],
                [effect.mu0_se, effect.mu1_se, error],
            )
            return effect_from(self.method, estimates, errors, math.inf, scale, level)
        own, whole = trial.patients[0], trial.patients.sum(axis=0)
        patients: Floats | Integers = whole if self.method in POOLED else own
        if self.method == plan.selector.method and self.arms.sizes is not None:
            patients = np.clip(self.arms.sizes, own, whole)
        whose = f"{self.method}'s means of {plan.outcome!r}"
        return score_effect(self.arms, patients, whole, str(scale), level, cells, whose)


def ave_pooled(design: Design) -> Fit:
    trial = design.trial.pooled(0)
    return Fit("Ave-pooled", _average(trial, np.ones_like(trial.treated)))


def gc_pooled(design: Design) -> Fit:
    return gc_on("GC-pooled", across_regions(design), EVERY_REGION, "the whole trial")


def across_regions(design: Design) -> Design:
    """With the outcomes for a model that ignores region."""
    trial = design.trial.pooled(1)
    return design if trial is design.trial else replace(design, trial=trial)


def ave_local(design: Design) -> Fit:
    return Fit("Ave-local", _average(design.trial, design.trial.in_target))


def _average(trial: Trial, rows: Mask) -> ArmMeans:
    return average(trial.outcome, trial.treated, rows, trial.exposure, trial.dropout)


def gc_local(design: Design) -> Fit:
    return gc_on("GC-local", design, TARGET, str(design.trial.labels.target))


def gc_on(method: str, design: Design, regions: slice, place: str) -> Fit:
    """G-computation on the fit of Z to these regions, which notes call `place`."""
    model = fit_working_model(design, regions)
    notes = [*model.notes]
    if not model.estimable.all():
        notes.append(
            f"{method} drops {design.named(~model.estimable)}: in {place} each is constant, "
            "or a combination of earlier terms."
        )
    if model.separated.any():
        model = with_arm_means_restored(model)
        notes.append(
            f"Separation in {place} ({model.design.named(model.separated, most=4)}): maximum "
            f"likelihood has no finite fit, so {method} uses Firth's bias-reduced fit, with the "
            "intercept and arm refitted."
        )
    columns = model.design.shared * model.rows[:, np.newaxis]
    arms = g_computation(model.design, columns, model.coefficients)
    return Fit(method, _at_limit(arms, model) if model.separated.any() else arms, tuple(notes))


def _at_limit(arms: ArmMeans, model: WorkingModel) -> ArmMeans:
    """An arm with no events, or only events, has exactly that mean, and no influence values.

    The fit only comes near it, and a p-value from its rounding errors could be anything.
    """
    trial, corrected = model.design.trial, arms.leverage_corrected
    assert corrected
    outcomes = [trial.outcome[model.rows & (trial.treated == arm)] for arm in (0, 1)]
    bounds = FAMILIES[trial.family].bounds
    free = np.array([np.ptp(each) > 0 or each[0] not in bounds for each in outcomes])
    means = np.where(free, arms.means, [each[0] for each in outcomes])
    return replace(
        arms,
        means=means,
        influence=arms.influence * free,
        leverage_corrected=lambda: corrected() * free,
    )


def g_computation(design: Design, columns: Columns, coefficients: Floats) -> ArmMeans:
    """The step that the three GC methods share: they differ only in X and β."""
    trial = design.trial
    return standardise(
        columns,
        coefficients,
        trial.outcome,
        FAMILIES[trial.family],
        trial.in_target,
        design.target_by_arm,
        trial.offset(),
        trial.dropout,
    )
