"""The four methods that borrow everything or nothing."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.means import ArmMeans, average, standardise
from mrct_rpy.messages import Caution
from mrct_rpy.trial import Design


@dataclass(frozen=True)
class Fit:
    method: str
    arms: ArmMeans
    notes: tuple[str, ...] = ()


def ave_pooled(design: Design) -> Fit:
    trial = design.trial
    return Fit("Ave-pooled", average(trial.outcome, trial.treated, np.ones_like(trial.treated)))


def gc_pooled(design: Design) -> Fit:
    fit = r.fit_glm(design.shared, design.trial.outcome, design.trial.family)
    return Fit("GC-pooled", g_computation(design, design.shared, fit.coefficients), fit.notes)


def ave_local(design: Design) -> Fit:
    trial = design.trial
    arms = average(trial.outcome, trial.treated, trial.in_target)
    notes = tuple(
        Caution(
            f"Every patient in arm {label!r} of {trial.labels.target} has the same outcome. That "
            "arm's standard error is too small, so the intervals and p-values are unreliable."
        )
        for arm, label in enumerate((trial.labels.control, trial.labels.treated))
        if np.ptp(trial.outcome[trial.in_target & (trial.treated == arm)]) == 0
    )
    return Fit("Ave-local", arms, notes)


def gc_local(design: Design) -> Fit:
    trial, target = design.trial, design.trial.in_target
    fit = r.fit_glm(design.shared[target], trial.outcome[target], trial.family)
    columns = design.shared * target[:, np.newaxis]
    return Fit("GC-local", g_computation(design, columns, fit.coefficients), fit.notes)


def g_computation(design: Design, columns: Floats, coefficients: Floats) -> ArmMeans:
    """The step that the three GC methods share: they differ only in X and β."""
    trial = design.trial
    family = FAMILIES[trial.family]
    return standardise(
        columns, coefficients, trial.outcome, family, trial.in_target, design.target_by_arm
    )
