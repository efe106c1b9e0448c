"""One column of the user's table, in a form that no longer depends on its pandas type."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import compress
from typing import Any, Protocol, cast

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, Text, count, keyword, listing, message, nearest, setting
from mrct_rpy.plan import Label
from mrct_rpy.tables import cells, na_text
from mrct_rpy.tables.na_text import NA, NaOptions

MISSING = -1
"""The code of a missing cell. As an index, it picks an entry that was added after the labels."""

# Squares of anything larger overflow.
_LARGEST_NUMBER = 1e100
# A 32-bit float holds little more than this.
_LARGEST_FLOAT32 = 1e38
# Among numbers, this many distinct words or fewer may be codes for a missing value.
_MOST_MISSING_CODES = 3
# The first few distinct values show a column's type.
_N_SAMPLED_VALUES = 9
_MOST_SPELLING_NOTES = 5
_BOOLEAN_WORDS = {"true": 1, "false": 0}


class ColumnOptions(NaOptions, Protocol):
    """The part of a plan that decides which cells are missing, and which labels are the same."""

    @property
    def missing_codes(self) -> tuple[Label, ...]:
        """Further values that the user says are missing."""

    @property
    def case_sensitive(self) -> bool | None:
        """Whether labels that differ only in case or spacing stay apart. None is the default."""

    @property
    def region(self) -> Label:
        """The column of regions, in which "NA" is a label by default."""

    @property
    def id(self) -> Label:
        """The subjects' column, or None for USUBJID."""

    @property
    def visit(self) -> Label:
        """The column of visits, or None if each subject has one row."""


