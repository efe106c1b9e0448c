"""The subjects, who must have one row each, and a table of them, such as ADSL, to join on."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    Text,
    advised,
    count,
    keyword,
    listing,
    message,
    warning,
)
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Label, Plan
from mrct_rpy.plan.where import Condition, in_words
from mrct_rpy.tables import cells
from mrct_rpy.tables.cells import attached, find_column, plain, respell_columns
from mrct_rpy.tables.column import Column, ColumnOptions, meaning, planned_column, read_column
from mrct_rpy.tables.conditions import rows_meeting

ADAM_ID = cells.ADAM_ID
CENSORED = "CNSR"
OTHER_IDS = ("SUBJID", "SUBJECT", "SUBJECT_ID")
SITES = ("STUDYID", "SITEID", "SITE")
COMPANIONS = (ADAM_ID, CENSORED, *OTHER_IDS, *SITES, "PARAMCD", "PARAM", "AVALU", "AVISIT", "DTYPE")
"""Columns that are looked at for a unit, a warning or an error, though no option names them."""

_NO_ROW = -1


class NamesSubjects(Protocol):
    """The part of a plan that names the subjects' column."""

    @property
    def id(self) -> Label:
        """The subjects' column, or None for USUBJID."""


def subject_column(table: pd.DataFrame, options: NamesSubjects) -> Column | None:
    """Read the subjects' ids as case-sensitive labels, or return None if the table has no ids."""
    wanted = ADAM_ID if options.id is None else options.id
    name = find_column(table.columns.tolist(), wanted)
    return None if name is None else read_column(table, name, case_sensitive=True)


def check_one_row_each(table: pd.DataFrame, subjects: Column, kept: Mask, advice: Text) -> None:
    """Raise if a subject has several of the `kept` rows, and say how those rows differ.

    The error ends with `advice`, unless the rows are exact copies.
    """
    rows = np.flatnonzero(kept & ~subjects.missing)
    codes = subjects.codes[rows]
    is_repeated = np.bincount(codes)[codes] > 1
    if not is_repeated.any():
        return
    repeated_codes = codes[is_repeated]
    differing = _columns_that_differ(table.iloc[rows[is_repeated]], repeated_codes)
    if differing:
        cause = f"They differ in {listing(differing, most=20)}.\n" + advice
    # A large file's unused columns were not loaded, and the rows may differ in those.
    elif attached(table, "unread", ()):
        cause = "They agree in the columns that are in use.\n" + advice
    else:
        cause = "Those rows are exact copies: remove them."
    raise InputError(
        message(
            "Column {name!r} has several rows for {subjects}{example}. {cause}",
            name=subjects.name,
            subjects=count(len(set(repeated_codes)), "subject"),
            example=advised(f", such as {subjects.labels[repeated_codes[0]]!r}"),
            cause=cause,
        )
    )


def _columns_that_differ(table: pd.DataFrame, subject_codes: Integers) -> list[str]:
    """Return the columns that vary within a subject, starting with those of the fewest values."""
    n_values = table.astype(str).fillna("").groupby(subject_codes).nunique()
    names = n_values.columns[(n_values > 1).any()].tolist()
    # Flags and other columns of few values are the ones that pick a row.
    return sorted(names, key=lambda name: len(table[name].astype(str).drop_duplicates()))


def with_subject_level(
    table: pd.DataFrame, subject_level: pd.DataFrame, plan: Plan
) -> pd.DataFrame:
    """Return the main table with those of the plan's columns that only `subject_level` has.

    A column that both tables have must agree. With `plan.all_subjects`, the result also has a row
    for each subject whom the main table lacks.
    """
    main_ids, subject_ids = _read_ids_to_join(table, subject_level, plan)
    subject_rows = _find_subject_rows(main_ids, subject_ids)

    combined = table.reset_index(drop=True)
    matched = subject_level.iloc[subject_rows].reset_index(drop=True)
    # From a column's name in the result to its name in the subject-level table.
    subject_columns: dict[Label, Label] = {main_ids.name: subject_ids.name}
    for wanted in plan.named_columns:
        main_name = find_column(combined.columns.tolist(), wanted)
        subject_name = find_column(matched.columns.tolist(), wanted)
        if subject_name is None:
            continue
        if main_name is None:
            combined = pd.concat([combined, matched[[subject_name]]], axis="columns")
            subject_columns[subject_name] = subject_name
        # A name that `table` lacks was joined earlier in this loop, under another spelling.
        elif main_name in table.columns:
            in_main = read_column(table, main_name)
            in_subject_level = read_column(subject_level, subject_name)
            _check_agreement(in_main, in_subject_level, main_ids, subject_rows)
            subject_columns[main_name] = subject_name
    combined.attrs = _combined_attrs(table, subject_level)

    if plan.all_subjects:
        return _with_every_subject(combined, subject_level, subject_rows, subject_columns, plan)
    n_subjects = int((~subject_ids.missing).sum())
    n_absent = n_subjects - len(set(subject_rows.tolist()))
    if n_absent > 0:
        note = f"The main table has no row for {count(n_absent, 'subject')} of the joined table."
        combined.attrs["notes"] += (note,)
    return combined.set_axis(table.index)


