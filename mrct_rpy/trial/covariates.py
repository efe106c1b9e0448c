"""The covariates as columns of the matrix W: numbers as they are, and categories as indicators."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.limits import check_design_size
from mrct_rpy.notes import NoteOrText, Text, advised, count, message, setting, warning
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import as_date, is_like_a_number
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.identifying import identifying_levels, with_levels_unnamed

MISSING_LEVEL = "missing"
_NUMBER_WITH_UNIT = re.compile(r"[-+]?\d+(?:[.,]\d+)?\s*(?P<unit>[^\d\s+–-].*)")
_MOST_DOSES = 6
_MOST_UNITS_OF_A_MEASUREMENT = 2
# This many categories are not taken for an identifier, even if they exceed half of the patients.
_FEW_CATEGORIES = 10


@dataclass(frozen=True)
class Covariates:
    """The columns of W that one or more covariates give, with their names."""

    values: Floats
    """A row for each patient, and a column for each of `terms`."""
    terms: tuple[str, ...]
    """The columns' names, such as `age` and `sex[male]`."""
    notes: tuple[NoteOrText, ...]
    levels: tuple[tuple[Label, tuple[Label, ...]], ...]
    """Each categorical covariate's name, with its levels. The first level is the reference."""


def code_covariates(
    columns: Sequence[Column], categorical: Sequence[Label], patients: int, in_target: int
) -> Covariates:
    """Return the covariate matrix W for the analysed patients, filling in any missing value.

    `categorical` names the columns that the user declared to be categories. `patients` is the
    number of analysed patients, and `in_target` is the number of those in the target.
    """
    blocks = [np.empty((patients, 0))]
    terms: list[str] = []
    notes: list[NoteOrText] = []
    levels: list[tuple[Label, tuple[Label, ...]]] = []
    for column in columns:
        if _is_constant(column):
            value = repr(column.labels[0]) if column.labels else "missing"
            notes.append(f"Dropped covariate {column.name!r}: it is {value} for every patient.")
            continue
        if reads_as_categories(column, categorical):
            covariate = _code_categories(column, categorical, in_target)
        else:
            covariate = _code_numbers(column)
        blocks.append(covariate.values)
        terms += covariate.terms
        notes += covariate.notes
        levels += covariate.levels
    return Covariates(np.hstack(blocks), tuple(terms), tuple(notes), tuple(levels))


def _is_constant(column: Column) -> bool:
    """Return whether every patient has the same value, where "missing" counts as a value."""
    if column.missing.any():
        # The labels leave out missing cells, so with no label every cell is missing.
        return not column.labels
    return len(column.labels) == 1


def _code_categories(column: Column, categorical: Sequence[Label], n_in_target: int) -> Covariates:
    """Code one covariate as an indicator for each level but the first.

    Missing values form a further level. `categorical` names the columns that the user declared to
    be categories.
    """
    name = column.name
    notes: list[NoteOrText] = []
    is_declared = name in categorical or column.is_categorical
    if not is_declared and all(as_date(label) for label in column.labels):
        notes.append(warning(f"Covariate {name!r} holds dates, each read as a category."))
    if identifying_levels(column).any():
        notes.append(
            warning(
                f"Covariate {name!r} has values that could identify patients, such as ids or "
                "dates. Each is a category in the model, and is shown by a number."
            )
        )
        column = with_levels_unnamed(column)
    n_missing = int(column.missing.sum())
    if n_missing > 0:
        column = with_missing_level(column)
        notes.append(
            f"Filled {count(n_missing, 'missing value')} of {name} with a category of their own."
        )
    _check_number_of_levels(column, n_in_target)
    later_levels = np.arange(1, len(column.labels))
    return Covariates(
        values=np.asarray(column.codes[:, np.newaxis] == later_levels, dtype=np.float64),
        terms=tuple(f"{name}[{label}]" for label in column.labels[1:]),
        notes=tuple(notes),
        levels=((name, column.labels),),
    )


