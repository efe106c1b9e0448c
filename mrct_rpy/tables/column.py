"""One column of the user's table, in a form that no longer depends on its pandas type."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from itertools import compress
from typing import Any, cast

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, Text, count, keyword, listing, nearest, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables import cells, na_text
from mrct_rpy.tables.na_text import NA

# Squares of anything larger overflow.
_LARGEST = 1e100
_SINGLE = 1e38


@dataclass(frozen=True)
class Column:
    """The distinct `labels` in the model's order, and each row's index into them (-1: missing).

    `rows` are positions in the user's table. `is_categorical` marks a pandas Categorical.
    """

    name: Label
    labels: tuple[Label, ...]
    codes: Integers
    rows: Integers
    is_categorical: bool
    notes: tuple[NoteOrText, ...] = ()
    value_codes: Mapping[Label, Label] = field(default_factory=dict)
    """The code behind each value label, of those that Stata, SPSS and R's haven keep."""
    in_table: tuple[Label, ...] = ()
    """Every label of the whole table's column."""
    is_date: bool = False
    """Whether it is typed as dates, which its labels then spell."""
    doubtful_na_note: Text = ""
    """The one of `notes` which says that an "NA" that may be a label is read as missing."""

    @property
    def has_doubtful_na(self) -> bool:
        return bool(self.doubtful_na_note)

    @property
    def coded(self) -> tuple[Label, ...]:
        """The labels, with each value label's code in its place."""
        return tuple(self.value_codes.get(label, label) for label in self.labels)

    @property
    def missing(self) -> Mask:
        return self.codes < 0

    @property
    def is_yes_or_blank(self) -> bool:
        """Tell whether the column is a flag as ADaM writes one, with only "yes" and blanks."""
        is_yes = len(self.labels) == 1 and meaning(self.labels[0]) in (1, "y", "yes")
        return is_yes and bool(self.missing.any())

    def keeping(self, wanted: Mask) -> Column:
        """These rows only, without the labels that no longer occur."""
        codes = self.codes[wanted]
        used = np.unique(codes[codes >= 0])
        return replace(
            self,
            labels=tuple(self.labels[code] for code in used),
            codes=np.where(codes < 0, -1, np.searchsorted(used, codes)),
            rows=self.rows[wanted],
        )

    def find(self, wanted: Label) -> int | None:
        """The label's index. 701 and "701" name the same label, as do "Japan" and "JAPAN"."""
        wanted = cells.plain(wanted)
        for spelt in (wanted, self.as_stored(wanted)):
            if spelt in self.labels:
                return self.labels.index(spelt)
        for names in (self.labels, [self.value_codes.get(label) for label in self.labels]):
            alike = [code for code, name in enumerate(names) if meaning(name) == meaning(wanted)]
            if len(alike) == 1 and names[alike[0]] is not None:
                return alike[0]
        return None

    def as_stored(self, wanted: Label) -> Label:
        """A column of 32-bit floats holds 7.1 as 7.0999999, so a user's 7.1 must mean that."""
        number = cells.as_number(wanted)
        if not (isinstance(number, float) and abs(number) < _SINGLE):
            return wanted
        own = np.array([x for x in self.coded if isinstance(x, float) and abs(x) < _SINGLE])
        is_single = len(own) and (own.astype(np.float32) == own).all()
        return float(np.float32(number)) if is_single else wanted

    def matches(self, asked: Iterable[Label]) -> Iterator[str]:
        """A note for each label that was found under another spelling."""
        for wanted in asked:
            code = None if wanted is None else self.find(wanted)
            own = None if code is None else self.labels[code]
            if isinstance(own, str) and own != str(wanted).strip() and cells.as_number(own) is None:
                yield f"Read {wanted!r} as {own!r}, in column {self.name!r}."

    def code_of(self, wanted: Label, option: str) -> int:
        """`find`, for a label that the user gave as `option`, and that must be there."""
        code = self.find(wanted)
        if code is None:
            raise InputError(
                keyword(option) + f" names {wanted!r}, which is not in column {self.name!r}."
                f"{nearest(wanted, self.labels)}\n"
                f"The column has: {listing(self.labels) or 'no values'}."
            )
        return code

    def numbers(self, advice: Text = "") -> Floats:
        """The values of a column that has no missing cell, as finite numbers."""
        labels = self.coded
        values = np.array([cells.as_number(label) for label in labels], dtype=np.float64)
        unread = [label for label, value in zip(labels, values, strict=True) if np.isnan(value)]
        strays = np.array([not cells.is_like_a_number(label) for label in labels])
        if 0 < strays.sum() <= 3 and not strays.all():
            codes = setting(missing_codes=list(compress(labels, strays)))
            advice = " If that stands for missing, set " + codes + "." + advice
        self.refuse(strays, "must hold finite numbers", advice)
        if any("," in str(label) for label in unread):
            advice = (
                " Is its comma a decimal mark, or a thousand? For a file, set "
                + setting(decimal=",") + " or " + setting(decimal=".") + "."
            )  # fmt: skip
        self.refuse(~np.isfinite(values), "must hold finite numbers", advice)
        self.refuse(np.abs(values) > _LARGEST, f"must hold numbers below {_LARGEST:g}")
        return values[self.codes]

    def refuse(self, bad_labels: Mask, rule: str, advice: Text = "") -> None:
        """Raise at the first row with one of these labels, if there is any."""
        self.refuse_rows(bad_labels[self.codes], rule, advice)

    def refuse_missing(self, what: str) -> None:
        """For a column, such as the folds', that must give every analysed patient a `what`."""
        without = self.rows[self.missing]
        if len(without) == 0:
            return
        message: Text = (
            f"Column {self.name!r} gives no {what} for {count(len(without), 'patient')}, "
            f"first in data row {without[0] + 1}."
        )
        if self.has_doubtful_na:
            message += " If its 'NA' is a label, set " + setting(na_label=[self.name]) + "."
        raise InputError(message)

    def refuse_rows(self, bad_rows: Mask, rule: str, advice: Text = "") -> None:
        if bad_rows.any():
            first = np.argmax(bad_rows)
            raise InputError(
                f"Column {self.name!r} {rule}, but data row {self.rows[first] + 1} "
                f"has {self.labels[self.codes[first]]!r}." + advice
            )


