"""Which rows are analysed. Each step returns the rows that it keeps, and says what it left out."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError, warn
from mrct_rpy.notes import Note, NoteOrText, count, keyword, listing, message, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.plan.where import in_words
from mrct_rpy.tables.cells import attached
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.tables.conditions import rows_meeting
from mrct_rpy.tables.subjects import subject_column


class KeptRows(NamedTuple):
    """The outcome of one step in choosing the rows."""

    kept: Mask
    """True for each row of the table that is still in the analysis."""
    notes: list[NoteOrText]
    """What the step left out, and how the step read the data."""


def matching_where(table: pd.DataFrame, plan: Plan, subjects: Column | None) -> KeptRows:
    """Keep the rows that meet every condition in the plan's `where`.

    `subjects` is the column of ids, if there is one. It lets the note count subjects too.
    """
    kept = np.ones(len(table), dtype=bool)
    # With `all_subjects`, some conditions were applied when the subjects' table was joined on.
    applied_columns = attached(table, "applied", ())
    conditions = [
        condition for condition in plan.conditions if condition.column not in applied_columns
    ]
    if not conditions:
        return KeptRows(kept, [])
    notes: list[NoteOrText] = []
    for condition in conditions:
        is_met, condition_notes = rows_meeting(table, plan, condition)
        kept &= is_met
        notes += condition_notes
    wording = in_words(conditions, plan.id)
    if not kept.any():
        raise InputError(
            message(
                "{where} leaves nothing: there is no row where {conditions}.",
                where=keyword("where"),
                conditions=wording,
            )
        )
    if kept.all():
        return KeptRows(kept, notes)
    log = Note(f"Kept {_describe_share_kept(kept, subjects)}, where {wording}.", "log")
    return KeptRows(kept, [log, *notes])


def _describe_share_kept(kept: Mask, subjects: Column | None) -> str:
    """Write "10 of 40 rows", and add "(10 of 12 subjects)" if rows outnumber subjects."""
    rows_kept = f"{kept.sum():,} of {count(len(kept), 'row')}"
    if subjects is None or len(subjects.labels) >= len(kept):
        return rows_kept
    n_subjects_kept = len(subjects.keeping(kept).labels)
    return f"{rows_kept} ({n_subjects_kept:,} of {count(len(subjects.labels), 'subject')})"


def warn_of_named_subjects(plan: Plan) -> None:
    """Warn that a saved plan keeps any ids in `where`. The result gets no note of this."""
    if any(condition.names_subjects(plan.id) for condition in plan.conditions):
        warn(
            message(
                "{where} names a subject. A saved plan and a JSON file hold that id, so that the "
                "analysis can be repeated. To share those files, choose the patients by a flag "
                "column instead.",
                where=keyword("where"),
            )
        )


def in_arms(kept: Mask, treatment: Column, arms: tuple[Label, Label]) -> KeptRows:
    """Leave out the rows of any arm but these two. A row with no arm stays, as a missing value."""
    arm_codes = [treatment.labels.index(arm) for arm in arms]
    in_other_arm = kept & ~treatment.missing & ~np.isin(treatment.codes, arm_codes)
    if not in_other_arm.any():
        return KeptRows(kept, [])
    other_arms = listing(treatment.keeping(in_other_arm).labels)
    note = f"Left out {count(int(in_other_arm.sum()), 'row')} in other arms: {other_arms}."
    return KeptRows(kept & ~in_other_arm, [Note(note, "log")])


def complete_rows(kept: Mask, columns: Sequence[Column], plan: Plan) -> KeptRows:
    """Leave out rows with a missing value in these columns, or refuse them if the plan says so."""
    missing_by_column = {column.name: kept & column.missing for column in columns}
    incomplete = np.any(list(missing_by_column.values()), axis=0)
    n_incomplete = int(incomplete.sum())
    if n_incomplete == 0:
        return KeptRows(kept, [])
    causes = ", ".join(
        f"{is_missing.sum():,} in {name}"
        for name, is_missing in missing_by_column.items()
        if is_missing.any()
    )
    if n_incomplete == kept.sum():
        raise InputError(f"Every row has a missing value ({causes}).")
    if plan.missing == "error":
        raise InputError(
            message(
                "The table has {rows} with missing values ({causes}), first in data row "
                "{first_row}. To leave them out, set {option}.",
                rows=count(n_incomplete, "row"),
                causes=causes,
                first_row=np.argmax(incomplete) + 1,
                option=setting(missing="omit"),
            )
        )
    # With repeated measures, one row stands for all of a patient's visits by now.
    noun = "row" if plan.visit is None else "patient"
    note = f"Left out {count(n_incomplete, noun)} with missing values ({causes})."
    return KeptRows(kept & ~incomplete, [note])


def count_by_region_and_arm(
    rows: Mask, region: Column, treatment: Column, arms: tuple[Label, Label]
) -> tuple[tuple[Label, int, int, int], ...]:
    """Count the marked rows as (region, in control, in treated, in neither arm).

    A region with no such row is left out. Rows with no region come last, under None. The counts
    are plain tuples because stored results hold them so.
    """
    control, treated = arms
    in_control = rows & (treatment.codes == treatment.labels.index(control))
    in_treated = rows & (treatment.codes == treatment.labels.index(treated))
    in_neither = rows & ~in_control & ~in_treated
    labels = (*region.labels, None)
    # A missing region gets the code of the None that was appended to the labels.
    region_codes = np.where(region.missing, len(region.labels), region.codes)

    def count_by_region(counted_rows: Mask) -> list[int]:
        return list(np.bincount(region_codes[counted_rows], minlength=len(labels)).tolist())

    counts = zip(
        labels,
        count_by_region(in_control),
        count_by_region(in_treated),
        count_by_region(in_neither),
        strict=True,
    )
    return tuple(
        (label, n_control, n_treated, n_neither)
        for label, n_control, n_treated, n_neither in counts
        if n_control + n_treated + n_neither > 0
    )


def columns_that_choose_rows(table: pd.DataFrame, plan: Plan) -> tuple[Label, ...]:
    """Return the columns in `where` that choose among a patient's rows, and not among patients.

    With `all_subjects`, these are the columns that the join applied. Otherwise they are the
    columns that vary within a subject.
    """
    subjects = None
    if plan.where and not plan.all_subjects:
        subjects = subject_column(table, plan)
    if subjects is None:
        return tuple(attached(table, "applied", ()))

    met_by_column: dict[Label, Mask] = {}
    for condition in plan.conditions:
        is_met, _ = rows_meeting(table, plan, condition)
        if condition.column in met_by_column:
            is_met = is_met & met_by_column[condition.column]
        met_by_column[condition.column] = is_met
    varying_columns = []
    for name in met_by_column:
        # A baseline varies between a subject's parameters, but not once a parameter is chosen. So
        # only the rows that meet the other columns' conditions are looked at.
        met_elsewhere = [is_met for other, is_met in met_by_column.items() if other != name]
        rows = np.all([~subjects.missing, *met_elsewhere], axis=0)
        if _varies_within_a_subject(read_column(table, name), subjects, rows):
            varying_columns.append(name)
    return tuple(varying_columns)


def _varies_within_a_subject(column: Column, subjects: Column, rows: Mask) -> bool:
    """Return whether some subject has two values of the column among the marked rows."""
    subjects_and_values = np.column_stack([subjects.codes, column.codes])[rows]
    n_distinct_pairs = len(np.unique(subjects_and_values, axis=0))
    n_subjects = len(np.unique(subjects.codes[rows]))
    return n_distinct_pairs > n_subjects
