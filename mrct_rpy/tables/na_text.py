"""Decides whether "NA" in a column is a label, such as North America, or a missing value."""

import re
from collections.abc import Sequence
from typing import Protocol

import pandas as pd

from mrct_rpy.notes import Text, advised, count, message, setting
from mrct_rpy.plan import Label
from mrct_rpy.plan.where import Condition
from mrct_rpy.tables import cells

NA = "NA"
_LONGEST_CODE = 5
_ABBREVIATION = re.compile(rf"[A-Z]{{2,{_LONGEST_CODE}}}")
_YES_AND_NO = frozenset({"y", "n", "yes", "no", "true", "false"})


class NaOptions(Protocol):
    """The part of a plan that bears on "NA": the user's choices, and each column's role."""

    @property
    def na_label(self) -> tuple[Label, ...]:
        """The columns in which the user says that "NA" is a label."""

    @property
    def na_missing(self) -> tuple[Label, ...]:
        """The columns in which the user says that "NA" is missing."""

    @property
    def treatment(self) -> Label:
        """The column of arms."""

    @property
    def folds(self) -> int | str:
        """The number of folds, or their column."""

    @property
    def conditions(self) -> list[Condition]:
        """The conditions that choose rows."""

    def labels_in(self, *options: str) -> list[Label]:
        """Return every column or label that the options of these names hold."""


def is_chosen_as_label(options: NaOptions, name: Label) -> bool:
    """Return whether the user has said that "NA" is a label in column `name`."""
    if name == options.treatment and NA in options.labels_in("treated", "control"):
        return True
    return cells.find_column(options.na_label, name) is not None


def is_chosen_as_missing(na_missing: Sequence[Label], name: Label) -> bool:
    """Return whether column `name` is one of those in which the user says that "NA" is missing."""
    return cells.find_column(na_missing, name) is not None


def is_label_by_default(
    table: pd.DataFrame, options: NaOptions, name: Label, other_labels: Sequence[Label]
) -> bool:
    """Return whether "NA" is a label in a column about which the user has said nothing.

    A typed source, which is any but a text file or a workbook, has a missing value of its own. So
    its "NA" is text that somebody stored. That text still means a missing value in a column that
    cannot have one more category. `other_labels` are the column's labels apart from "NA".
    """
    if _is_untyped(table, name) or name in _columns_with_fixed_values(options):
        return False
    if any(map(_is_number_or_date, other_labels)):
        return False
    spellings = {cells.spelling(str(label)) for label in other_labels}
    is_yes_or_no = bool(spellings) and spellings <= _YES_AND_NO
    return not is_yes_or_no


def is_in_doubt(table: pd.DataFrame, name: Label, other_labels: Sequence[Label]) -> bool:
    """Return whether an "NA" that is read as missing could well have been meant as a label.

    `other_labels` are the column's labels apart from "NA". In a text file or a workbook, the doubt
    arises only if one is an abbreviation, such as "EU", or all are short.
    """
    if other_labels and all(map(_is_number_or_date, other_labels)):
        return False
    if not _is_untyped(table, name):
        return True
    texts = [str(label) for label in other_labels]
    if any(map(_ABBREVIATION.fullmatch, texts)):
        return True
    return all(len(text) <= _LONGEST_CODE for text in texts)


def read_as_label_note(name: Label, n_rows: int) -> Text:
    """Return the note that "NA" is read as a label in column `name`, with the way to change it."""
    finding = f"'NA' in column {name!r} is read as a label, in {count(n_rows, 'row')}."
    advice = message(" If it means missing, set {option}.", option=setting(na_missing=[name]))
    return finding + advised(advice)


def read_as_missing_note(name: Label, n_rows: int) -> Text:
    """Return the note that "NA" is read as missing in column `name`, with the way to change it."""
    finding = f"'NA' in column {name!r} is read as missing, in {count(n_rows, 'row')}."
    advice = message(
        " If it is a label, such as North America, set {option}.", option=setting(na_label=[name])
    )
    return finding + advised(advice)


def _is_untyped(table: pd.DataFrame, name: Label) -> bool:
    """Return whether the column came from a text file or a workbook."""
    return name in cells.attached(table, "untyped", ())


def _columns_with_fixed_values(options: NaOptions) -> list[Label]:
    """Return the columns in which a new label would count as an outcome, an arm or the like."""
    names = options.labels_in("outcome", "treatment", "endpoint_column", "imputation")
    names += options.labels_in("estimate", "se", "conf_low", "conf_high", "patients")
    if isinstance(options.folds, str):
        names.append(options.folds)
    names += [condition.column for condition in options.conditions if condition.chooses_adam_rows]
    return names


def _is_number_or_date(label: Label) -> bool:
    """Return whether a label is a number in any country's spelling, or an ISO 8601 date."""
    return cells.is_like_a_number(label) or cells.as_date(label) is not None