def planned_column(
    table: pd.DataFrame, plan: Plan, name: Label, asked: Iterable[Label] = ()
) -> Column:
    """As the plan reads it. A label that the user has `asked` for is not missing."""
    wanted = {meaning(cells.plain(label)) for label in asked} - {""}
    if na_text.chosen_as_label(plan, name):
        wanted.add(meaning(NA))
    column = _with_na_settled(table, plan, name, wanted)
    codes = {meaning(column.as_stored(cells.plain(code))) for code in plan.missing_codes} - wanted
    codes |= {meaning(code) for x, code in column.value_codes.items() if meaning(x) in codes}
    pairs = zip(column.labels, column.coded, strict=True)
    found = [k for k, pair in enumerate(pairs) if codes and codes & {*map(meaning, pair)}]
    if not found:
        return column
    coded = np.isin(column.codes, found)
    note = (
        f"Read {listing(column.labels[k] for k in found)} as missing, in "
        f"{count(int(coded.sum()), 'row')} of {name}."
    )
    column = replace(column, codes=np.where(coded, -1, column.codes), notes=(*column.notes, note))
    return column.keeping(np.ones_like(coded))


def _with_na_settled(table: pd.DataFrame, plan: Plan, name: Label, wanted: Set[Label]) -> Column:
    """Read a column with "NA" as a label or as missing, and say which if that is in doubt."""
    if name == plan.region and not na_text.chosen_as_missing(plan, name):
        return read_column(table, name, cells.MISSING_TEXT_BUT_NA, plan.case_sensitive, wanted)
    as_missing = read_column(table, name, cells.MISSING_TEXT, plan.case_sensitive, wanted)
    is_missing_code = meaning(NA) in map(meaning, plan.missing_codes)
    if is_missing_code or na_text.chosen_as_missing(plan, name) or not as_missing.missing.any():
        return as_missing
    as_label = read_column(table, name, cells.MISSING_TEXT_BUT_NA, plan.case_sensitive, wanted)
    if NA in as_missing.labels or NA not in as_label.labels:
        return as_missing
    na_rows = as_missing.missing & (as_label.codes == as_label.labels.index(NA))
    n_rows = int(na_rows.sum())
    if n_rows == 0:
        return as_missing
    is_label = na_text.is_label_by_default(table, plan, name, as_missing.labels)
    if is_label and not _fills_later_visits(table, plan, na_rows, ~as_missing.missing):
        note = na_text.read_as_label_note(name, n_rows)
        return replace(as_label, notes=(*as_label.notes, note))
    if na_text.is_in_doubt(table, name, as_missing.labels):
        note = na_text.read_as_missing_note(name, n_rows)
        return replace(as_missing, notes=(*as_missing.notes, note), doubtful_na_note=note)
    return as_missing


def _fills_later_visits(table: pd.DataFrame, plan: Plan, na_rows: Mask, known_rows: Mask) -> bool:
    """Return whether a subject with repeated measures has "NA" in one row, and a value in another.

    A baseline value cannot change, so that "NA" is a gap.
    """
    id_name = cells.find_column(table.columns.tolist(), plan.id or cells.ADAM_ID)
    if plan.visit is None or id_name is None:
        return False
    subjects = read_column(table, id_name, case_sensitive=True).codes
    return bool(np.isin(subjects[na_rows], subjects[known_rows]).any())


