"""The unit of a column of times, where the table states it."""

import re

import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import attached, find_column
from mrct_rpy.tables.column import read_column

_UNIT = re.compile(r"(?<![a-z])(hour|day|week|month|year)s?(?![a-z])")
_IN_BRACKETS = re.compile(r"[(\[]\s*(?:in )?(hour|day|week|month|year)s?\s*[)\]]")


def time_unit(table: pd.DataFrame, name: Label, kept: Mask) -> str:
    """From its type, ADaM's AVALU or PARAM, its variable label or its name. Otherwise ""."""
    if table[name].dtype.kind == "m":
        return "days"
    stated = []
    for companion, pattern in (("AVALU", _UNIT), ("PARAM", _IN_BRACKETS)):
        found = find_column(table.columns.tolist(), companion)
        if found is not None and str(name).upper() == "AVAL":
            labels = read_column(table, found).keeping(kept).labels
            stated += [(pattern, str(labels[0]))] if len(labels) == 1 else []
    stated.append((_IN_BRACKETS, str(attached(table, "labels", {}).get(name, ""))))
    for pattern, text in stated:
        if match := pattern.search(text.casefold()):
            return f"{match[1]}s"
    # A name such as os_5_years gives a horizon, and not a unit.
    named = re.fullmatch(
        r"(?:\D*[\W_])?(hour|day|week|month|year)s(?:[\W_]\D*)?", str(name).casefold()
    )
    return f"{named[1]}s" if named else ""
