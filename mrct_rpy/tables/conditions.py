"""The rows that meet a condition."""

import operator
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, NoteOrText, advised, count, keyword, message, nearest, warning
from mrct_rpy.plan import Label
from mrct_rpy.plan.where import Condition
from mrct_rpy.tables.cells import as_date, as_number
from mrct_rpy.tables.column import MISSING, Column, ColumnOptions, meaning, planned_column
from mrct_rpy.tables.na_text import NA, is_chosen_as_label, read_as_missing_note

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MEANINGS_OF_NO = (0, "n", "no")
_LENGTH_OF_A_DAY = len("2024-01-31")


def rows_meeting(
    table: pd.DataFrame, options: ColumnOptions, condition: Condition
) -> tuple[Mask, list[NoteOrText]]:
    """Return whether each row of the table meets the condition, and notes on how it was read.

    A blank is any missing value. It differs from every label, and fails <, <=, > and >=.
    """
    name, values, sign = condition
    column = _column_to_compare(table, options, condition)
    notes = [*column.notes, *column.respelling_notes(values)]
    # Only "=" takes several values.
    first_value = values[0]

    if sign in _COMPARISONS:
        n_blanks = int(column.missing.sum())
        if n_blanks > 0:
            notes.append(
                f"{name} is missing in {count(n_blanks, 'row')}, which fail {sign} {first_value}."
            )
        label_meets = _compare_labels(column, sign, first_value)
        # A missing cell has the code -1, which picks the entry that is added at the end.
        return np.append(label_meets, [False])[column.codes], notes

    every_row = np.ones(len(table), dtype=bool)
    if column.is_yes_or_blank and any(meaning(value) in _MEANINGS_OF_NO for value in values):
        yes = column.labels[0]
        finding = f"Column {name!r} is only ever {yes!r} or blank."
        if sign == "=":
            raise InputError(f"{finding} To choose the blanks, write {name}!={yes}.")
        advice = advised(f" To leave out the blanks, write {name}={yes}.")
        return every_row, [*notes, warning(f"{finding} So != leaves out nothing." + advice)]

    if sign == "!=" and first_value != "" and column.find(first_value) is None:
        return every_row, [*notes, _absent_value_warning(condition, column.labels, options.id)]

    codes = [MISSING if value == "" else column.code_of(value, "where") for value in values]
    return np.isin(column.codes, codes, invert=sign == "!="), notes


def _column_to_compare(table: pd.DataFrame, options: ColumnOptions, condition: Condition) -> Column:
    """Read a condition's column. If blanks are asked for and there are none, "NA" is the blank."""
    name = condition.column
    column = planned_column(table, options, name, condition.values)
    asks_for_blanks = condition.sign == "=" and "" in condition.values
    if not asks_for_blanks or column.missing.any() or NA not in column.labels:
        return column
    if name == options.region or NA in condition.values or is_chosen_as_label(options, name):
        return column
    na_rows = column.codes == column.labels.index(NA)
    note = read_as_missing_note(name, int(na_rows.sum()))
    return replace(column, codes=np.where(na_rows, MISSING, column.codes), notes=(note,))


def _absent_value_warning(condition: Condition, labels: Sequence[Label], id_column: Label) -> Note:
    """Return the warning that the value which "!=" excludes is not among the column's `labels`."""
    name = condition.column
    if condition.names_subjects(id_column):
        # A warning is filed, so it names no subject.
        return warning(f"A subject whom where excludes is not in column {name!r}.")
    excluded = condition.values[0]
    suggestion = advised(nearest(excluded, labels))
    return warning(f"Column {name!r} is never {excluded!r}, so != leaves out nothing." + suggestion)


def _compare_labels(column: Column, sign: str, bound: Label) -> Mask:
    """Return whether `label sign bound` is true for each label. `bound` is a number or a date."""
    advice = f" To name a label, write {column.name}={sign}{bound}."
    values: list[Any]
    parsed_bound: Any
    if as_number(bound) is not None:
        values = [as_number(label) for label in column.coded]
        _refuse_unparsed(column, values, f"must hold numbers to be compared by {sign}", advice)
        parsed_bound = as_number(column.as_stored(bound))
    elif as_date(bound) is not None:
        values = [as_date(label) for label in column.coded]
        _refuse_unparsed(column, values, f"must hold dates to be compared by {sign}", advice)
        # A bound with no time of day stands for that whole day.
        if len(str(bound)) == _LENGTH_OF_A_DAY:
            values = [moment.replace(hour=0, minute=0, second=0) for moment in values]
        parsed_bound = as_date(bound)
    else:
        error = message(
            "{where} compares {name} with {bound!r}, which is neither a number nor a date such as "
            "2024-01-31.",
            where=keyword("where"),
            name=column.name,
            bound=bound,
        )
        raise InputError(error + advice)
    compare = _COMPARISONS[sign]
    return np.array([compare(value, parsed_bound) for value in values], dtype=bool)


def _refuse_unparsed(column: Column, values: Sequence[object], rule: str, advice: str) -> None:
    """Raise at the first row whose label is None in `values`, which has each label as parsed."""
    is_unparsed = [value is None for value in values]
    # A missing cell is no error. Its code is -1, which picks the entry that is added at the end.
    column.refuse(np.array([*is_unparsed, False]), rule, advice)