def read_column(
    table: pd.DataFrame,
    name: Label,
    missing_text: Set[str] = cells.MISSING_TEXT,
    case_sensitive: bool | None = None,
    asked: Set[Label] = frozenset(),
) -> Column:
    series = series_of(table, name)
    is_categorical = isinstance(series.dtype, pd.CategoricalDtype)
    try:
        codes, values = _factorized(series)
        found = _plain_labels(values)
    except UnicodeError:
        raise InputError(f"Column {name!r} holds bytes that are not UTF-8. Decode them.") from None
    except (TypeError, NotImplementedError, OverflowError, ValueError):
        raise InputError(
            f"Column {name!r} must hold one number or label a cell, but has something else, such "
            "as lists, or a date out of range."
        ) from None
    notes = _unify_spellings(name, found, codes, missing_text, case_sensitive)
    if missing_text == cells.MISSING_TEXT and _all_numbers(found):
        missing_text = cells.MISSING_NUMBER_TEXT
    missing_text = {text for text in missing_text if not (asked and meaning(text) in asked)}
    labels = [label for label in dict.fromkeys(found) if label not in missing_text]
    if any(isinstance(value, timedelta | np.timedelta64) for value in values[:9]):
        notes += (f"Column {name!r} holds durations, which are read as days.",)
    if not is_categorical:
        labels.sort(key=cells.sort_key)
    position = {label: code for code, label in enumerate(labels)}
    # The last entry serves pandas' own code for a missing cell, -1.
    recode = np.array([*(position.get(label, -1) for label in found), -1], dtype=np.intp)
    value_codes = cells.attached(table, "codes", {}).get(name, {})
    rows = np.arange(len(table))
    own, is_date = tuple(labels), any(isinstance(v, date | np.datetime64) for v in values[:9])
    return Column(name, own, recode[codes], rows, is_categorical, notes, value_codes, own, is_date)


def _factorized(series: pd.Series) -> tuple[Any, list[Any]]:
    """Each row's index into the distinct values, or −1."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return series.cat.codes.to_numpy(), series.cat.categories.tolist()
    codes, values = series.array.factorize()
    return codes, values.tolist()


def _unify_spellings(
    name: Label, found: list[Label], codes: Any, missing_text: Set[str], case_sensitive: bool | None
) -> tuple[NoteOrText, ...]:
    """Respell `found` in place, so that each label has its commonest spelling."""
    texts = [(k, x) for k, x in enumerate(found) if isinstance(x, str) and x not in missing_text]
    if case_sensitive or len({cells.spelling(x) for _, x in texts}) == len({x for _, x in texts}):
        return ()
    times, counts = np.bincount(codes[codes >= 0], minlength=len(found)), Counter[str]()
    for position, text in texts:
        counts[text] += int(times[position])
    groups = list(cells.unified(name, +counts, case_sensitive))
    commonest = {label: labels[0] for labels, _ in groups for label in labels}
    for position, text in texts:
        found[position] = commonest.get(text, text)
    return tuple(note for _, note in groups[:5])


def _all_numbers(labels: list[Label]) -> bool:
    texts = [x for x in labels if isinstance(x, str) and x not in cells.MISSING_NUMBER_TEXT]
    return all(cells.as_number(text) is not None for text in texts)


def series_of(table: pd.DataFrame, name: Label) -> pd.Series:
    names: list[Label] = [*table.columns.tolist()]
    if names.count(name) > 1:
        raise InputError(f"{names.count(name)} columns are called {name!r}. Rename all but one.")
    kind = table[name].dtype
    # pandas can do little with another machine's byte order.
    is_foreign = isinstance(kind, np.dtype) and not kind.isnative
    return table[name].astype(cast(Any, kind).newbyteorder("=")) if is_foreign else table[name]


def _plain_labels(values: list[Label]) -> list[Label]:
    labels = [cells.plain(value) for value in values]
    if all(isinstance(label, str) for label in labels):
        return labels
    if any(isinstance(label, complex) for label in labels[:9]):
        raise TypeError
    # A spreadsheet's column can hold both 701 and "701".
    return [
        cells.plain(
            label
            if not isinstance(label, str) or cells.as_number(label) is None
            else cells.as_number(label)
        )
        for label in labels
    ]


def meaning(label: Label) -> Label:
    """What two labels share when they name the same thing."""
    number = cells.as_number(label)
    if number is not None:
        return number
    text = cells.spelling(str(label))
    return {"true": 1, "false": 0}.get(text, text)
