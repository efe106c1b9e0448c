"""Subjects: one row each, and the subject-level table that is joined on."""

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column, attached, meaning, read_column
from mrct_rpy.tables.spellings import find_column

ADAM_ID = "USUBJID"


def subject_column(table: pd.DataFrame, plan: Plan) -> Column | None:
    name = find_column(table.columns.tolist(), ADAM_ID if plan.id is None else plan.id)
    return None if name is None else read_column(table, name, case_sensitive=True)


def check_one_row_each(table: pd.DataFrame, subjects: Column, kept: Mask, advice: str) -> None:
    rows = np.flatnonzero(kept & ~subjects.missing)
    codes = subjects.codes[rows]
    repeated = np.bincount(codes)[codes] > 1
    if not repeated.any():
        return
    rows, codes = rows[repeated], codes[repeated]
    distinct = table.iloc[rows].astype(str).fillna("").groupby(codes).nunique()
    differing = distinct.columns[(distinct > 1).any()].tolist()
    # Flags and other columns of few values are the ones that pick a row.
    differing.sort(key=lambda name: len(table.iloc[rows][name].astype(str).drop_duplicates()))
    cause = (
        f"They differ in {listing(differing, most=20)}.\n" + advice
        if differing
        else "Those rows are exact copies: remove them."
    )
    raise InputError(
        f"Column {subjects.name!r} has several rows for {count(len(set(codes)), 'subject')}, such "
        f"as {subjects.labels[codes[0]]!r}. " + cause
    )


def with_subject_level(
    table: pd.DataFrame, subject_level: pd.DataFrame, plan: Plan
) -> pd.DataFrame:
    """The table with those of the plan's columns that only the subject-level table has."""
    own, theirs = subject_column(table, plan), subject_column(subject_level, plan)
    if own is None or theirs is None:
        raise InputError(
            f"The {'main' if own is None else 'joined'} table has no column {plan.id or ADAM_ID!r}."
            " Name the subjects' column, which both tables must have, with " + keyword("id") + "."
        )
    everyone = np.ones(len(subject_level), dtype=bool)
    check_one_row_each(subject_level, theirs, everyone, keyword("join") + " needs one row each.")
    row_of = {meaning(theirs.labels[c]): row for row, c in enumerate(theirs.codes) if c >= 0}
    rows = np.array([*(row_of.get(meaning(label), -1) for label in own.labels), -1])[own.codes]
    if (rows < 0).any():
        first = own.codes[np.argmax(rows < 0)]
        raise InputError(
            f"The joined table has no subject for {count(int((rows < 0).sum()), 'row')} of the "
            f"main table, such as {own.labels[first] if first >= 0 else 'one with no id'!r}."
        )

    joined, matched = table.reset_index(drop=True), subject_level.iloc[rows].reset_index(drop=True)
    for wanted in plan.named_columns:
        here, there = (find_column(t.columns.tolist(), wanted) for t in (joined, matched))
        if there is not None and here is None:
            joined = pd.concat([joined, matched[[there]]], axis="columns")
        elif there is not None:
            _check_agreement(read_column(joined, here), read_column(matched, there), own)
    joined.attrs = {
        "notes": (*attached(table, "notes", ()), *attached(subject_level, "notes", ())),
        **{k: attached(subject_level, k, {}) | attached(table, k, {}) for k in ("labels", "codes")},
    }
    joined.attrs["sha256"] = tuple(
        (*attached(t, "sha256", ()), None)[0] for t in (table, subject_level)
    )
    if absent := len(row_of) - len(set(rows.tolist())):
        note = f"The main table has no row for {count(absent, 'subject')} of the joined table."
        joined.attrs["notes"] += (note,)
    return joined.set_axis(table.index)


def _check_agreement(ours: Column, theirs: Column, subjects: Column) -> None:
    def values(column: Column) -> list[Label]:
        meanings = [*map(meaning, column.labels), None]
        return [meanings[code] for code in column.codes]

    for row, (a, b) in enumerate(zip(values(ours), values(theirs), strict=True)):
        if a is not None and b is not None and a != b:
            raise InputError(
                f"Both tables have column {ours.name!r}, and they disagree: subject "
                f"{subjects.labels[subjects.codes[row]]!r} has {ours.labels[ours.codes[row]]!r} in "
                f"the main table and {theirs.labels[theirs.codes[row]]!r} in the joined one."
            )
