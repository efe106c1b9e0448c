"""What a cell or a column's name means, whatever its type, case or spacing."""

import math
import re
import string
import unicodedata
from collections import defaultdict
from collections.abc import Mapping, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple, Protocol, TypeVar, cast

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    advised,
    joined,
    listing,
    message,
    nearest,
    setting,
    warning,
)
from mrct_rpy.plan import Label

ADAM_ID = "USUBJID"

# SAS and Stata have further missing values, .A to .Z and ._
_SPECIAL_MISSING = {f".{letter}" for letter in string.ascii_letters + "_"}
MISSING_TEXT = frozenset({"", ".", "NA", "NaN", "nan", *_SPECIAL_MISSING})
# NA can be a label, such as North America.
MISSING_TEXT_BUT_NA = MISSING_TEXT - {"NA"}
MISSING_NUMBER_TEXT = MISSING_TEXT | {"N/A", "n/a", "#N/A", "NULL", "<NA>"}

# float() alone would also take "1_000" and digits of other scripts.
_INTEGER = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|[Ii]nf)")
_LIKE_A_NUMBER = re.compile(r"[-+−]?\d+([.,' ’\u00a0\u202f]\d+)*")
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d)\s+|\s+(?!\d)|[\u200b\ufeff]")

# A float holds every integer below this one exactly.
_EXACT_INTEGER_LIMIT = 2**53
# pandas.read_sas makes this of a transport file's zero.
_TRANSPORT_ZERO = 16.0**-65

_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")
_LENGTH_TO_THE_SECOND = len("2024-01-31 23:59:59")

# Other single letters may well be different codes in upper and lower case.
_CASELESS_LETTERS = frozenset("ynmft")

Renamed = TypeVar("Renamed", bound="NamesColumns")


class NamesColumns(Protocol):
    """The part of a plan that lists the columns in use, and that can respell their names."""

    @property
    def named_columns(self) -> tuple[Label, ...]:
        """Every column that any option names."""

    def renamed(self: Renamed, names: Mapping[Label, Label], /) -> Renamed:
        """Return a copy in which each column has the name that `names` gives for it."""


class SpellingGroup(NamedTuple):
    """Labels of one column that differ only in case or spacing."""

    spellings: list[str]
    """The labels, with the commonest first."""
    is_one_label: bool
    """Whether they are all read as the commonest. Otherwise they stay apart."""


def plain(value: Any) -> Label:
    """Return a cell as a plain Python value: 701.0 as 701, a date as text, and NaN as "".

    Text is trimmed, and a duration becomes its number of days.
    """
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, np.datetime64 | np.timedelta64):
        # pandas turns these into subclasses of datetime and timedelta, or into NaT.
        value = pd.Series([value]).iloc[0]
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, datetime):
        is_midnight = value.time() == time()
        return str(value.date() if is_midnight else value.replace(tzinfo=None))
    if isinstance(value, date):
        return str(value)
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        is_exact_integer = value.is_integer() and abs(value) < _EXACT_INTEGER_LIMIT
        if is_exact_integer or value == _TRANSPORT_ZERO:
            return int(value)
    return cast(Label, value)


def as_date(label: Label) -> datetime | None:
    """Return the moment that a label spells in ISO 8601, to the second, or None if it is none."""
    if not isinstance(label, str) or not _DATE.fullmatch(label):
        return None
    try:
        return datetime.fromisoformat(label[:_LENGTH_TO_THE_SECOND])
    except ValueError:
        return None


def as_number(label: Label) -> int | float | None:
    """Return the number that a label is or spells, or None. A boolean is not a number."""
    if isinstance(label, str):
        if _INTEGER.fullmatch(label):
            return int(label)
        return float(label) if _NUMBER.fullmatch(label) else None
    if isinstance(label, bool) or not isinstance(label, Real):
        return None
    return label if isinstance(label, int) else float(label)


def is_like_a_number(label: Label) -> bool:
    """Return whether a label is a number in any country's spelling, such as "1 234,5"."""
    return as_number(label) is not None or bool(_LIKE_A_NUMBER.fullmatch(str(label)))