def _read_ids_to_join(
    table: pd.DataFrame, subject_level: pd.DataFrame, options: NamesSubjects
) -> tuple[Column, Column]:
    """Return the ids of the main table, and those of `subject_level`, which must not repeat."""
    main_ids = subject_column(table, options)
    subject_ids = subject_column(subject_level, options)
    if main_ids is None or subject_ids is None:
        raise InputError(
            message(
                "The {table} table has no column {name!r}. Name the subjects' column, which both "
                "tables must have, with {option}.",
                table="main" if main_ids is None else "joined",
                name=options.id or ADAM_ID,
                option=keyword("id"),
            )
        )
    every_row = np.ones(len(subject_level), dtype=bool)
    advice = message("{join} needs one row each.", join=keyword("join"))
    check_one_row_each(subject_level, subject_ids, every_row, advice)
    return main_ids, subject_ids


def _find_subject_rows(main_ids: Column, subject_ids: Column) -> Integers:
    """Return, for each row of the main table, its subject's row in the subject-level table."""
    row_by_id = {
        subject_ids.labels[code]: row for row, code in enumerate(subject_ids.codes) if code >= 0
    }
    matched_ids = _match_ids(main_ids.labels, subject_ids.labels)
    row_by_code = [row_by_id.get(label, _NO_ROW) for label in matched_ids]
    # A missing id has the code -1, which picks the entry that is added at the end.
    subject_rows: Integers = np.array([*row_by_code, _NO_ROW])[main_ids.codes]
    is_unmatched = subject_rows == _NO_ROW
    if is_unmatched.any():
        first_code = main_ids.codes[np.argmax(is_unmatched)]
        example = main_ids.labels[first_code] if first_code >= 0 else "one with no id"
        raise InputError(
            message(
                "The joined table has no subject for {rows} of the main table{example}.",
                rows=count(int(is_unmatched.sum()), "row"),
                example=advised(f", such as {example!r}"),
            )
        )
    return subject_rows


def _match_ids(main_ids: Sequence[Label], subject_ids: Sequence[Label]) -> list[Label]:
    """Return the subject-level table's id for each distinct id of the main table, or None.

    `subject_ids` are the subject-level table's distinct ids. The match is the same text, or
    else the only id of the same meaning, as "007" is for 7.
    """
    exact_ids = set(subject_ids)
    n_main_ids_by_meaning = Counter(map(meaning, main_ids))
    subject_ids_by_meaning = defaultdict(list)
    for label in subject_ids:
        subject_ids_by_meaning[meaning(label)].append(label)

    matches: list[Label] = []
    for label in main_ids:
        if label in exact_ids:
            matches.append(label)
            continue
        id_meaning = meaning(label)
        candidates = subject_ids_by_meaning[id_meaning]
        # Two spellings of a decimal, such as 101.1 and 101.10, are a site's different subjects.
        if isinstance(label, str) and isinstance(plain(id_meaning), float):
            candidates = [candidate for candidate in candidates if not isinstance(candidate, str)]
        if not candidates:
            matches.append(None)
        elif len(candidates) == 1 and n_main_ids_by_meaning[id_meaning] == 1:
            matches.append(candidates[0])
        else:
            advice = advised(
                f" Subject {label!r} is not in the joined table as it is spelt, and may not be "
                f"its {listing(candidates)}, since several ids mean that. Store the ids as the "
                "same text in both tables."
            )
            raise InputError("The two tables spell an id differently." + advice)
    return matches


