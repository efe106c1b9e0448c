"""A table with one row a subject and visit, as one row a subject."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.limits import VISITS
from mrct_rpy.notes import advised, keyword
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column
from mrct_rpy.tables.subjects import check_one_row_each


class Visits(NamedTuple):
    """`values` has a row for each row of the table, with its subject's outcome at each visit."""

    values: Floats
    labels: tuple[Label, ...]
    at: Label


def carried_to_each_visit(column: Column, subjects: Column, sources: Mask) -> Column:
    """With each gap filled by its subject's value, if the `sources` give that subject just one."""
    rows = np.flatnonzero(sources & ~column.missing & ~subjects.missing)
    pairs, first = np.unique(
        np.column_stack([subjects.codes, column.codes])[rows], axis=0, return_index=True
    )
    source = np.full(len(subjects.labels) + 1, -1)
    source[pairs[:, 0]] = np.where(np.bincount(pairs[:, 0])[pairs[:, 0]] == 1, rows[first], -1)
    own = source[subjects.codes]
    taken = np.where(column.missing & (own >= 0), own, np.arange(len(own)))
    return replace(column, codes=column.codes[taken], rows=column.rows[taken])


def by_subject(
    table: pd.DataFrame,
    columns: Mapping[Label, Column],
    subjects: Column | None,
    eligible: Mask,
    plan: Plan,
) -> tuple[Mask, Visits]:
    """The one row that stands for each subject: one with an outcome, if they have any."""
    if subjects is None:
        raise InputError(
            keyword("visit") + " needs the subjects' column. Name it with " + keyword("id") + "."
        )
    visit, outcome = columns[plan.visit], columns[plan.outcome]
    seen = eligible & ~outcome.missing
    subjects.keeping(seen).refuse_missing("subject")
    visit.keeping(seen).refuse_missing("visit")
    eligible = eligible & ~subjects.missing
    _check_one_row_a_visit(table, subjects, visit, eligible & ~visit.missing)
    fixed = [column for name, column in columns.items() if name not in (plan.outcome, plan.visit)]
    for column in fixed:
        _check_constant(column, subjects, eligible & ~column.missing)

    at, own = visit.code_of(plan.at, "at"), visit.keeping(seen)
    if visit.labels[at] not in own.labels:
        raise InputError(f"No patient analysed has an outcome at visit {visit.labels[at]!r}.")
    labels = own.labels if own.is_categorical else tuple(sorted(own.labels, key=_natural))
    if len(labels) > VISITS:
        raise InputError(
            f"Column {visit.name!r} has {len(labels):,} visits, and the limit is {VISITS}. Name "
            "the column of scheduled visits, or keep fewer with " + keyword("where") + "."
        )
    values = np.full((len(subjects.labels), len(labels)), np.nan)
    places = np.array([labels.index(label) for label in own.labels])[own.codes]
    values[subjects.codes[seen], places] = outcome.keeping(seen).numbers()

    rows = np.flatnonzero(eligible)
    rows = rows[np.lexsort((visit.codes[rows] != at, ~seen[rows]))]
    chosen = np.zeros_like(eligible)
    chosen[rows[np.unique(subjects.codes[rows], return_index=True)[1]]] = True
    return chosen, Visits(values[subjects.codes], labels, visit.labels[at])


def _natural(label: Label) -> tuple[Any, ...]:
    """Week 8 before Week 16. The order shows only in tables and plots."""
    if (number := as_number(label)) is not None:
        return "", number
    return tuple(float(x) if k % 2 else x for k, x in enumerate(re.split(r"([0-9]+)", str(label))))


def _check_one_row_a_visit(
    table: pd.DataFrame, subjects: Column, visit: Column, rows: Mask
) -> None:
    advice = "Choose one row a subject and visit with " + keyword("where") + "."
    for code, label in enumerate(visit.labels):
        try:
            check_one_row_each(table, subjects, rows & (visit.codes == code), advice)
        except InputError as error:
            raise InputError(f"At visit {label!r}: " + error.message) from None


def _check_constant(column: Column, subjects: Column, rows: Mask) -> None:
    pairs = np.unique(np.column_stack([subjects.codes, column.codes])[rows], axis=0)
    if len(changes := np.flatnonzero(np.diff(pairs[:, 0]) == 0)):
        (subject, first), (_, second) = pairs[changes[0] : changes[0] + 2]
        raise InputError(
            f"Column {column.name!r} changes between visits"
            + advised(
                f": subject {subjects.labels[subject]!r} has {column.labels[first]!r} and "
                f"{column.labels[second]!r}"
            )
            + ". Use its baseline value."
        )
