"""The subjects, who must have one row each, and a table of them, such as ADSL, to join on."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, NoteOrText, Text, advised, count, keyword, listing, warning
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Label, Plan
from mrct_rpy.plan.where import in_words
from mrct_rpy.tables import cells
from mrct_rpy.tables.cells import attached, find_column, plain, with_tables_names
from mrct_rpy.tables.column import Column, meaning, planned_column, read_column
from mrct_rpy.tables.conditions import meeting

ADAM_ID = cells.ADAM_ID
CENSORED = "CNSR"
OTHER_IDS, SITES = ("SUBJID", "SUBJECT", "SUBJECT_ID"), ("STUDYID", "SITEID", "SITE")
COMPANIONS = (ADAM_ID, CENSORED, *OTHER_IDS, *SITES, "PARAMCD", "PARAM", "AVALU", "AVISIT", "DTYPE")
"""Columns that are looked at for a unit, a warning or an error, though no option names them."""


def subject_column(table: pd.DataFrame, plan: Plan) -> Column | None:
    name = find_column(table.columns.tolist(), ADAM_ID if plan.id is None else plan.id)
    return None if name is None else read_column(table, name, case_sensitive=True)


def check_one_row_each(table: pd.DataFrame, subjects: Column, kept: Mask, advice: Text) -> None:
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
        else "They agree in the columns that are in use.\n" + advice
        if attached(table, "unread", ())
        else "Those rows are exact copies: remove them."
    )
    raise InputError(
        f"Column {subjects.name!r} has several rows for {count(len(set(codes)), 'subject')}"
        + advised(f", such as {subjects.labels[codes[0]]!r}")
        + ". "
        + cause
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
    row_of = {theirs.labels[code]: row for row, code in enumerate(theirs.codes) if code >= 0}
    rows = np.array([*(row_of.get(label, -1) for label in _matched(own, theirs)), -1])[own.codes]
    if (rows < 0).any():
        first = own.codes[np.argmax(rows < 0)]
        raise InputError(
            f"The joined table has no subject for {count(int((rows < 0).sum()), 'row')} of the "
            "main table"
            + advised(f", such as {own.labels[first] if first >= 0 else 'one with no id'!r}")
            + "."
        )

    joined, matched = table.reset_index(drop=True), subject_level.iloc[rows].reset_index(drop=True)
    shared: dict[Label, Label] = {own.name: theirs.name}
    for wanted in plan.named_columns:
        here, there = (find_column(t.columns.tolist(), wanted) for t in (joined, matched))
        if there is not None and here is None:
            joined = pd.concat([joined, matched[[there]]], axis="columns")
        elif there is not None:
            _check_agreement(read_column(table, here), read_column(subject_level, there), own, rows)
        if there is not None:
            shared[there if here is None else here] = there
    joined.attrs = {
        "notes": (*attached(table, "notes", ()), *attached(subject_level, "notes", ())),
        **{k: attached(subject_level, k, {}) | attached(table, k, {}) for k in ("labels", "codes")},
        "unread": (*attached(table, "unread", ()), *attached(subject_level, "unread", ())),
        "untyped": _untyped_columns(table, subject_level),
        "sha256": tuple((*attached(t, "sha256", ()), None)[0] for t in (table, subject_level)),
    }
    if plan.all_subjects:
        return _with_everyone(joined, subject_level, rows, shared, plan)
    if absent := len(row_of) - len(set(rows.tolist())):
        note = f"The main table has no row for {count(absent, 'subject')} of the joined table."
        joined.attrs["notes"] += (note,)
    return joined.set_axis(table.index)


def _untyped_columns(table: pd.DataFrame, subject_level: pd.DataFrame) -> tuple[Label, ...]:
    """Return the columns of the join that come from a text file or a workbook."""
    main_names = table.columns.tolist()
    joined_names = attached(subject_level, "untyped", ())
    added = [name for name in joined_names if find_column(main_names, name) is None]
    return (*attached(table, "untyped", ()), *added)


def _matched(own: Column, theirs: Column) -> Iterator[Label]:
    """The joined table's id for each of ours: the same text, or else the only one that means it."""
    alike, ours, exact = defaultdict(list), Counter(map(meaning, own.labels)), set(theirs.labels)
    for label in theirs.labels:
        alike[meaning(label)].append(label)
    for label in own.labels:
        # Two spellings of a decimal, such as 101.1 and 101.10, are a site's different subjects.
        is_decimal = isinstance(label, str) and isinstance(plain(meaning(label)), float)
        candidates = [x for x in alike[meaning(label)] if not (is_decimal and isinstance(x, str))]
        if label in exact:
            yield label
        elif not candidates or len(candidates) == ours[meaning(label)] == 1:
            yield next(iter(candidates), None)
        else:
            raise InputError(
                "The two tables spell an id differently."
                + advised(
                    f" Subject {label!r} is not in the joined table as it is spelt, and may not be "
                    f"its {listing(candidates)}, since several ids mean that. Store the ids as the "
                    "same text in both tables."
                )
            )