@dataclass(frozen=True)
class Column:
    """A column's distinct labels, and the label that each row has."""

    name: Label
    labels: tuple[Label, ...]
    """The distinct values that are not missing, in the model's order."""
    codes: Integers
    """Each row's index into `labels`, or `MISSING`."""
    rows: Integers
    """Each row's position in the user's table, from 0."""
    is_categorical: bool
    """Whether the column is a pandas Categorical."""
    notes: tuple[NoteOrText, ...] = ()
    """What the user must know about the way that the cells were read."""
    value_codes: Mapping[Label, Label] = field(default_factory=dict)
    """The stored code behind each value label of Stata, SPSS or R's haven, as {"Male": 1}."""
    in_table: tuple[Label, ...] = ()
    """The labels as they were first read, before any rows or missing codes were left out."""
    is_date: bool = False
    """Whether the column is typed as dates, which its labels then spell."""
    doubtful_na_note: Text = ""
    """The one of `notes` which says that an "NA" that may be a label is read as missing."""

    @property
    def has_doubtful_na(self) -> bool:
        """Whether an "NA" that may be a label is read as missing."""
        return bool(self.doubtful_na_note)

    @property
    def coded(self) -> tuple[Label, ...]:
        """The labels, with each value label, such as "Male", replaced by its code in the file."""
        return tuple(self.value_codes.get(label, label) for label in self.labels)

    @property
    def missing(self) -> Mask:
        """Whether each row's cell is missing."""
        return self.codes < 0

    @property
    def is_yes_or_blank(self) -> bool:
        """Whether the column is a flag as ADaM writes one, with only "yes" and blanks."""
        is_yes = len(self.labels) == 1 and meaning(self.labels[0]) in (1, "y", "yes")
        return is_yes and bool(self.missing.any())

    def keeping(self, wanted: Mask) -> Column:
        """Return the column with only the `wanted` rows, and only the labels that they have."""
        codes = self.codes[wanted]
        used_codes = np.unique(codes[codes >= 0])
        return replace(
            self,
            labels=tuple(self.labels[code] for code in used_codes),
            # A label's new code is the position of its old code among those still in use.
            codes=np.where(codes < 0, MISSING, np.searchsorted(used_codes, codes)),
            rows=self.rows[wanted],
        )

    def find(self, wanted: Label) -> int | None:
        """Return the index of the label that `wanted` names, or None if it names no single label.

        701 and "701" name the same label, as do "Japan" and "JAPAN". The code behind a value label
        also names that label.
        """
        wanted = cells.plain(wanted)
        for exact_label in (wanted, self.as_stored(wanted)):
            if exact_label in self.labels:
                return self.labels.index(exact_label)
        index = _index_by_meaning(self.labels, wanted)
        if index is not None:
            return index
        return _index_by_meaning([self.value_codes.get(label) for label in self.labels], wanted)

    def as_stored(self, wanted: Label) -> Label:
        """Return a user's number as this column would store it, and any other label as it is.

        A column of 32-bit floats holds 7.1 as 7.0999999, so a user's 7.1 must mean that.
        """
        number = cells.as_number(wanted)
        if number is None or not _fits_in_float32(number):
            return wanted
        stored = np.array([label for label in self.coded if _fits_in_float32(label)])
        # The column is taken for 32-bit if rounding to 32 bits changes none of its floats.
        is_float32 = len(stored) > 0 and (stored.astype(np.float32) == stored).all()
        return float(np.float32(number)) if is_float32 else wanted

    def respelling_notes(self, asked: Iterable[Label]) -> Iterator[str]:
        """Yield a note for each of the user's labels that the column spells in another way."""
        for wanted in asked:
            code = None if wanted is None else self.find(wanted)
            if code is None:
                continue
            label = self.labels[code]
            is_respelt = isinstance(label, str) and label != str(wanted).strip()
            if is_respelt and cells.as_number(label) is None:
                yield f"Read {wanted!r} as {label!r}, in column {self.name!r}."

    def code_of(self, wanted: Label, option: str) -> int:
        """Return the index of a label that the user gave as `option`, or raise if it is absent."""
        code = self.find(wanted)
        if code is None:
            raise InputError(
                message(
                    "{option} names {wanted!r}, which is not in column {name!r}.{suggestion}\n"
                    "The column has: {labels}.",
                    option=keyword(option),
                    wanted=wanted,
                    name=self.name,
                    suggestion=nearest(wanted, self.labels),
                    labels=listing(self.labels) if self.labels else "no values",
                )
            )
        return code

    def numbers(self, advice: Text = "") -> Floats:
        """Return each row's value as a finite number, for a column that has no missing cell.

        A cell that is not such a number is an error, which ends with `advice`.
        """
        labels = self.coded
        # A label that spells no number becomes NaN.
        values = np.array([cells.as_number(label) for label in labels], dtype=np.float64)

        is_word = np.array([not cells.is_like_a_number(label) for label in labels])
        # A few words among numbers, such as "ND", may be codes for a missing value.
        if 0 < is_word.sum() <= _MOST_MISSING_CODES and not is_word.all():
            option = setting(missing_codes=list(compress(labels, is_word)))
            advice = message(" If that stands for missing, set {option}.", option=option) + advice
        self.refuse(is_word, "must hold finite numbers", advice)

        unparsed_labels = compress(labels, np.isnan(values))
        if any("," in str(label) for label in unparsed_labels):
            advice = message(
                " Is its comma a decimal mark, or a thousand? For a file, set {comma} or {point}.",
                comma=setting(decimal=","),
                point=setting(decimal="."),
            )
        self.refuse(~np.isfinite(values), "must hold finite numbers", advice)
        is_too_large = np.abs(values) > _LARGEST_NUMBER
        self.refuse(is_too_large, f"must hold numbers below {_LARGEST_NUMBER:g}")
        return values[self.codes]

    def refuse(self, bad_labels: Mask, rule: str, advice: Text = "") -> None:
        """Raise at the first row that has a bad label, if any. `bad_labels` masks `labels`.

        `rule` follows the column's name in the error, as "must hold finite numbers" does.
        """
        self.refuse_rows(bad_labels[self.codes], rule, advice)

    def refuse_missing(self, what: str) -> None:
        """Raise if a cell is missing, in a column that gives each patient a `what`, like "fold"."""
        missing_rows = self.rows[self.missing]
        if len(missing_rows) == 0:
            return
        error: Text = (
            f"Column {self.name!r} gives no {what} for {count(len(missing_rows), 'patient')}, "
            f"first in data row {missing_rows[0] + 1}."
        )
        if self.has_doubtful_na:
            option = setting(na_label=[self.name])
            error += message(" If its 'NA' is a label, set {option}.", option=option)
        raise InputError(error)

    def refuse_rows(self, bad_rows: Mask, rule: str, advice: Text = "") -> None:
        """Raise at the first of `bad_rows`, if any, and name its place and its value.

        `rule` follows the column's name in the error, as "must hold finite numbers" does.
        """
        if not bad_rows.any():
            return
        first_bad = np.argmax(bad_rows)
        row_number = self.rows[first_bad] + 1
        label = self.labels[self.codes[first_bad]]
        error = f"Column {self.name!r} {rule}, but data row {row_number} has {label!r}."
        raise InputError(error + advice)


