"""The rows that meet a condition."""

import operator
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, Text, advised, count, keyword, nearest, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.plan.where import Condition
from mrct_rpy.tables.cells import as_date, as_number
from mrct_rpy.tables.column import Column, meaning, planned_column
from mrct_rpy.tables.na_text import NA, chosen_as_label, read_as_missing_note

_ORDER = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def meeting(table: pd.DataFrame, plan: Plan, condition: Condition) -> tuple[Mask, list[NoteOrText]]:
    """A blank is any missing value. It differs from every label, and is on no side of a number."""
    name, values, sign = condition
    column = _column_to_compare(table, plan, condition)
    notes = [*column.notes, *column.matches(values)]
    if sign in _ORDER:
        if blanks := int(column.missing.sum()):
            notes.append(
                f"{name} is missing in {count(blanks, 'row')}, which fail {sign} {values[0]}."
            )
        return np.append(_ordered(column, sign, values[0]), False)[column.codes], notes
    if column.is_yes_or_blank and any(meaning(value) in (0, "n", "no") for value in values):
        yes = column.labels[0]
        finding = f"Column {name!r} is only ever {yes!r} or blank."
        if sign == "=":
            raise InputError(finding + f" To choose the blanks, write {name}!={yes}.")
        advice = advised(f" To leave out the blanks, write {name}={yes}.")
        doubt = warning(finding + " So != leaves out nothing." + advice)
        return np.ones(len(table), dtype=bool), [*notes, doubt]
    if sign == "!=" and values[0] != "" and column.find(values[0]) is None:
        if condition.names_subjects(plan.id):  # A warning is filed, so it names no subject.
            text: Text = f"A subject whom where excludes is not in column {name!r}."
            return np.ones(len(table), dtype=bool), [*notes, warning(text)]
        hint = nearest(values[0], column.labels)
        text = f"Column {name!r} is never {values[0]!r}, so != leaves out nothing." + advised(hint)
        return np.ones(len(table), dtype=bool), [*notes, warning(text)]
    codes = [-1 if value == "" else column.code_of(value, "where") for value in values]
    return np.isin(column.codes, codes, invert=sign == "!="), notes


def _column_to_compare(table: pd.DataFrame, plan: Plan, condition: Condition) -> Column:
    """Read a condition's column. If blanks are asked for and there are none, "NA" is the blank."""
    name = condition.column
    column = planned_column(table, plan, name, condition.values)
    asks_for_blanks = condition.sign == "=" and "" in condition.values
    if not asks_for_blanks or column.missing.any() or NA not in column.labels:
        return column
    if name == plan.region or NA in condition.values or chosen_as_label(plan, name):
        return column
    na_rows = column.codes == column.labels.index(NA)
    note = read_as_missing_note(name, int(na_rows.sum()))
    return replace(column, codes=np.where(na_rows, -1, column.codes), notes=(note,))


def _ordered(column: Column, sign: str, bound: Label) -> Mask:
    read: Callable[[Label], Any] = as_date if as_number(bound) is None else as_number
    if read(bound) is None:
        raise InputError(
            keyword("where") + f" compares {column.name} with {bound!r}, which is neither a number "
            f"nor a date such as 2024-01-31. To name a label, write {column.name}={sign}{bound}."
        )  # fmt: skip
    values = [read(label) for label in column.coded]
    kind = "numbers" if read is as_number else "dates"
    unread = np.array([value is None for value in (*values, 0)])
    advice = f" To name a label, write {column.name}={sign}{bound}."
    column.refuse(unread, f"must hold {kind} to be compared by {sign}", advice)
    if read is as_date and len(str(bound)) == 10:
        values = [value.replace(hour=0, minute=0, second=0) for value in values]
    limit = read(column.as_stored(bound))
    return np.array([_ORDER[sign](value, limit) for value in values], dtype=bool)
