"""The levels of a column that could identify a patient, which a shared file must not name.

They are told by their form and their rarity, so an id in a column of any name can be found.
"""

import re
from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column

# These are dates as text: 1950-02-07, 1950-02, 7/2/1950, 07FEB1950, May 7, 1950 and 1950年2月7日.
_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE = re.compile(
    r"(19|20)\d\d([-/.]\d\d?[-/.]\d|[-/](0\d|1[012])$|年\d\d?月)"
    r"|\d\d?[-/.]\d\d?[-/.](19|20)\d\d"
    rf"|\d\d?[- ]?{_MONTH}[- ]?\d\d"
    rf"|{_MONTH}\.? \d\d?,? (19|20)\d\d",
    re.IGNORECASE,
)
_SERIAL_NUMBER = re.compile(r"\d{3}")
# A level with fewer patients than this is rare.
_FEWEST_IN_A_GROUP = 3
# A classification can have this many levels that are rare, or this many with one patient each.
_FEW_RARE_LEVELS = 10
_FEW_SINGLE_LEVELS = 4


def identifying_levels(column: Column) -> Mask:
    """Mark the levels that are patients' dates, or ids, or other text about single patients."""
    return patients_dates(column) | (_is_rare(column) & _lists_patients(column))


def patients_dates(column: Column) -> Mask:
    """Mark the levels that hold a date, unless every date belongs to a group of patients."""
    has_date = _containing(DATE, column) | column.is_date
    return has_date & (has_date & _is_rare(column)).any()


def stray_ids(column: Column) -> Mask:
    """Mark rare text with a serial number, in a column whose levels are not sites or doses."""
    is_text = np.array([as_number(label) is None for label in column.labels], dtype=bool)
    return np.asarray(is_text & _containing(_SERIAL_NUMBER, column) & _is_rare(column))


def with_levels_unnamed(column: Column) -> Column:
    """Give each identifying level a number as its name. The levels keep their order."""
    labels = list(column.labels)
    for number, code in enumerate(np.flatnonzero(identifying_levels(column)), start=1):
        labels[code] = f"(unnamed {number})"
    return replace(column, labels=tuple(labels))


def _lists_patients(column: Column) -> bool:
    """Tell a list of patients from a classification that has some rare levels."""
    sizes = _level_sizes(column)
    is_single = sizes == 1
    n_ids = (is_single & _containing(_SERIAL_NUMBER, column)).sum()
    if 2 * n_ids >= len(sizes):
        return True
    if is_single.sum() > _FEW_SINGLE_LEVELS and is_single.mean() > 2 / 3:
        return True
    return bool(len(sizes) > _FEW_RARE_LEVELS and 2 * sizes[_is_rare(column)].sum() > sizes.sum())


def _level_sizes(column: Column) -> Integers:
    return np.bincount(column.codes[~column.missing], minlength=len(column.labels))


def _is_rare(column: Column) -> Mask:
    return _level_sizes(column) < _FEWEST_IN_A_GROUP


def _containing(pattern: re.Pattern[str], column: Column) -> Mask:
    return np.array([bool(pattern.search(str(label))) for label in column.labels], dtype=bool)