def meaning(label: Label) -> Label:
    """Return what two labels share if they name the same thing: a number, or lower-case text.

    Spacing is ignored. True and false mean 1 and 0, whether they are booleans or text.
    """
    number = cells.as_number(label)
    if number is not None:
        return number
    text = cells.spelling(str(label))
    return _BOOLEAN_WORDS.get(text, text)


def _index_by_meaning(names: Sequence[Label], wanted: Label) -> int | None:
    """Return the index of the only name that means `wanted`, or None. A None is not a name."""
    wanted_meaning = meaning(wanted)
    indices = [index for index, name in enumerate(names) if meaning(name) == wanted_meaning]
    if len(indices) == 1 and names[indices[0]] is not None:
        return indices[0]
    return None


def _fits_in_float32(label: Label) -> bool:
    """Return whether a label is a float within the range of a 32-bit float."""
    return isinstance(label, float) and abs(label) < _LARGEST_FLOAT32


def planned_column(
    table: pd.DataFrame, options: ColumnOptions, name: Label, asked: Iterable[Label] = ()
) -> Column:
    """Read a column by the user's options for "NA", for missing codes and for case.

    A label that the user has `asked` for, as a condition's value for example, is never missing.
    """
    asked_meanings = {meaning(cells.plain(label)) for label in asked} - {""}
    if na_text.is_chosen_as_label(options, name):
        asked_meanings.add(meaning(NA))
    column = _read_with_na_settled(table, options, name, asked_meanings)
    return _blank_missing_codes(column, options.missing_codes, asked_meanings)


def _blank_missing_codes(
    column: Column, missing_codes: Iterable[Label], asked_meanings: Set[Label]
) -> Column:
    """Return the column with the user's `missing_codes` read as missing, unless they are asked for.

    `asked_meanings` has the `meaning` of each label that the user names, as in a condition. A value
    label and the code behind it are both missing if either is a missing code.
    """
    missing_meanings = {meaning(column.as_stored(cells.plain(code))) for code in missing_codes}
    missing_meanings -= asked_meanings
    if not missing_meanings:
        return column
    missing_meanings |= {
        meaning(code)
        for label, code in column.value_codes.items()
        if meaning(label) in missing_meanings
    }
    missing_indices = []
    for index, (label, code) in enumerate(zip(column.labels, column.coded, strict=True)):
        if meaning(label) in missing_meanings or meaning(code) in missing_meanings:
            missing_indices.append(index)
    if not missing_indices:
        return column

    is_blanked = np.isin(column.codes, missing_indices)
    labels = listing(column.labels[index] for index in missing_indices)
    note = f"Read {labels} as missing, in {count(int(is_blanked.sum()), 'row')} of {column.name}."
    codes = np.where(is_blanked, MISSING, column.codes)
    column = replace(column, codes=codes, notes=(*column.notes, note))
    # Keeping every row drops the labels that no row has any longer.
    return column.keeping(np.ones_like(is_blanked))


