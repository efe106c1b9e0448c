"""A table of several imputations, stacked, as one trial for each."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import find_column, with_tables_names
from mrct_rpy.tables.column import Column, planned_column, read_column
from mrct_rpy.trial.build import build_trial
from mrct_rpy.trial.rows import matching_where
from mrct_rpy.trial.trial import Trial

# mice, Stata and SPSS keep the data before imputation as number 0 in a column of this name.
_ZERO_IS_ORIGINAL = (".imp", "_mi_m", "_mj", "imputation_")


def imputation_rows(table: pd.DataFrame, plan: Plan) -> list[tuple[Label, Mask | None]]:
    """Each imputation's label and rows. Without `imputation`, the whole table is the only one."""
    if plan.imputation is None:
        return [(None, None)]
    named, _ = with_tables_names(plan, table)
    column, wanted = _numbers(table, plan), matching_where(table, named, None)[0]
    if (gaps := wanted & column.missing).any():
        raise InputError(
            f"Column {column.name!r} gives no imputation in data row {np.argmax(gaps) + 1}."
        )
    codes = np.unique(column.codes[wanted])
    _refuse_unimputed(table, named, {column.labels[c]: wanted & (column.codes == c) for c in codes})
    if _original(column) is not None:
        codes = codes[codes != _original(column)]
    if len(codes) < 2:
        raise InputError(
            f"Column {column.name!r} has one imputation. Rubin's rules need two or more."
        )
    return [(column.labels[code], column.codes == code) for code in codes]


def _numbers(table: pd.DataFrame, plan: Plan) -> Column:
    return read_column(table, find_column(table.columns.tolist(), plan.imputation))


def _original(column: Column) -> int | None:
    return column.find(0) if str(column.name).casefold() in _ZERO_IS_ORIGINAL else None


def _refuse_unimputed(table: pd.DataFrame, plan: Plan, copies: dict[Label, Mask]) -> None:
    """Its gaps would be filled in or left out, and it would then pass for an imputation."""
    for name in plan.columns:
        missing = planned_column(table, plan, name).missing
        gaps = {label: int(missing[rows].sum()) for label, rows in copies.items()}
        most, fewest = max(gaps, key=gaps.__getitem__), min(gaps, key=gaps.__getitem__)
        if name != plan.region and gaps[most] > gaps[fewest]:
            rest = [label for label in gaps if gaps[label] == gaps[fewest]]
            raise InputError(
                f"Imputation {most!r} has {count(gaps[most], 'missing value')} of {name}, and "
                f"{fewest!r} has {gaps[fewest]:,}. If {most!r} is the data before imputation, keep "
                f"only {listing(rest)} of column {plan.imputation!r}, with "
                + keyword("where") + "."
            )  # fmt: skip


def build_trials(
    table: pd.DataFrame, plan: Plan, without: Sequence[Label] = (), has_target: bool = True
) -> list[Trial]:
    copies = imputation_rows(table, plan)
    trials = {label: build_trial(table, plan, rows, without, has_target) for label, rows in copies}
    if not all(trial.score for trial in trials.values()):  # Rubin's rules pool one model.
        trials = {label: trial.unscored for label, trial in trials.items()}
    (first_label, first), *others = trials.items()
    for label, trial in others:
        same_terms = (trial.family, trial.labels.regions) == (first.family, first.labels.regions)
        if not (same_terms and np.array_equal(trial.patients, first.patients)):
            raise InputError(
                f"Imputations {first_label!r} and {label!r} do not hold "
                f"the same trial: they have {count(len(first.outcome), 'complete row')} and "
                f"{len(trial.outcome):,}, or differ by region, arm or kind of outcome.\nIf one is "
                "the data before imputation, leave it out with " + keyword("where") + "."
            )
    if plan.imputation is not None and _original(_numbers(table, plan)) is not None:
        note = f"Left out number 0 of {plan.imputation}, which is the data before imputation."
        trials[first_label] = replace(first, notes=(*first.notes, note))
    return list(trials.values())
