"""`Trial`: the user's table, validated and coded as Y, A, R and W."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.messages import count
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial import rows
from mrct_rpy.trial.arms import choose_arms
from mrct_rpy.trial.column import Column, read_column
from mrct_rpy.trial.covariates import code_covariates
from mrct_rpy.trial.outcome import code_outcome
from mrct_rpy.trial.regions import MISSING_REGION_TEXT, code_regions


@dataclass(frozen=True)
class Labels:
    """The user's words for what the model holds as numbers."""

    control: Label
    treated: Label
    event: Label
    """The outcome that counts as 1, or None when the outcome is not binary."""
    regions: tuple[Label, ...]
    """The target, then the other regions in the model's order."""
    covariates: tuple[str, ...]
    """The columns of W, such as `age` and `sex[male]`."""

    @property
    def target(self) -> Label:
        return self.regions[0]


@dataclass(frozen=True)
class Trial:
    """The analysed patients, in the table's order."""

    outcome: Floats
    treated: Mask
    region: Integers
    covariates: Floats
    family: str
    fixed_folds: Integers | None
    labels: Labels
    rows: pd.DataFrame
    notes: tuple[str, ...]

    @property
    def in_target(self) -> Mask:
        return np.equal(self.region, 0)

    @property
    def patients(self) -> Integers:
        """How many there are, by region and arm."""
        cells = 2 * len(self.labels.regions)
        return np.bincount(2 * self.region + self.treated, minlength=cells).reshape(-1, 2)


def build_trial(table: pd.DataFrame, plan: Plan) -> Trial:
    outcome_column = read_column(table, plan.outcome)
    treatment = read_column(table, plan.treatment)
    region = read_column(table, plan.region, MISSING_REGION_TEXT)
    covariate_columns = [read_column(table, name) for name in plan.covariates]
    fold = read_column(table, plan.folds) if isinstance(plan.folds, str) else None
    if len(table) == 0:
        raise InputError("The table has no rows.")

    kept, where_notes = rows.matching_where(table, plan)
    offered = treatment.keeping(kept)
    control, treated = (offered.labels[c] for c in choose_arms(offered, plan.control, plan.treated))
    kept, arm_notes = rows.in_arms(kept, treatment, (control, treated))
    kept, gap_notes = rows.complete(kept, [outcome_column, treatment, region, *covariate_columns])

    regions = code_regions(region.keeping(kept), region, plan)
    outcome = code_outcome(outcome_column.keeping(kept), plan.family, plan.event)
    covariates = code_covariates(
        [column.keeping(kept) for column in covariate_columns],
        plan.categorical,
        patients=int(kept.sum()),
        in_target=int((regions.codes == 0).sum()),
    )
    in_use = dict.fromkeys([*plan.columns, *([fold.name] if fold else [])])
    names: list[Label] = [*table.columns.tolist()]
    return Trial(
        outcome=outcome.values,
        treated=treatment.codes[kept] == treatment.labels.index(treated),
        region=regions.codes,
        covariates=covariates.values,
        family=outcome.family,
        fixed_folds=_fold_numbers(fold.keeping(kept)) if fold else None,
        labels=Labels(control, treated, outcome.event, regions.labels, covariates.terms),
        rows=table.take([names.index(name) for name in in_use], axis=1).take(np.flatnonzero(kept)),
        notes=(
            *where_notes,
            *arm_notes,
            *gap_notes,
            *regions.notes,
            *outcome.notes,
            *covariates.notes,
        ),
    )


def _fold_numbers(column: Column) -> Integers:
    """The labels as 1…K with no gap, which glmnet requires."""
    if column.missing.any():
        without = column.rows[column.missing]
        raise InputError(
            f"Column {column.name!r} gives no fold for {count(len(without), 'patient')}, "
            f"first in data row {without[0] + 1}."
        )
    if len(column.labels) < 3:
        raise InputError(
            f"Column {column.name!r} has {count(len(column.labels), 'fold')}. "
            "Cross-validation needs 3 or more."
        )
    return column.codes + 1