def _read_with_na_settled(
    table: pd.DataFrame, options: ColumnOptions, name: Label, asked_meanings: Set[Label]
) -> Column:
    """Read a column with "NA" as a label or as missing, and say which if that is in doubt.

    `asked_meanings` has the `meaning` of each label that the user names, which is never missing.
    """

    def read(missing_text: Set[str]) -> Column:
        return read_column(
            table, name, missing_text, case_sensitive=options.case_sensitive, asked=asked_meanings
        )

    if name == options.region and not na_text.is_chosen_as_missing(options.na_missing, name):
        return read(cells.MISSING_TEXT_BUT_NA)
    as_missing = read(cells.MISSING_TEXT)
    is_missing_code = meaning(NA) in map(meaning, options.missing_codes)
    if is_missing_code or na_text.is_chosen_as_missing(options.na_missing, name):
        return as_missing
    if not as_missing.missing.any():
        return as_missing

    as_label = read(cells.MISSING_TEXT_BUT_NA)
    # There is nothing to settle if "NA" is a label in both readings, or in neither.
    if NA in as_missing.labels or NA not in as_label.labels:
        return as_missing
    na_rows = as_missing.missing & (as_label.codes == as_label.labels.index(NA))
    n_rows = int(na_rows.sum())
    if n_rows == 0:
        return as_missing

    is_label = na_text.is_label_by_default(table, options, name, as_missing.labels)
    known_rows = ~as_missing.missing
    if is_label and not _has_na_beside_value(table, options.id, options.visit, na_rows, known_rows):
        note = na_text.read_as_label_note(name, n_rows)
        return replace(as_label, notes=(*as_label.notes, note))
    if na_text.is_in_doubt(table, name, as_missing.labels):
        note = na_text.read_as_missing_note(name, n_rows)
        return replace(as_missing, notes=(*as_missing.notes, note), doubtful_na_note=note)
    return as_missing


def _has_na_beside_value(
    table: pd.DataFrame, id_column: Label, visit_column: Label, na_rows: Mask, known_rows: Mask
) -> bool:
    """Return whether a subject with repeated measures has "NA" in one row, and a value in another.

    A baseline value cannot change, so that "NA" is a missing value. `na_rows` masks the rows in
    which one column has "NA", and `known_rows` those in which that column has another value.
    """
    id_name = cells.find_column(table.columns.tolist(), id_column or cells.ADAM_ID)
    if visit_column is None or id_name is None:
        return False
    subjects = read_column(table, id_name, case_sensitive=True).codes
    return bool(np.isin(subjects[na_rows], subjects[known_rows]).any())


def read_column(
    table: pd.DataFrame,
    name: Label,
    missing_text: Set[str] = cells.MISSING_TEXT,
    *,
    case_sensitive: bool | None = None,
    asked: Set[Label] = frozenset(),
) -> Column:
    """Read a table's column as labels and codes. The labels are sorted, except a Categorical's.

    A cell in `missing_text` is missing, unless its `meaning` is in `asked`. Labels that differ only
    in case or spacing become one, unless `case_sensitive`. If that is None, most single letters
    stay apart.
    """
    series = series_of(table, name)
    is_categorical = isinstance(series.dtype, pd.CategoricalDtype)
    try:
        value_indices, values = _factorize(series)
        # Several distinct values can have one label, as 701 and "701" do.
        label_by_value = _plain_labels(values)
    except UnicodeError:
        raise InputError(f"Column {name!r} holds bytes that are not UTF-8. Decode them.") from None
    except (TypeError, NotImplementedError, OverflowError, ValueError):
        raise InputError(
            f"Column {name!r} must hold one number or label a cell, but has something else, such "
            "as lists, or a date out of range."
        ) from None

    notes: list[NoteOrText] = []
    if not case_sensitive:
        row_counts = _count_clashing_texts(label_by_value, value_indices, missing_text)
        groups = cells.group_spellings(row_counts, keep_letters_apart=case_sensitive is None)
        label_by_value = _with_commonest_spellings(label_by_value, groups)
        notes += [cells.spelling_note(name, group) for group in groups[:_MOST_SPELLING_NOTES]]
    sampled_values = values[:_N_SAMPLED_VALUES]
    if any(isinstance(value, timedelta | np.timedelta64) for value in sampled_values):
        notes.append(f"Column {name!r} holds durations, which are read as days.")

    # Among numbers, further texts such as "N/A" and "NULL" are missing too.
    if missing_text == cells.MISSING_TEXT and _has_only_numbers(label_by_value):
        missing_text = cells.MISSING_NUMBER_TEXT
    if asked:
        missing_text = {text for text in missing_text if meaning(text) not in asked}
    labels = [label for label in dict.fromkeys(label_by_value) if label not in missing_text]
    if not is_categorical:
        labels.sort(key=cells.sort_key)

    code_by_label = {label: code for code, label in enumerate(labels)}
    code_by_value = [code_by_label.get(label, MISSING) for label in label_by_value]
    # pandas gives a missing cell the index -1, which picks the last entry.
    code_by_value.append(MISSING)
    return Column(
        name=name,
        labels=tuple(labels),
        codes=np.array(code_by_value, dtype=np.intp)[value_indices],
        rows=np.arange(len(table)),
        is_categorical=is_categorical,
        notes=tuple(notes),
        value_codes=cells.attached(table, "codes", {}).get(name, {}),
        in_table=tuple(labels),
        is_date=any(isinstance(value, date | np.datetime64) for value in sampled_values),
    )