def spelling(text: str) -> str:
    """Return a key for comparing texts, which ignores case, spacing and characters' width."""
    folded_text = unicodedata.normalize("NFKC", text).casefold()
    return _SPACE_NOT_BETWEEN_DIGITS.sub("", folded_text)


def sort_key(label: Label) -> tuple[int, float, str]:
    """Return a key that sorts numbers first, by value, and then text, by code point."""
    if isinstance(label, int | float):
        return (0, label, "")
    return (1, 0, str(label))


def find_column(names: Sequence[Label], wanted: Label) -> Label | None:
    """Return the one of a table's column `names` that `wanted` means, or None if there is none.

    Case and spacing are ignored if no name matches exactly. Two such matches are an error.
    """
    if wanted in names:
        return wanted
    matches = [name for name in names if spelling(str(name)) == spelling(str(wanted))]
    matches = list(dict.fromkeys(matches))
    if len(matches) > 1:
        raise InputError(f"{wanted!r} could be column {listing(matches)}. Spell one exactly.")
    return matches[0] if matches else None


def respell_columns(plan: Renamed, table: pd.DataFrame) -> tuple[Renamed, list[NoteOrText]]:
    """Return the plan with each column spelt as the table spells it, and a note of any change."""
    # "unread" names the columns of a large file that were not loaded.
    table_names = [*table.columns.tolist(), *attached(table, "unread", ())]
    name_in_table = {name: find_column(table_names, name) for name in plan.named_columns}
    changes = []
    for name, table_name in name_in_table.items():
        if table_name is None:
            raise InputError(
                f"There is no column {name!r}.{nearest(name, table_names)}\n"
                f"The columns are: {listing(table_names, most=30)}."
            )
        if table_name != name:
            changes.append(f"{name!r} as {table_name!r}")
    if not changes:
        return plan, []
    note = Note(f"Read column {joined(changes, separator=', ')}.", "log")
    return plan.renamed(name_in_table), [note]


def group_spellings(
    row_counts: Mapping[str, int], *, keep_letters_apart: bool
) -> list[SpellingGroup]:
    """Return each group of two or more labels that differ only in case or spacing.

    `row_counts` has each label's number of rows. With `keep_letters_apart`, single letters such as
    "a" and "A" stay different labels, except for y, n, m, f and t.
    """
    commonest_first = sorted(row_counts, key=lambda label: (-row_counts[label], sort_key(label)))
    labels_by_spelling = defaultdict(list)
    for label in commonest_first:
        labels_by_spelling[spelling(label)].append(label)
    groups = []
    for shared_spelling, labels in labels_by_spelling.items():
        if len(labels) == 1:
            continue
        is_case_meaningful = len(shared_spelling) == 1 and shared_spelling not in _CASELESS_LETTERS
        stays_apart = keep_letters_apart and is_case_meaningful
        groups.append(SpellingGroup(labels, is_one_label=not stays_apart))
    return groups


def spelling_note(name: Label, group: SpellingGroup) -> NoteOrText:
    """Return the note that says how a group of spellings in column `name` is read."""
    labels = listing(group.spellings)
    keep_apart = setting(case_sensitive=True)
    if group.is_one_label:
        advice = message(" To keep them apart, set {keep_apart}.", keep_apart=keep_apart)
        return f"In column {name!r}, {labels} are read as one label." + advised(advice)
    advice = message(
        " To settle it, set {merge} or {keep_apart}.",
        merge=setting(case_sensitive=False),
        keep_apart=keep_apart,
    )
    return warning(f"In column {name!r}, {labels} are read as different labels." + advised(advice))


def attached(table: pd.DataFrame, key: str, nothing: Any) -> Any:
    """Return what the file's reader left under `key` in `table.attrs`, or the default `nothing`.

    A user may keep other things in `attrs`, so a value counts only if it has the type of `nothing`.
    """
    value = table.attrs.get(key)
    return value if isinstance(value, type(nothing)) else nothing
