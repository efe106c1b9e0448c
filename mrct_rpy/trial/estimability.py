"""Refuses a trial whose working model has no unique fit, and says which region and terms."""

from __future__ import annotations

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.messages import count, keyword, listing, setting
from mrct_rpy.plan import Plan
from mrct_rpy.trial.design import Design

# A column is aliased when less than this share of its length lies outside the earlier columns.
_ALIASED = 1e-9


def check_estimable(design: Design, plan: Plan) -> None:
    """The full design has full rank exactly when Z has, within every region."""
    _check_target_size(design, plan)
    trial = design.trial
    for code, region in enumerate(trial.labels.regions):
        aliased = _aliased(design.shared[trial.region == code])
        if not aliased:
            continue
        problem = (
            f"In {region!r} ({_arm_sizes(design, code)}) the data cannot determine "
            f"{listing(design.terms[term] for term in aliased)}: constant there, or a "
            "combination of earlier terms.\n"
        )
        if code == 0 or len(trial.labels.regions) == 2:
            raise InputError(problem + _simpler_model(design, plan))
        raise InputError(
            problem + "Merge small regions with " + keyword("pool") + ", for example "
            + setting(pool="others") + ". " + _simpler_model(design, plan)
        )  # fmt: skip


def _check_target_size(design: Design, plan: Plan) -> None:
    """An arm that the model fits exactly would have a variance of zero."""
    sizes, m = design.trial.patients[0], len(design.terms)
    per_arm = m // 2 if plan.treatment_interactions else 1
    if sizes.min() <= per_arm or sizes.sum() <= m:
        advice = _simpler_model(design, plan) if sizes.min() > 1 else ""
        raise InputError(
            f"The target, {design.trial.labels.target!r}, has {_arm_sizes(design, 0)}. A model of "
            f"{m} terms needs at least {per_arm + 1} in each arm, and {m + 1} in all.\n"
            "Give " + keyword("target") + " several regions to take together. " + advice
        )


def _arm_sizes(design: Design, region: int) -> str:
    control, treated = design.trial.patients[region]
    labels = design.trial.labels
    return (
        f"{count(control, 'patient')} in arm {labels.control!r}, {treated:,} in {labels.treated!r}"
    )


def _simpler_model(design: Design, plan: Plan) -> str:
    if not plan.covariates:
        return ""
    if not plan.treatment_interactions:
        return "For a simpler model, leave out a covariate or merge its rare categories."
    return (
        "For a simpler model, leave out a covariate, merge its rare categories, or set "
        + setting(treatment_interactions=False)
        + "."
    )


def _aliased(columns: Floats) -> list[int]:
    """The columns that earlier ones span, by Gram-Schmidt: those that R would report as NA."""
    basis = np.empty((len(columns), 0))
    aliased = []
    for position, column in enumerate(columns.T):
        rest = column
        for _ in range(2):  # The second pass removes the first one's rounding error.
            rest = rest - basis @ (basis.T @ rest)
        length = np.linalg.norm(rest)
        if length <= _ALIASED * np.linalg.norm(column):
            aliased.append(position)
        else:
            basis = np.column_stack([basis, rest / length])
    return aliased
