"""What a cell or a column's name means, whatever its type, case or spacing."""

import math
import re
import string
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any, cast

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, NoteOrText, advised, joined, listing, nearest, setting, warning
from mrct_rpy.plan import Label, Plan

ADAM_ID = "USUBJID"

# SAS and Stata have further missing values, .A to .Z and ._
_SPECIAL = {f".{letter}" for letter in string.ascii_letters + "_"}
MISSING_TEXT = frozenset({"", ".", "NA", "NaN", "nan", *_SPECIAL})
# NA can be a label, such as North America.
MISSING_TEXT_BUT_NA = MISSING_TEXT - {"NA"}
MISSING_NUMBER_TEXT = MISSING_TEXT | {"N/A", "n/a", "#N/A", "NULL", "<NA>"}

# float() alone would also take "1_000" and digits of other scripts.
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|[Ii]nf)")
_LIKE_A_NUMBER = re.compile(r"[-+−]?\d+([.,' ’\u00a0\u202f]\d+)*")
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d)\s+|\s+(?!\d)|[\u200b\ufeff]")


# pandas.read_sas makes this of a transport file's zero.
_TRANSPORT_ZERO = 16.0**-65
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d(:\d\d(\.\d+)?)?)?")


def plain(value: Any) -> Label:
    """The cell as a plain Python value: 701.0 as 701, a date as text, and NaN as "".

    Text is trimmed, and a duration is its days.
    """
    if isinstance(value, bytes):
        value = value.decode()
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, np.datetime64 | np.timedelta64):
        value = pd.Series([value]).iloc[0]
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, timedelta):
        value = value / timedelta(days=1)
    if isinstance(value, datetime):
        return str(value.date() if value.time() == time() else value.replace(tzinfo=None))
    if isinstance(value, date):
        return str(value)
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, float):
        if math.isnan(value):
            return ""
        if (value.is_integer() and abs(value) < 2**53) or value == _TRANSPORT_ZERO:
            return int(value)
    return cast(Label, value)


def as_date(label: Label) -> datetime | None:
    """The moment that the label spells in ISO 8601."""
    try:
        is_date = isinstance(label, str) and _DATE.fullmatch(label)
        return datetime.fromisoformat(str(label)[:19]) if is_date else None
    except ValueError:
        return None


def as_number(label: Label) -> int | float | None:
    """The number that the label is or spells. A boolean is not one."""
    if isinstance(label, str):
        if _WHOLE.fullmatch(label):
            return int(label)
        return float(label) if _NUMBER.fullmatch(label) else None
    if isinstance(label, bool) or not isinstance(label, Real):
        return None
    return label if isinstance(label, int) else float(label)


def is_like_a_number(label: Label) -> bool:
    """Whether it is a number, in any country's spelling."""
    return as_number(label) is not None or bool(_LIKE_A_NUMBER.fullmatch(str(label)))


def spelling(text: str) -> str:
    """What is left of text when case, spacing and the width of characters are set aside."""
    return _SPACE_NOT_BETWEEN_DIGITS.sub("", unicodedata.normalize("NFKC", text).casefold())


def sort_key(label: Label) -> tuple[int, float, str]:
    """Numbers by value, then text by code point."""
    return (0, label, "") if isinstance(label, int | float) else (1, 0, str(label))


# Other single letters may well be different codes in upper and lower case.
_PLAIN_LETTERS = frozenset("ynmft")


def find_column(names: Sequence[Label], wanted: Label) -> Label | None:
    """The table's own name for a column, or None if it has no such column."""
    if wanted in names:
        return wanted
    alike = list(dict.fromkeys(n for n in names if spelling(str(n)) == spelling(str(wanted))))
    if len(alike) > 1:
        raise InputError(f"{wanted!r} could be column {listing(alike)}. Spell one exactly.")
    return alike[0] if alike else None


def with_tables_names(plan: Plan, table: pd.DataFrame) -> tuple[Plan, list[NoteOrText]]:
    """The plan with each column spelt as the table spells it, and a note of any change."""
    names = [*table.columns.tolist(), *attached(table, "unread", ())]
    found = {name: find_column(names, name) for name in plan.named_columns}
    for name, own in found.items():
        if own is None:
            raise InputError(
                f"There is no column {name!r}.{nearest(name, names)}\n"
                f"The columns are: {listing(names, most=30)}."
            )
    changes = [f"{name!r} as {own!r}" for name, own in found.items() if own != name]
    if not changes:
        return plan, []
    return plan.renamed(found), [Note(f"Read column {joined(changes, 12, ', ')}.", "log")]


def unified(
    name: Label, counts: dict[str, int], case_sensitive: bool | None
) -> Iterator[tuple[list[str], NoteOrText]]:
    """Each group of spellings that count as one label, the commonest first, with a note.

    A group that is left apart has only the note.
    """
    groups = defaultdict(list)
    for label in sorted(counts, key=lambda label: (-counts[label], sort_key(label))):
        groups[spelling(label)].append(label)
    for key, labels in groups.items():
        if len(labels) == 1 or case_sensitive:
            continue
        start = f"In column {name!r}, {listing(labels)} are read as "
        if case_sensitive is None and len(key) == 1 and key not in _PLAIN_LETTERS:
            ways = setting(case_sensitive=False) + " or " + setting(case_sensitive=True)
            yield (
                [],
                warning(start + "different labels." + advised(" To settle it, set " + ways + ".")),
            )
        else:
            way = setting(case_sensitive=True)
            yield labels, start + "one label." + advised(" To keep them apart, set " + way + ".")


def attached(table: pd.DataFrame, key: str, nothing: Any) -> Any:
    """What `read_trial` left in the table's `attrs`, where a user may keep other things too."""
    found = table.attrs.get(key)
    return found if isinstance(found, type(nothing)) else nothing
