"""The covariates as the columns of W: numbers as typed, categories as indicators."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.limits import check_design_size
from mrct_rpy.notes import Note, NoteOrText, Text, advised, count, setting, warning
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import as_date, is_like_a_number
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.identifying import identifying_levels, with_levels_unnamed

MISSING_LEVEL = "missing"
_WITH_UNIT = re.compile(r"[-+]?\d+(?:[.,]\d+)?\s*([^\d\s+–-].*)")
_MOST_DOSES = 6


@dataclass(frozen=True)
class Covariates:
    values: Floats
    terms: tuple[str, ...]
    notes: tuple[NoteOrText, ...]
    levels: tuple[tuple[Label, tuple[Label, ...]], ...]


def code_covariates(
    columns: Sequence[Column], categorical: Sequence[Label], patients: int, in_target: int
) -> Covariates:
    """A missing value that is still here is filled in."""
    blocks = [np.empty((patients, 0))]
    terms: list[str] = []
    notes: list[NoteOrText] = []
    levels = []
    for column in columns:
        name, gaps = column.name, int(column.missing.sum())
        if len(column.labels) + bool(gaps) == 1:
            value = repr(column.labels[0]) if column.labels else "missing"
            notes.append(f"Dropped covariate {name!r}: it is {value} for every patient.")
            continue
        filled = f"Filled {count(gaps, 'missing value')} of {name} with "
        advice = if_categories(column)
        if reads_as_categories(column, categorical):
            if not (name in categorical or column.is_categorical) and all(
                map(as_date, column.labels)
            ):
                notes.append(warning(f"Covariate {name!r} holds dates, each read as a category."))
            if identifying_levels(column).any():
                notes.append(_unnamed_levels_warning(name))
                column = with_levels_unnamed(column)
            column = with_missing_level(column) if gaps else column
            notes += [filled + "a category of their own."] * bool(gaps)
            blocks.append(_indicators(column, in_target))
            levels.append((name, column.labels))
            terms += [f"{name}[{label}]" for label in column.labels[1:]]
            continue
        blocks.append(filled_numbers(column, advice) if gaps else column.numbers(advice)[:, None])
        terms.append(str(name))
        if gaps:
            terms.append(f"{name}[{MISSING_LEVEL}]")
            notes.append(filled + "the whole trial's mean, and added an indicator of them.")
        if isinstance(column.labels[0], str):
            notes.append(
                f"Covariate {name!r} is stored as text, and read as numbers." + advised(advice)
            )
    return Covariates(np.hstack(blocks), tuple(terms), tuple(notes), tuple(levels))


def _unnamed_levels_warning(name: Label) -> Note:
    return warning(
        f"Covariate {name!r} has values that could identify patients, such as ids or dates. "
        "Each is a category in the model, and is shown by a number."
    )


def if_categories(column: Column) -> Text:
    return " If its values are categories, add " + setting(categorical=[column.name]) + "."


def reads_as_categories(column: Column, categorical: Sequence[Label]) -> bool:
    if column.name in categorical or column.is_categorical:
        return True
    if is_text := holds_categories(column):
        _check_not_measurements(column.keeping(~column.missing), if_categories(column))
    return is_text


def holds_categories(column: Column) -> bool:
    """One number is enough to make a column numeric, so a stray "<50" is an error."""
    return column.is_categorical or all(
        isinstance(label, str | bool) and not (is_like_a_number(label) or column.is_date)
        for label in column.labels
    )


def _check_not_measurements(column: Column, advice: Text) -> None:
    """A few doses can be categories, but many numbers with one unit are a measurement."""
    units = [found[1] for x in column.labels if (found := _WITH_UNIT.fullmatch(str(x)))]
    if len(units) > _MOST_DOSES and len(set(units)) <= 2:
        column.numbers(" Remove the unit." + advice)


def _indicators(column: Column, in_target: int) -> Floats:
    levels = len(column.labels)
    if levels >= in_target or levels > max(len(column.codes) / 2, 10):
        raise InputError(
            f"Covariate {column.name!r} has {levels:,} categories, and the target only "
            f"{count(in_target, 'patient')}. If it is an identifier, leave it out."
        )
    check_design_size(len(column.codes), levels, f"Covariate {column.name!r}")
    return np.asarray(column.codes[:, np.newaxis] == np.arange(1, levels), dtype=np.float64)


def with_missing_level(column: Column) -> Column:
    name = MISSING_LEVEL
    while name in column.labels:
        name = f"({name})"
    codes = np.where(column.missing, len(column.labels), column.codes)
    return replace(column, labels=(*column.labels, name), codes=codes)


def filled_numbers(column: Column, advice: Text) -> Floats:
    """The values with the whole trial's mean in each gap, whatever the arm; and the gaps' flags."""
    present = column.keeping(~column.missing).numbers(advice)
    # Sorted, so that the mean's rounding, and with it the folds, cannot depend on the rows' order.
    values = np.full(len(column.codes), np.sort(present).mean())
    values[~column.missing] = present
    return np.column_stack([values, column.missing])
