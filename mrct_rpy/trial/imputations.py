"""A table of several imputations, stacked, as one trial for each."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing, message
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import find_column, respell_columns
from mrct_rpy.tables.column import Column, planned_column, read_column
from mrct_rpy.trial.build import build_trial, build_untargeted_trial
from mrct_rpy.trial.rows import matching_where
from mrct_rpy.trial.trial import Trial

# mice, Stata and SPSS keep the data before imputation as number 0 in a column of this name.
_ZERO_IS_ORIGINAL = (".imp", "_mi_m", "_mj", "imputation_")


class Imputation(NamedTuple):
    """One complete copy of the trial in a table."""

    label: Label
    rows: Mask | None
    """Marks its rows of the table. It is None if the table is not stacked, and has one copy."""


def build_trials(table: pd.DataFrame, plan: Plan, without: Sequence[Label] = ()) -> list[Trial]:
    """Build each imputation's trial as `build_trial` does, and check that the trials agree."""
    trials = {
        imputation.label: build_trial(table, plan, imputation.rows, without)
        for imputation in imputation_rows(table, plan)
    }
    # Rubin's rules pool one model, so every imputation has a prognostic score, or none has.
    if not all(trial.score for trial in trials.values()):
        trials = {label: trial.unscored for label, trial in trials.items()}
    _check_same_trial(trials)
    return _with_note_on_original(list(trials.values()), table, plan.imputation)


def build_untargeted_trials(
    table: pd.DataFrame, plan: Plan, without: Sequence[Label] = ()
) -> list[Trial]:
    """Build each imputation's trial as `build_untargeted_trial` does, and check that they agree."""
    trials = {
        imputation.label: build_untargeted_trial(table, plan, imputation.rows, without)
        for imputation in imputation_rows(table, plan)
    }
    _check_same_trial(trials)
    return _with_note_on_original(list(trials.values()), table, plan.imputation)


def imputation_rows(table: pd.DataFrame, plan: Plan) -> list[Imputation]:
    """Return the label and rows of each imputation in which `where` keeps at least one row.

    An imputation's mask marks all its rows, also those that `where` leaves out later. Without
    `plan.imputation`, the whole table counts as a single imputation.
    """
    if plan.imputation is None:
        return [Imputation(label=None, rows=None)]
    spelt_plan, _ = respell_columns(plan, table)
    column = _read_imputation_column(table, plan.imputation)
    wanted, _ = matching_where(table, spelt_plan, subjects=None)
    is_unnumbered = wanted & column.missing
    if is_unnumbered.any():
        first_row = np.argmax(is_unnumbered) + 1
        raise InputError(f"Column {column.name!r} gives no imputation in data row {first_row}.")

    codes = np.unique(column.codes[wanted])
    wanted_by_label = {column.labels[code]: wanted & (column.codes == code) for code in codes}
    # A stacked table can also hold the original data, before imputation, as mice's number 0 does.
    # That copy is refused if it has more missing values than another, and is otherwise left out
    # if the column's name shows which copy it is.
    _refuse_unimputed_copy(table, spelt_plan, wanted_by_label)
    original_code = _code_of_original(column)
    if original_code is not None:
        codes = codes[codes != original_code]
    if len(codes) < 2:
        raise InputError(
            f"Column {column.name!r} has one imputation. Rubin's rules need two or more."
        )
    return [Imputation(column.labels[code], column.codes == code) for code in codes]


def _read_imputation_column(table: pd.DataFrame, name: Label) -> Column:
    return read_column(table, find_column(table.columns.tolist(), name))


def _code_of_original(column: Column) -> int | None:
    """Return the code of the data before imputation, if the column's name shows which that is.

    Software that uses a name in `_ZERO_IS_ORIGINAL` gives those data the label 0.
    """
    if str(column.name).casefold() not in _ZERO_IS_ORIGINAL:
        return None
    return column.find(0)


def _refuse_unimputed_copy(
    table: pd.DataFrame, plan: Plan, rows_by_label: dict[Label, Mask]
) -> None:
    """Refuse a copy that has more missing values than another, as the data before imputation do.

    Its missing values would be filled in or left out, and it would then pass for an imputation.
    `rows_by_label` marks each copy's rows of the table, by its label in the imputation column.
    """
    for name in plan.columns:
        is_missing = planned_column(table, plan, name).missing
        n_missing = {label: int(is_missing[rows].sum()) for label, rows in rows_by_label.items()}
        with_most = max(n_missing, key=n_missing.__getitem__)
        with_fewest = min(n_missing, key=n_missing.__getitem__)
        if name == plan.region or n_missing[with_most] == n_missing[with_fewest]:
            continue
        imputed = [label for label in n_missing if n_missing[label] == n_missing[with_fewest]]
        raise InputError(
            message(
                "Imputation {with_most!r} has {most} of {column}, and {with_fewest!r} has "
                "{fewest:,}. If {with_most!r} is the data before imputation, keep only {imputed} "
                "of column {imputation!r}, with {where}.",
                with_most=with_most,
                most=count(n_missing[with_most], "missing value"),
                column=name,
                with_fewest=with_fewest,
                fewest=n_missing[with_fewest],
                imputed=listing(imputed),
                imputation=plan.imputation,
                where=keyword("where"),
            )
        )


def _check_same_trial(trials: dict[Label, Trial]) -> None:
    """Refuse imputations that differ in their family, their regions or their arms' sizes."""
    first_label, *other_labels = trials
    first = trials[first_label]
    for label in other_labels:
        trial = trials[label]
        if (
            trial.family != first.family
            or trial.labels.regions != first.labels.regions
            or not np.array_equal(trial.patients, first.patients)
        ):
            raise InputError(
                message(
                    "Imputations {first!r} and {other!r} do not hold the same trial: they have "
                    "{first_rows} and {other_rows:,}, or differ by region, arm or kind of outcome."
                    "\nIf one is the data before imputation, leave it out with {where}.",
                    first=first_label,
                    other=label,
                    first_rows=count(len(first.outcome), "complete row"),
                    other_rows=len(trial.outcome),
                    where=keyword("where"),
                )
            )


def _with_note_on_original(
    trials: list[Trial], table: pd.DataFrame, imputation_column: Label
) -> list[Trial]:
    """Note on the first trial that the data before imputation were left out, if they were."""
    if imputation_column is None:
        return trials
    if _code_of_original(_read_imputation_column(table, imputation_column)) is None:
        return trials
    first, *others = trials
    note = f"Left out number 0 of {imputation_column}, which is the data before imputation."
    return [replace(first, notes=(*first.notes, note)), *others]
