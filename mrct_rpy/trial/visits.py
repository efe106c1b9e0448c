"""From a table with a row for each subject and visit, to one row for each subject."""

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.limits import VISITS
from mrct_rpy.notes import advised, keyword, message
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column
from mrct_rpy.tables.subjects import check_one_row_each

_NO_ROW = -1


class Visits(NamedTuple):
    """The outcomes of repeated measures, with a column for each visit."""

    values: Floats
    """For each row of the table, its subject's outcome at each visit, or NaN if there is none."""
    labels: tuple[Label, ...]
    """The visits, in the order of the columns of `values`."""
    at: Label
    """The visit whose effect is estimated."""


def carried_to_each_visit(column: Column, subjects: Column, sources: Mask) -> Column:
    """Fill each missing cell of a column with the value that the subject has in another row.

    Values are taken only from the rows marked in `sources`. A cell stays missing if those rows give
    its subject no value, or several different values.
    """
    known_rows = np.flatnonzero(sources & ~column.missing & ~subjects.missing)
    subjects_and_values = np.column_stack([subjects.codes, column.codes])[known_rows]
    _, first_of_pair = np.unique(subjects_and_values, axis=0, return_index=True)
    row_of_pair = known_rows[first_of_pair]
    subject_of_pair = subjects.codes[row_of_pair]
    is_only_value = np.bincount(subject_of_pair)[subject_of_pair] == 1

    # A row with no subject has the code -1, which picks the extra entry at the end.
    donor_row_by_subject = np.full(len(subjects.labels) + 1, _NO_ROW)
    donor_row_by_subject[subject_of_pair[is_only_value]] = row_of_pair[is_only_value]
    donor_rows = donor_row_by_subject[subjects.codes]
    can_be_filled = column.missing & (donor_rows != _NO_ROW)
    rows_to_read = np.where(can_be_filled, donor_rows, np.arange(len(donor_rows)))
    return replace(column, codes=column.codes[rows_to_read], rows=column.rows[rows_to_read])


def one_row_a_subject(
    table: pd.DataFrame,
    columns: Mapping[Label, Column],
    subjects: Column | None,
    eligible: Mask,
    plan: Plan,
) -> tuple[Mask, Visits]:
    """Mark one eligible row to stand for each subject, and gather the outcomes of every visit.

    A subject may have only one row at a visit. Of the plan's `columns`, only the outcome and the
    visit may change between a subject's rows.
    """
    if subjects is None:
        raise InputError(
            message(
                "{visit} needs the subjects' column. Name it with {id}.",
                visit=keyword("visit"),
                id=keyword("id"),
            )
        )
    visit = columns[plan.visit]
    outcome = columns[plan.outcome]
    observed = eligible & ~outcome.missing
    observed_visits = visit.keeping(observed)
    subjects.keeping(observed).refuse_missing("subject")
    observed_visits.refuse_missing("visit")
    eligible = eligible & ~subjects.missing
    _check_one_row_a_visit(table, subjects, visit, eligible & ~visit.missing)
    for name, column in columns.items():
        if name not in (plan.outcome, plan.visit):
            _check_constant_within_subjects(column, subjects, eligible & ~column.missing)

    at_code = visit.code_of(plan.at, "at")
    at = visit.labels[at_code]
    if at not in observed_visits.labels:
        raise InputError(f"No patient analysed has an outcome at visit {at!r}.")
    labels = _order_visits(observed_visits)
    position_by_code = np.array([labels.index(label) for label in observed_visits.labels])
    visit_positions = position_by_code[observed_visits.codes]
    outcomes = np.full((len(subjects.labels), len(labels)), np.nan)
    outcomes[subjects.codes[observed], visit_positions] = outcome.keeping(observed).numbers()

    chosen = _choose_one_row_a_subject(subjects, eligible, observed, visit.codes == at_code)
    return chosen, Visits(outcomes[subjects.codes], labels, at)


def _choose_one_row_a_subject(
    subjects: Column, eligible: Mask, has_outcome: Mask, is_estimated_visit: Mask
) -> Mask:
    """Mark one eligible row of each subject.

    A row with an outcome is preferred, then the row of the visit whose effect is estimated, and
    then the earliest row in the table.
    """
    rows = np.flatnonzero(eligible)
    # `lexsort` sorts by its last key first, and puts False before True.
    rows_by_preference = rows[np.lexsort((~is_estimated_visit[rows], ~has_outcome[rows]))]
    _, first_of_subject = np.unique(subjects.codes[rows_by_preference], return_index=True)
    chosen = np.zeros_like(eligible)
    chosen[rows_by_preference[first_of_subject]] = True
    return chosen


def _order_visits(visit: Column) -> tuple[Label, ...]:
    """Return the visits in a Categorical's order, or else in natural order, and refuse too many.

    The order shows only in tables and plots.
    """
    labels = visit.labels
    if not visit.is_categorical:
        labels = tuple(sorted(labels, key=_natural_sort_key))
    if len(labels) > VISITS:
        raise InputError(
            message(
                "Column {name!r} has {n_visits:,} visits, and the limit is {limit}. Name the "
                "column of scheduled visits, or keep fewer with {where}.",
                name=visit.name,
                n_visits=len(labels),
                limit=VISITS,
                where=keyword("where"),
            )
        )
    return labels


def _natural_sort_key(label: Label) -> tuple[Any, ...]:
    """Return a label's text and numbers in turn, so that "Week 8" sorts before "Week 16"."""
    number = as_number(label)
    if number is not None:
        # The empty text gives a number the same layout as a split label, which starts with text.
        return "", number
    parts: list[Any] = re.split(r"([0-9]+)", str(label))
    # Splitting puts the digits at the odd positions.
    parts[1::2] = [float(digits) for digits in parts[1::2]]
    return tuple(parts)


def _check_one_row_a_visit(
    table: pd.DataFrame, subjects: Column, visit: Column, rows: Mask
) -> None:
    """Refuse a subject who has two of the marked rows at the same visit."""
    advice = message("Choose one row a subject and visit with {where}.", where=keyword("where"))
    for code, label in enumerate(visit.labels):
        try:
            check_one_row_each(table, subjects, rows & (visit.codes == code), advice)
        except InputError as error:
            raise InputError(f"At visit {label!r}: " + error.message) from None


def _check_constant_within_subjects(column: Column, subjects: Column, rows: Mask) -> None:
    """Refuse a column in which a subject has two different values among the marked rows."""
    subjects_and_values = np.column_stack([subjects.codes, column.codes])[rows]
    # The distinct pairs come sorted, so the values of one subject are neighbours.
    subject_codes, value_codes = np.unique(subjects_and_values, axis=0).T
    changes = np.flatnonzero(np.diff(subject_codes) == 0)
    if len(changes) == 0:
        return
    first_change = changes[0]
    subject = subjects.labels[subject_codes[first_change]]
    one_value = column.labels[value_codes[first_change]]
    another_value = column.labels[value_codes[first_change + 1]]
    # The subject's id is marked as advice, so that a filed table leaves the id out.
    example = advised(f": subject {subject!r} has {one_value!r} and {another_value!r}")
    raise InputError(
        message(
            "Column {name!r} changes between visits{example}. Use its baseline value.",
            name=column.name,
            example=example,
        )
    )
