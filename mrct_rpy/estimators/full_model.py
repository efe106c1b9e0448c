"""The unpenalised fit of the full design, which gives the lasso its weights."""

from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.estimators.g_computation import EVERY_REGION, attempt_glm, fit_working_model
from mrct_rpy.inference.families import FAMILIES, diverging
from mrct_rpy.notes import count, joined
from mrct_rpy.trial import Design
from mrct_rpy.trial.compact import is_large
from mrct_rpy.trial.design import condensed_full_design

# A region term that moves the linear predictor by less than this share of its spread is zero.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class FullModel:
    """The coefficients by region (row) and term (column): the target's, then the differences b."""

    coefficients: Floats
    nonzero: Mask
    notes: tuple[str, ...]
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


def _in_one_fit(design: Design) -> tuple[Floats, list[str]] | None:
    """R's own answer, unless there is no unique, finite one."""
    if not design.has_full_rank:
        return None
    trial = design.trial
    apart = trial.region if is_large(design) else None
    columns = (
        design.with_region_terms(design.estimable_differences) if apart is None else design.shared
    )
    fit = attempt_glm(columns, trial.outcome, trial.family, trial.offset(), apart)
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


def _region_by_region(design: Design) -> tuple[Floats, list[str]]:
    """The same model from each region's own fit, so that a remedy touches only its region."""
    regions = design.trial.labels.regions
    models = [fit_working_model(design, slice(code, code + 1)) for code in range(len(regions))]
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
        pooled = fit_working_model(design.keeping(free), EVERY_REGION)
        # The intercept and arm stay free: g-computation relies on that.
        found = pooled.separated & (np.arange(len(pooled.separated)) >= 2)
        if not found.any():
            break
        positions = np.flatnonzero(free)[pooled.estimable][found]
        estimates[positions], free[positions] = pooled.coefficients[found], False
    return estimates
