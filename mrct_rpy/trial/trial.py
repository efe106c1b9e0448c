"""`Trial`: the user's table, validated and coded as Y, A, R and W."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, fields, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.messages import count, keyword
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial import rows
from mrct_rpy.trial.arms import choose_arms
from mrct_rpy.trial.column import Column, attached, read_column
from mrct_rpy.trial.covariates import code_covariates
from mrct_rpy.trial.outcome import code_outcome
from mrct_rpy.trial.regions import MISSING_REGION_TEXT, code_regions
from mrct_rpy.trial.spellings import with_tables_names
from mrct_rpy.trial.strata import code_strata
from mrct_rpy.trial.subjects import check_one_row_each, subject_column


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
    variables: tuple[tuple[Label, str], ...] = ()
    """Each column in the model that has a variable label, with that label."""
    levels: tuple[tuple[Label, tuple[Label, ...]], ...] = ()
    """Each categorical covariate, with its levels from the reference on."""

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
    rows: pd.DataFrame | None = None
    """The user's own rows, which a simulated or resampled trial lacks."""
    notes: tuple[str, ...] = ()
    missing: tuple[tuple[Label, int, int, int], ...] = ()
    """The rows left out for missing values, as `rows.by_region_and_arm` counts them."""
    exposure: Floats | None = None
    strata: Integers | None = None

    @property
    def cells(self) -> Integers | None:
        """2 × stratum + arm, if the randomisation was stratified."""
        return None if self.strata is None else 2 * self.strata + self.treated

    def indicators(self, name: Label) -> tuple[slice, Floats]:
        """A categorical covariate's columns of W, and an indicator for each of its levels."""
        levels = dict(self.labels.levels)[name]
        start = self.labels.covariates.index(f"{name}[{levels[1]}]")
        columns = slice(start, start + len(levels) - 1)
        own = self.covariates[:, columns]
        return columns, np.column_stack([1 - own.sum(axis=1), own])

    def taking(self, patients: Integers) -> Trial:
        """These patients, who may repeat, without the user's own rows."""
        arrays: dict[str, Any] = {
            field.name: value[patients]
            for field in fields(self)
            if isinstance(value := getattr(self, field.name), np.ndarray)
        }
        return replace(self, rows=None, **arrays)

    def digest(self) -> str:
        """SHA-256 of the patients as coded, in order: doubles, one column after another."""
        optional = [each for each in (self.fixed_folds, self.exposure) if each is not None]
        data = np.column_stack(
            [self.outcome, self.treated, self.region, self.covariates, *optional]
        )
        return hashlib.sha256(data.astype("<f8").tobytes(order="F")).hexdigest()

    @property
    def design_cells(self) -> int:
        """About how many numbers the full design holds."""
        return 2 * (self.covariates.size + len(self.outcome)) * len(self.labels.regions)

    def offset(self, rows: Mask | slice = slice(None)) -> Floats | None:
        """The logarithm of these patients' exposure, if the outcome is a rate."""
        return None if self.exposure is None else np.log(self.exposure[rows])

    @cached_property
    def in_target(self) -> Mask:
        return np.equal(self.region, 0)

    @property
    def patients(self) -> Integers:
        """How many there are, by region and arm."""
        cells = 2 * len(self.labels.regions)
        return np.bincount(2 * self.region + self.treated, minlength=cells).reshape(-1, 2)


def build_trial(table: pd.DataFrame, plan: Plan) -> Trial:
    plan, name_notes = with_tables_names(plan, table.columns.tolist())
    read = partial(read_column, table, case_sensitive=plan.case_sensitive)
    outcome_column, treatment = read(plan.outcome), read(plan.treatment)
    region = read(plan.region, MISSING_REGION_TEXT)
    covariate_columns = [read(name) for name in plan.covariates]
    columns = [outcome_column, treatment, region, *covariate_columns]
    fold = read(plan.folds) if isinstance(plan.folds, str) else None
    if len(table) == 0:
        raise InputError("The table has no rows.")

    subjects = subject_column(table, plan)
    kept, where_notes = rows.matching_where(table, plan, subjects)
    offered = treatment.keeping(kept)
    control, treated = (offered.labels[c] for c in choose_arms(offered, plan.control, plan.treated))
    eligible, arm_notes = rows.in_arms(kept, treatment, (control, treated))
    if subjects is not None:
        advice = "Choose one row a subject with " + keyword("where") + "."
        check_one_row_each(table, subjects, eligible, advice)
    kept, gap_notes = rows.complete(eligible, columns, plan)

    regions = code_regions(region.keeping(kept), region, plan)
    outcome = code_outcome(outcome_column.keeping(kept), plan.family, plan.event)
    covariates = code_covariates(
        [column.keeping(kept) for column in covariate_columns],
        plan.categorical,
        patients=int(kept.sum()),
        in_target=int((regions.codes == 0).sum()),
    )
    is_treated = treatment.codes[kept] == treatment.labels.index(treated)
    strata, strata_notes = code_strata(
        [(region if name == plan.region else read(name)).keeping(kept) for name in plan.strata],
        regions.codes,
        is_treated,
    )
    in_use = dict.fromkeys([*plan.columns, *plan.strata, *([fold.name] if fold else [])])
    names: list[Label] = [*table.columns.tolist()]
    return Trial(
        outcome=outcome.values,
        treated=is_treated,
        strata=strata,
        region=regions.codes,
        covariates=covariates.values,
        family=outcome.family,
        fixed_folds=_fold_numbers(fold.keeping(kept)) if fold else None,
        labels=Labels(
            control,
            treated,
            outcome.event,
            regions.labels,
            covariates.terms,
            _variable_labels(table, plan),
            covariates.levels,
        ),
        missing=rows.by_region_and_arm(eligible & ~kept, region, treatment, (control, treated)),
        rows=table.take([names.index(name) for name in in_use], axis=1).take(np.flatnonzero(kept)),
        notes=(
            *attached(table, "notes", ()),
            *name_notes,
            *(note for column in columns for note in column.notes),
            *region.matches([*plan.target, *(() if plan.pool == "others" else dict(plan.pool))]),
            *treatment.matches([plan.treated, plan.control]),
            *outcome_column.matches([plan.event]),
            *where_notes,
            *arm_notes,
            *gap_notes,
            *regions.notes,
            *outcome.notes,
            *covariates.notes,
            *strata_notes,
        ),
    )


def _variable_labels(table: pd.DataFrame, plan: Plan) -> tuple[tuple[Label, str], ...]:
    labels = attached(table, "labels", {})
    return tuple(
        (name, str(labels[name])) for name in plan.columns if labels.get(name, name) != name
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
