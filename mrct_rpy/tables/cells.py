"""What one cell of a table means: a number, a label, or nothing."""

import re
import unicodedata
from decimal import Decimal
from numbers import Real

import numpy as np

from mrct_rpy.plan import Label

MISSING_TEXT = frozenset({"", ".", "NA", "NaN", "nan"})
MISSING_NUMBER_TEXT = MISSING_TEXT | {"N/A", "n/a", "#N/A", "NULL", "<NA>"}

# float() alone would also take "1_000" and digits of other scripts.
_WHOLE = re.compile(r"[+-]?[0-9]{1,18}")
_NUMBER = re.compile(r"[+-]?(([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?|[Ii]nf)")
_LIKE_A_NUMBER = re.compile(r"[-+−]?\d+([.,' ’\u00a0\u202f]\d+)*")
_SPACE_NOT_BETWEEN_DIGITS = re.compile(r"(?<!\d)\s+|\s+(?!\d)|[\u200b\ufeff]")


def plain(value: Label) -> Label:
    """The cell as a plain Python value, with 701.0 as 701 and text trimmed."""
    if isinstance(value, str):
        return str(value).strip()
    if isinstance(value, np.number | np.bool_):
        value = value.item()
    if isinstance(value, Decimal):
        value = float(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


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