def _check_agreement(
    in_main: Column, in_subject_level: Column, main_ids: Column, subject_rows: Integers
) -> None:
    """Raise if a column that both tables have gives a subject two different values.

    A missing value agrees with any value. `subject_rows` has, for each row of the main table, its
    row in the subject-level table.
    """
    in_joined = replace(in_subject_level, codes=in_subject_level.codes[subject_rows])
    meanings = zip(_meanings_by_row(in_main), _meanings_by_row(in_joined), strict=True)
    for row, (main_meanings, joined_meanings) in enumerate(meanings):
        if main_meanings and joined_meanings and main_meanings.isdisjoint(joined_meanings):
            example = advised(
                f": subject {main_ids.labels[main_ids.codes[row]]!r} has "
                f"{in_main.labels[in_main.codes[row]]!r} in the main table and "
                f"{in_joined.labels[in_joined.codes[row]]!r} in the joined one"
            )
            raise InputError(
                message(
                    "Both tables have column {name!r}, and they disagree{example}.",
                    name=in_main.name,
                    example=example,
                )
            )


def _meanings_by_row(column: Column) -> list[set[Label]]:
    """Return a set for each row: the `meaning` of its label, and of a value label's stored code.

    The set is empty for a missing cell.
    """
    meanings_by_code = [
        {meaning(label), meaning(code)}
        for label, code in zip(column.labels, column.coded, strict=True)
    ]
    # A missing cell has the code -1, which picks the entry that is added at the end.
    meanings_by_code.append(set())
    return [meanings_by_code[code] for code in column.codes]


def _combined_attrs(table: pd.DataFrame, subject_level: pd.DataFrame) -> dict[Label, Any]:
    """Return the `attrs` of the join, from those that the readers left on the two tables.

    "labels" holds each column's descriptive label, and "codes" the code behind each of a column's
    value labels. For a column that both tables have, the entry of `table` wins. "unread" names the
    columns of the files that were not read, and "untyped" those in which "NA" may mean missing.
    """
    return {
        "notes": (*attached(table, "notes", ()), *attached(subject_level, "notes", ())),
        "labels": attached(subject_level, "labels", {}) | attached(table, "labels", {}),
        "codes": attached(subject_level, "codes", {}) | attached(table, "codes", {}),
        "unread": (*attached(table, "unread", ()), *attached(subject_level, "unread", ())),
        "untyped": _untyped_columns(table, subject_level),
        "sha256": (_file_hash(table), _file_hash(subject_level)),
    }


def _file_hash(table: pd.DataFrame) -> str | None:
    """Return the SHA-256 of the file that a table was read from, or None if there was no file."""
    # "sha256" is a pair: the hash of the table's own file, and that of any file joined to it.
    hashes = attached(table, "sha256", ())
    return hashes[0] if hashes else None


def _untyped_columns(table: pd.DataFrame, subject_level: pd.DataFrame) -> tuple[Label, ...]:
    """Return the columns of the join that come from a text file or a workbook."""
    main_names = table.columns.tolist()
    joined_names = attached(subject_level, "untyped", ())
    added = [name for name in joined_names if find_column(main_names, name) is None]
    return (*attached(table, "untyped", ()), *added)


def _with_every_subject(
    table: pd.DataFrame,
    subject_level: pd.DataFrame,
    subject_rows: Integers,
    subject_columns: Mapping[Label, Label],
    plan: Plan,
) -> pd.DataFrame:
    """Return the chosen rows, and one for each subject who has none, in `subject_level`'s order.

    `subject_rows` has, for each row of `table`, its row in `subject_level`. `subject_columns` maps
    each column that `subject_level` gives from its name in `table` to its name in `subject_level`.
    Conditions on those columns choose the population later. The other conditions choose rows here.
    """
    plan, _ = respell_columns(plan, table)
    row_conditions = [
        condition for condition in plan.conditions if condition.column not in subject_columns
    ]
    is_chosen, notes = _choose_rows(table, plan, row_conditions)

    main_only_names = [name for name in plan.columns if name not in subject_columns]
    main_only_columns = [planned_column(table, plan, name) for name in main_only_names]
    kept_rows = _rows_without_repeats(subject_rows, main_only_columns, is_chosen)
    n_repeats = int(is_chosen.sum()) - len(kept_rows)
    if n_repeats > 0:
        notes.append(f"Left out {count(n_repeats, 'row')} that only repeat a subject's outcome.")

    absent_subjects = np.setdiff1d(np.arange(len(subject_level)), subject_rows[kept_rows])
    if len(absent_subjects) > 0:
        added = count(len(absent_subjects), "subject")
        notes.append(f"Added {added} with no such row, as missing.")
        for name in (*plan.columns, *plan.prognostic):
            if name not in subject_columns:
                notes += _check_main_only_column(name, plan)

    subjects = np.concatenate([subject_rows[kept_rows], absent_subjects])
    main_rows = np.append(kept_rows, np.full(len(absent_subjects), _NO_ROW))
    order = np.argsort(subjects, kind="stable")
    # reindex gives an empty row for a position that the table lacks.
    completed = table.reindex(main_rows[order]).reset_index(drop=True)
    for name, subject_name in subject_columns.items():
        completed[name] = subject_level[subject_name].array.take(subjects[order])
    completed.attrs = {
        **table.attrs,
        **_attrs_of_replaced_columns(table, subject_level, subject_columns),
        "notes": (*table.attrs["notes"], *to_strings(notes)),
        # The conditions on these columns have chosen their rows, and must not be applied again.
        "applied": tuple(condition.column for condition in row_conditions),
    }
    return completed


