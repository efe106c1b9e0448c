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
# Beyond those few, at most this share of a classification's levels have one patient each.
_MOST_SINGLE_SHARE = 2 / 3


def identifying_levels(column: Column) -> Mask:
    """Mark the levels that are patients' dates, or ids, or other text about single patients."""
    is_date = patients_dates(column)
    if _lists_patients(column):
        return is_date | _is_rare(column)
    return is_date


def patients_dates(column: Column) -> Mask:
    """Mark every level that holds a date if any date is rare, and otherwise mark no level."""
    has_date = _levels_containing(DATE, column) | column.is_date
    has_rare_date = has_date & _is_rare(column)
    if has_rare_date.any():
        return has_date
    return np.zeros_like(has_date)


def stray_ids(column: Column) -> Mask:
    """Mark the rare levels that are text with three digits in a row, as a patient's id is.

    The caller must know that the levels are not sites or doses, which can look the same.
    """
    is_text = np.array([as_number(label) is None for label in column.labels], dtype=bool)
    has_serial_number = _levels_containing(_SERIAL_NUMBER, column)
    return np.asarray(is_text & has_serial_number & _is_rare(column))


def with_levels_unnamed(column: Column) -> Column:
    """Give each identifying level a number as its name. The levels keep their order."""
    labels = list(column.labels)
    for number, code in enumerate(np.flatnonzero(identifying_levels(column)), start=1):
        labels[code] = f"(unnamed {number})"
    return replace(column, labels=tuple(labels))


def _lists_patients(column: Column) -> bool:
    """Return whether a column lists patients, and is not a classification with some rare levels."""
    level_sizes = _level_sizes(column)
    n_levels = len(level_sizes)
    has_one_patient = level_sizes == 1
    is_like_an_id = has_one_patient & _levels_containing(_SERIAL_NUMBER, column)
    if is_like_an_id.sum() >= n_levels / 2:
        return True
    if has_one_patient.sum() > _FEW_SINGLE_LEVELS and has_one_patient.mean() > _MOST_SINGLE_SHARE:
        return True
    n_patients_in_rare_levels = level_sizes[_is_rare(column)].sum()
    return bool(n_levels > _FEW_RARE_LEVELS and n_patients_in_rare_levels > level_sizes.sum() / 2)


def _level_sizes(column: Column) -> Integers:
    """Count the rows that have each level."""
    return np.bincount(column.codes[~column.missing], minlength=len(column.labels))


def _is_rare(column: Column) -> Mask:
    """Mark the levels that have too few patients to count as a group."""
    return _level_sizes(column) < _FEWEST_IN_A_GROUP


def _levels_containing(pattern: re.Pattern[str], column: Column) -> Mask:
    """Mark the levels whose label has a match for the pattern anywhere in its text."""
    return np.array([bool(pattern.search(str(label))) for label in column.labels], dtype=bool)