def _with_everyone(
    table: pd.DataFrame,
    subject_level: pd.DataFrame,
    rows: Integers,
    shared: dict[Label, Label],
    plan: Plan,
) -> pd.DataFrame:
    """The chosen rows, and one for each subject who has none, in the subject-level table's order.

    `rows` are each row's subject there, and `shared` has its name for each column that it gives.
    """
    plan, _ = with_tables_names(plan, table)
    of_rows = [each for each in plan.conditions if each.column not in shared]
    chosen, notes = np.ones(len(table), dtype=bool), list[NoteOrText]()
    for condition in of_rows:
        met, own = meeting(table, plan, condition)
        chosen, notes = chosen & met, notes + own
    if not chosen.all():
        conditions = in_words(of_rows, plan.id)
        note = f"Chose {chosen.sum():,} of {count(len(table), 'row')}, where {conditions}."
        notes.append(Note(note, "log"))
    # Rows that agree in all that is analysed, as a subject's adverse events do, count once.
    used = [planned_column(table, plan, name).codes for name in plan.columns if name not in shared]
    distinct = np.unique(np.column_stack([rows, *used])[chosen], axis=0, return_index=True)[1]
    kept = np.flatnonzero(chosen)[distinct]
    if len(set(rows[kept])) < len(kept):
        kept = np.flatnonzero(chosen)  # The error that follows can then tell them apart.
    elif merged := int(chosen.sum()) - len(kept):
        notes.append(f"Left out {count(merged, 'row')} that only repeat a subject's outcome.")
    absent = np.setdiff1d(np.arange(len(subject_level)), rows[kept])
    if len(absent):
        notes.append(f"Added {count(len(absent), 'subject')} with no such row, as missing.")
        notes += _lacking([x for x in (*plan.columns, *plan.prognostic) if x not in shared], plan)
    subjects = np.concatenate([rows[kept], absent])
    order = np.argsort(subjects, kind="stable")
    whole = table.reindex(np.append(kept, np.full(len(absent), -1))[order]).reset_index(drop=True)
    for here, there in shared.items():
        whole[here] = subject_level[there].array.take(subjects[order])
    codes, applied = attached(subject_level, "codes", {}), tuple(each.column for each in of_rows)
    whole.attrs = table.attrs | {
        "notes": (*table.attrs["notes"], *to_strings(notes)),
        "applied": applied,
    }
    whole.attrs["codes"] |= {here: codes.get(there, {}) for here, there in shared.items()}
    untyped = [name for name in table.attrs["untyped"] if name not in shared]
    untyped_there = attached(subject_level, "untyped", ())
    untyped += [here for here, there in shared.items() if there in untyped_there]
    whole.attrs["untyped"] = tuple(untyped)
    return whole


def _lacking(names: list[Label], plan: Plan) -> Iterator[Note]:
    for name in names:
        start = f"Only the main table has column {name!r}, so a subject with no row lacks it."
        if name in (plan.treatment, plan.region):
            raise InputError(start + " Name the subject-level table's own column in its place.")
        way = " Put it in the subject-level table."
        # Once their outcome is filled in, the gap itself tells that outcome.
        if name in plan.prognostic and plan.fill_outcome is not None:
            raise InputError(f"{start} The score would learn the outcome from that gap.{way}")
        if name in plan.covariates:
            is_told = plan.fill_covariates and plan.fill_outcome is not None
            fate = " That gap tells their outcome, so the adjusted rows are biased."
            yield warning(start + (fate if is_told else " They are left out.") + advised(way))


def _check_agreement(ours: Column, theirs: Column, subjects: Column, rows: Integers) -> None:
    theirs = replace(theirs, codes=theirs.codes[rows])

    def values(column: Column) -> list[set[Label]]:
        pairs = zip(column.labels, column.coded, strict=True)
        meanings = [*({*map(meaning, pair)} for pair in pairs), set()]
        return [meanings[code] for code in column.codes]

    for row, (a, b) in enumerate(zip(values(ours), values(theirs), strict=True)):
        if a and b and not a & b:
            raise InputError(
                f"Both tables have column {ours.name!r}, and they disagree"
                + advised(
                    f": subject {subjects.labels[subjects.codes[row]]!r} has "
                    f"{ours.labels[ours.codes[row]]!r} in the main table and "
                    f"{theirs.labels[theirs.codes[row]]!r} in the joined one"
                )
                + "."
            )