def _choose_rows(
    table: pd.DataFrame, options: ColumnOptions, conditions: Sequence[Condition]
) -> tuple[Mask, list[NoteOrText]]:
    """Return whether each row meets all the conditions, and the notes on that choice."""
    is_chosen = np.ones(len(table), dtype=bool)
    notes: list[NoteOrText] = []
    for condition in conditions:
        is_met, condition_notes = rows_meeting(table, options, condition)
        is_chosen &= is_met
        notes += condition_notes
    if not is_chosen.all():
        wording = in_words(conditions, options.id)
        text = f"Chose {is_chosen.sum():,} of {count(len(table), 'row')}, where {wording}."
        notes.append(Note(text, "log"))
    return is_chosen, notes


def _rows_without_repeats(
    subject_rows: Integers, analysed_columns: Sequence[Column], is_chosen: Mask
) -> Integers:
    """Return the positions of the chosen rows, with one row a subject if that loses nothing.

    Rows that agree in all that is analysed, as a subject's adverse events do, count once.
    `subject_rows` tells each row's subject, by that subject's row in the subject-level table.
    """
    chosen_rows = np.flatnonzero(is_chosen)
    row_keys = np.column_stack([subject_rows, *(column.codes for column in analysed_columns)])
    _, first_occurrences = np.unique(row_keys[is_chosen], axis=0, return_index=True)
    distinct_rows = chosen_rows[first_occurrences]
    n_subjects = len(set(subject_rows[distinct_rows]))
    if n_subjects < len(distinct_rows):
        # A subject still has several rows. With all of them, the later error can tell them apart.
        return chosen_rows
    return distinct_rows


def _check_main_only_column(name: Label, plan: Plan) -> list[Note]:
    """Raise or return a warning if it matters that the added subjects lack column `name`.

    The added subjects are those of the subject-level table with no chosen row in the main table.
    Only the main table has the column, so they have a missing value in it.
    """
    finding = f"Only the main table has column {name!r}, so a subject with no row lacks it."
    if name in (plan.treatment, plan.region):
        raise InputError(f"{finding} Name the subject-level table's own column in its place.")
    advice = " Put it in the subject-level table."
    # Once these subjects' outcome is filled in, a missing value in this column reveals the outcome.
    is_outcome_filled = plan.fill_outcome is not None
    if name in plan.prognostic and is_outcome_filled:
        raise InputError(f"{finding} The score would learn the outcome from that gap.{advice}")
    if name not in plan.covariates:
        return []
    if plan.fill_covariates and is_outcome_filled:
        consequence = "That gap tells their outcome, so the adjusted rows are biased."
    else:
        consequence = "They are left out."
    return [warning(f"{finding} {consequence}" + advised(advice))]


def _attrs_of_replaced_columns(
    table: pd.DataFrame, subject_level: pd.DataFrame, subject_columns: Mapping[Label, Label]
) -> dict[Label, Any]:
    """Return the table's "codes" and "untyped", once `subject_level` has given `subject_columns`.

    `subject_columns` maps each of those columns from its name in `table` to its name in
    `subject_level`. "codes" holds the code behind each of a column's value labels, and "untyped"
    names the columns from a text file or a workbook.
    """
    subject_codes = attached(subject_level, "codes", {})
    subject_untyped = attached(subject_level, "untyped", ())
    codes = dict(table.attrs["codes"])
    untyped = [name for name in table.attrs["untyped"] if name not in subject_columns]
    for name, subject_name in subject_columns.items():
        codes[name] = subject_codes.get(subject_name, {})
        if subject_name in subject_untyped:
            untyped.append(name)
    return {"codes": codes, "untyped": tuple(untyped)}
