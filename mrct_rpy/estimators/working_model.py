"""Fits Z on some regions' patients, with the remedies for data that have no unique, finite fit."""

from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import FitError
from mrct_rpy.inference.families import FAMILIES, diverging
from mrct_rpy.trial import Design

TARGET, OTHERS, EVERY_REGION = slice(0, 1), slice(1, None), slice(None)


@dataclass(frozen=True)
class WorkingModel:
    """`design` has only the `estimable` terms of Z. `separated` marks those that diverge."""

    design: Design
    rows: Mask
    estimable: Mask
    coefficients: Floats
    separated: Mask
    notes: tuple[str, ...] = ()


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
    return WorkingModel(design, rows, estimable, r.fit_firth(z, y, trial.family, offset), separated)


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
    arms = r.fit_arm_levels(z[:, 1], trial.outcome[model.rows], trial.family, held)
    return replace(model, coefficients=np.concatenate([arms, model.coefficients[2:]]))