def _code_numbers(column: Column) -> Covariates:
    """Code one covariate as its numbers, and as an indicator of missing values if it has any."""
    name = column.name
    advice = advice_on_categories(column)
    terms = [str(name)]
    notes: list[NoteOrText] = []
    n_missing = int(column.missing.sum())
    if n_missing > 0:
        values = np.column_stack([_fill_with_mean(column, advice), column.missing])
        terms.append(f"{name}[{MISSING_LEVEL}]")
        notes.append(
            f"Filled {count(n_missing, 'missing value')} of {name} with the whole trial's mean, "
            "and added an indicator of them."
        )
    else:
        values = column.numbers(advice)[:, np.newaxis]
    if isinstance(column.labels[0], str):
        finding = f"Covariate {name!r} is stored as text, and read as numbers."
        notes.append(finding + advised(advice))
    return Covariates(values, tuple(terms), tuple(notes), levels=())


def advice_on_categories(column: Column) -> Text:
    """Return the sentence, after a space, that says how to declare a column to be categories."""
    return message(
        " If its values are categories, add {option}.", option=setting(categorical=[column.name])
    )


def reads_as_categories(column: Column, categorical: Sequence[Label]) -> bool:
    """Return whether a covariate is declared in `categorical`, or holds categories.

    Undeclared text that is a measurement with its unit, such as "71 kg", is an error.
    """
    if column.name in categorical or column.is_categorical:
        return True
    if not holds_categories(column):
        return False
    present = column.keeping(~column.missing)
    if _is_measurement_with_unit(present):
        # Reading the text as numbers raises the error, which names the first such row.
        present.numbers(" Remove the unit." + advice_on_categories(column))
    return True


def holds_categories(column: Column) -> bool:
    """Return whether a column is a pandas Categorical, or holds only words and booleans.

    One number is enough to make a column numeric, so a stray "<50" is an error.
    """
    if column.is_categorical:
        return True
    for label in column.labels:
        if not isinstance(label, str | bool) or is_like_a_number(label) or column.is_date:
            return False
    return True


def _is_measurement_with_unit(column: Column) -> bool:
    """Return whether many labels are numbers with a common unit. A few doses can be categories."""
    matches = [_NUMBER_WITH_UNIT.fullmatch(str(label)) for label in column.labels]
    units = [match["unit"] for match in matches if match]
    return len(units) > _MOST_DOSES and len(set(units)) <= _MOST_UNITS_OF_A_MEASUREMENT


def _check_number_of_levels(column: Column, n_in_target: int) -> None:
    """Refuse a covariate with too many categories for the target, the trial or the memory."""
    n_levels = len(column.labels)
    n_patients = len(column.codes)
    if n_levels >= n_in_target or n_levels > max(n_patients / 2, _FEW_CATEGORIES):
        raise InputError(
            f"Covariate {column.name!r} has {n_levels:,} categories, and the target only "
            f"{count(n_in_target, 'patient')}. If it is an identifier, leave it out."
        )
    check_design_size(n_patients, n_levels, f"Covariate {column.name!r}")


def with_missing_level(column: Column) -> Column:
    """Return the column with its missing values as a new last level, which has a unique label."""
    label = MISSING_LEVEL
    while label in column.labels:
        label = f"({label})"
    codes = np.where(column.missing, len(column.labels), column.codes)
    return replace(column, labels=(*column.labels, label), codes=codes)


def _fill_with_mean(column: Column, advice: Text) -> Floats:
    """Return a column's numbers with the whole trial's mean in each missing cell of either arm.

    `advice` ends the error that is raised if a value is not a number.
    """
    present = column.keeping(~column.missing).numbers(advice)
    # Sorted, so that the mean's rounding, and with it the folds, cannot depend on the rows' order.
    values = np.full(len(column.codes), np.sort(present).mean())
    values[~column.missing] = present
    return values
