"""Which rows are analysed. Each step returns the rows that it keeps, and says what it left out."""

from collections.abc import Sequence
from itertools import compress

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError, warn
from mrct_rpy.notes import Note, NoteOrText, count, keyword, listing, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.plan.where import in_words
from mrct_rpy.tables.cells import attached
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.tables.conditions import meeting
from mrct_rpy.tables.subjects import subject_column


def matching_where(
    table: pd.DataFrame, plan: Plan, subjects: Column | None
) -> tuple[Mask, list[NoteOrText]]:
    kept = np.ones(len(table), dtype=bool)
    # With `all_subjects`, the join has already chosen the rows, and only the population is left.
    pending = [c for c in plan.conditions if c.column not in attached(table, "applied", ())]
    if not pending:
        return kept, []
    notes: list[NoteOrText] = []
    for condition in pending:
        met, own = meeting(table, plan, condition)
        kept &= met
        notes += own
    conditions = in_words(pending, plan.id)
    if not kept.any():
        raise InputError(keyword("where") + f" leaves nothing: there is no row where {conditions}.")
    if kept.all():
        return kept, notes
    share = f"{kept.sum():,} of {count(len(table), 'row')}"
    if subjects is not None and len(subjects.labels) < len(table):
        everyone = count(len(subjects.labels), "subject")
        share += f" ({len(subjects.keeping(kept).labels):,} of {everyone})"
    return kept, [Note(f"Kept {share}, where {conditions}.", "log"), *notes]


def warn_of_named_subjects(plan: Plan) -> None:
    """Warn that a saved plan keeps the ids in `where`. No figure is in doubt, so it is no note."""
    if any(condition.names_subjects(plan.id) for condition in plan.conditions):
        warn(
            keyword("where") + " names a subject. A saved plan and a JSON file hold that id, so "
            "that the analysis can be repeated. To share those files, choose the patients by a "
            "flag column instead."
        )  # fmt: skip


def in_arms(
    kept: Mask, treatment: Column, arms: tuple[Label, Label]
) -> tuple[Mask, list[NoteOrText]]:
    codes = [treatment.labels.index(arm) for arm in arms]
    other = kept & ~treatment.missing & ~np.isin(treatment.codes, codes)
    if not other.any():
        return kept, []
    labels = listing(treatment.keeping(other).labels)
    note = f"Left out {count(int(other.sum()), 'row')} in other arms: {labels}."
    return kept & ~other, [Note(note, "log")]


def complete(kept: Mask, columns: Sequence[Column], plan: Plan) -> tuple[Mask, list[str]]:
    gaps = {column.name: kept & column.missing for column in columns}
    incomplete = np.any(list(gaps.values()), axis=0)
    if not incomplete.any():
        return kept, []
    causes = ", ".join(f"{gap.sum():,} in {name}" for name, gap in gaps.items() if gap.any())
    if incomplete.sum() == kept.sum():
        raise InputError(f"Every row has a missing value ({causes}).")
    if plan.missing == "error":
        raise InputError(
            f"The table has {count(int(incomplete.sum()), 'row')} with missing values "
            f"({causes}), first in data row {np.argmax(incomplete) + 1}. To leave them out, set "
            + setting(missing="omit")
            + "."
        )
    what = "row" if plan.visit is None else "patient"
    note = f"Left out {count(int(incomplete.sum()), what)} with missing values ({causes})."
    return kept & ~incomplete, [note]


def by_region_and_arm(
    rows: Mask, region: Column, treatment: Column, arms: tuple[Label, Label]
) -> tuple[tuple[Label, int, int, int], ...]:
    """Each region that has some of these rows, with its count in control, treated and no arm."""
    arm = np.select([treatment.codes == treatment.labels.index(a) for a in arms], [0, 1], 2)[rows]
    places = np.where(region.missing, len(region.labels), region.codes)[rows]
    counts = np.bincount(3 * places + arm, minlength=3 * len(region.labels) + 3).reshape(-1, 3)
    return tuple(
        (label, control, treated, neither)
        for label, (control, treated, neither) in zip(
            (*region.labels, None), counts.tolist(), strict=True
        )
        if control + treated + neither
    )


def choosing_rows(table: pd.DataFrame, plan: Plan) -> tuple[Label, ...]:
    """The conditions' columns that `all_subjects` takes for rows, or that vary within a subject."""
    if plan.all_subjects or not plan.where or (subjects := subject_column(table, plan)) is None:
        return tuple(attached(table, "applied", ()))
    met = [meeting(table, plan, each)[0] for each in plan.conditions]
    names = [each.column for each in plan.conditions]

    def varies(name: Label) -> bool:
        """Among the rows that the other columns' conditions leave, as a baseline does not."""
        rows = np.all([~subjects.missing, *compress(met, (x != name for x in names))], axis=0)
        pairs = np.column_stack([subjects.codes, read_column(table, name).codes])[rows]
        return len(np.unique(pairs, axis=0)) > len(np.unique(pairs[:, 0]))

    return tuple(filter(varies, dict.fromkeys(names)))