def series_of(table: pd.DataFrame, name: Label) -> pd.Series:
    """Return the table's one column of this name, in this machine's byte order."""
    names: list[Label] = [*table.columns.tolist()]
    if names.count(name) > 1:
        raise InputError(f"{names.count(name)} columns are called {name!r}. Rename all but one.")
    dtype = table[name].dtype
    # pandas can do little with another machine's byte order.
    if isinstance(dtype, np.dtype) and not dtype.isnative:
        return table[name].astype(cast(Any, dtype).newbyteorder("="))
    return table[name]


def _factorize(series: pd.Series) -> tuple[Any, list[Any]]:
    """Return each row's index into the distinct values (−1 if missing), and those values."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.codes.to_numpy(), series.cat.categories.tolist()
    value_indices, values = series.array.factorize()
    return value_indices, values.tolist()


def _plain_labels(values: list[Label]) -> list[Label]:
    """Return each value as a plain label. Unless all values are text, "701" becomes 701."""
    labels = [cells.plain(value) for value in values]
    if all(isinstance(label, str) for label in labels):
        return labels
    if any(isinstance(label, complex) for label in labels[:_N_SAMPLED_VALUES]):
        raise TypeError  # `read_column` turns this into an error that names the column.
    # A spreadsheet's column can hold both 701 and "701".
    plain_labels = []
    for label in labels:
        number = cells.as_number(label) if isinstance(label, str) else None
        plain_labels.append(cells.plain(label if number is None else number))
    return plain_labels


def _count_clashing_texts(
    label_by_value: list[Label], value_indices: Integers, missing_text: Set[str]
) -> Counter[str]:
    """Count each text's rows. The count is empty unless two texts differ only in case or spacing.

    `value_indices` has each row's index into `label_by_value`, or −1 for a missing cell.
    """
    text_by_index = {}
    for index, label in enumerate(label_by_value):
        if isinstance(label, str) and label not in missing_text:
            text_by_index[index] = label
    row_counts = Counter[str]()
    texts = set(text_by_index.values())
    if len({cells.spelling(text) for text in texts}) == len(texts):
        return row_counts
    rows_by_index = np.bincount(value_indices[value_indices >= 0], minlength=len(label_by_value))
    for index, text in text_by_index.items():
        # A Categorical can have a category that no row has.
        if rows_by_index[index] > 0:
            row_counts[text] += int(rows_by_index[index])
    return row_counts


def _with_commonest_spellings(
    labels: list[Label], groups: Iterable[cells.SpellingGroup]
) -> list[Label]:
    """Return the labels, with each group that counts as one label in its commonest spelling."""
    commonest: dict[Label, Label] = {}
    for group in groups:
        if group.is_one_label:
            commonest.update(dict.fromkeys(group.spellings, group.spellings[0]))
    if not commonest:
        return labels
    return [commonest.get(label, label) for label in labels]


def _has_only_numbers(labels: list[Label]) -> bool:
    """Return whether every text among the labels spells a number or a missing number."""
    texts = (label for label in labels if isinstance(label, str))
    return all(
        text in cells.MISSING_NUMBER_TEXT or cells.as_number(text) is not None for text in texts
    )
