"""The step that the GC methods share: fit Z to some regions, and standardise it to the target.

Data that have no unique, finite fit get a remedy, and a note of it.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Columns, Floats, Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.inference.families import FAMILIES, diverging
from mrct_rpy.inference.means import ArmMeans, standardise
from mrct_rpy.inference.score import score_effect
from mrct_rpy.inference.wald import Effect, effect_from, wald_effect
from mrct_rpy.notes import NoteOrText
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Design, Trial

TARGET, OTHERS, EVERY_REGION = slice(0, 1), slice(1, None), slice(None)


@dataclass(frozen=True)
class WorkingModel:
    """`design` has only the `estimable` terms of Z. `separated` marks those that diverge."""

    design: Design
    rows: Mask
    estimable: Mask
    coefficients: Floats
    separated: Mask
    notes: tuple[NoteOrText, ...] = ()


def fit_working_model(design: Design, regions: slice) -> WorkingModel:
    """Maximum likelihood where that is finite, and Firth's bias-reduced fit where it is not."""
    trial = design.trial
    fitted = np.zeros(len(trial.labels.regions), dtype=bool)
    fitted[regions] = True
    rows, estimable = fitted[trial.region], design.estimable_in(regions)
    design = design.keeping(estimable)
    z, y, offset = design.shared[rows], trial.outcome[rows], trial.offset(rows)

    separated = np.ones(len(design.terms), dtype=bool)
    if fit := attempt_glm(z, y, trial.family, offset):
        found = diverging(z, fit.coefficients, y, FAMILIES[trial.family], offset)
        if fit.converged and not found.any():
            return WorkingModel(design, rows, estimable, fit.coefficients, found, fit.notes)
        separated = found if found.any() else separated
    firth = r.fit("fit_firth", "a working model", x=z, y=y, family=trial.family, offset=offset)
    return WorkingModel(design, rows, estimable, firth, separated)


def attempt_glm(
    z: Floats, y: Floats, family: str, offset: Floats | None, region: Integers | None = None
) -> r.GlmFit | None:
    """Under separation, `glm.fit` can also fail outright."""
    try:
        return r.fit_glm(z, y, family, offset, region)
    except FitError:
        if family == "gaussian":
            raise
        return None


def with_arm_means_restored(model: WorkingModel) -> WorkingModel:
    """Refit the intercept and arm by maximum likelihood, with the rest of a Firth fit held fixed.

    Firth's fit pulls risks toward a half. G-computation needs each arm's predictions to average to
    its outcomes: that is what keeps it consistent under a wrong model.
    """
    trial, z = model.design.trial, model.design.shared[model.rows]
    rest, offset = z[:, 2:] @ model.coefficients[2:], trial.offset(model.rows)
    held = rest if offset is None else rest + offset
    y = trial.outcome[model.rows]
    arms = r.fit("fit_arm_levels", "the arms", arm=z[:, 1], y=y, family=trial.family, offset=held)
    return replace(model, coefficients=np.concatenate([arms, model.coefficients[2:]]))


POOLED = "Ave-pooled", "GC-pooled"


@dataclass(frozen=True)
class Fit:
    method: str
    arms: ArmMeans
    notes: tuple[NoteOrText, ...] = ()

    def effect(self, trial: Trial, plan: Plan) -> Effect:
        """Its figures, by the plan's variance. The bootstrap starts from the plug-in one."""
        scale, level, cells = plan.scale, plan.level, trial.cells
        if plan.variance != "score":
            hc3 = plan.variance == "hc3"
            effect = wald_effect(self.arms, scale, level, hc3, cells, self.method, plan.outcome)
            if hc3 or self.method not in trial.pseudo.own_figures:
                return effect
            delta, error = trial.pseudo.own_figures[self.method]
            estimates = [effect.mu0, effect.mu1, delta]
            errors = [effect.mu0_se, effect.mu1_se, error]
            return effect_from(self.method, estimates, errors, math.inf, scale, level)
        own, whole = trial.patients[0], trial.patients.sum(axis=0)
        patients: Floats | Integers = whole if self.method in POOLED else own
        if self.method == plan.selector.method and self.arms.sizes is not None:
            patients = np.clip(self.arms.sizes, own, whole)
        whose = f"{self.method}'s means of {plan.outcome!r}"
        return score_effect(self.arms, patients, whole, str(scale), level, cells, whose)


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
        trial.pseudo.dropout,
    )
