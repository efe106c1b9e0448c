"""Decides whether the text "NA" in a column is a label, such as North America, or a gap."""

import re
from collections.abc import Sequence

import pandas as pd

from mrct_rpy.notes import Text, advised, count, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables import cells

NA = "NA"
_LONGEST_CODE = 5
_ABBREVIATION = re.compile(rf"[A-Z]{{2,{_LONGEST_CODE}}}")
_YES_AND_NO = frozenset({"y", "n", "yes", "no", "true", "false"})


def chosen_as_label(plan: Plan, name: Label) -> bool:
    """Return whether the user has said that "NA" is a label in this column."""
    if name == plan.treatment and NA in plan.labels_in("treated", "control"):
        return True
    return cells.find_column(plan.na_label, name) is not None


def chosen_as_missing(plan: Plan, name: Label) -> bool:
    """Return whether the user has said that "NA" is missing in this column."""
    return cells.find_column(plan.na_missing, name) is not None


def is_label_by_default(
    table: pd.DataFrame, plan: Plan, name: Label, other_labels: Sequence[Label]
) -> bool:
    """Return whether "NA" is a label in a column about which the user has said nothing.

    A typed source has a missing value of its own, so its "NA" is text that somebody stored. That
    text still stands for a gap in a column that cannot have one more category.
    """
    if _is_untyped(table, name) or name in _columns_with_fixed_values(plan):
        return False
    if any(map(_is_number_or_date, other_labels)):
        return False
    spellings = {cells.spelling(str(label)) for label in other_labels}
    is_yes_or_no = bool(spellings) and spellings <= _YES_AND_NO
    return not is_yes_or_no


def is_in_doubt(table: pd.DataFrame, name: Label, other_labels: Sequence[Label]) -> bool:
    """Return whether an "NA" that is read as missing could well have been meant as a label."""
    if other_labels and all(map(_is_number_or_date, other_labels)):
        return False
    if not _is_untyped(table, name):
        return True
    texts = [str(label) for label in other_labels]
    if any(map(_ABBREVIATION.fullmatch, texts)):
        return True
    return all(len(text) <= _LONGEST_CODE for text in texts)


def read_as_label_note(name: Label, n_rows: int) -> Text:
    finding = f"'NA' in column {name!r} is read as a label, in {count(n_rows, 'row')}."
    return finding + advised(" If it means missing, set " + setting(na_missing=[name]) + ".")


def read_as_missing_note(name: Label, n_rows: int) -> Text:
    finding = f"'NA' in column {name!r} is read as missing, in {count(n_rows, 'row')}."
    advice = " If it is a label, such as North America, set " + setting(na_label=[name]) + "."
    return finding + advised(advice)


def _is_untyped(table: pd.DataFrame, name: Label) -> bool:
    """Return whether the column came from a text file or a workbook."""
    return name in cells.attached(table, "untyped", ())


def _columns_with_fixed_values(plan: Plan) -> list[Label]:
    """Return the columns in which a new label would count as an outcome, an arm or the like."""
    names = plan.labels_in("outcome", "treatment", "endpoint_column", "imputation")
    names += plan.labels_in("estimate", "se", "conf_low", "conf_high", "patients")
    if isinstance(plan.folds, str):
        names.append(plan.folds)
    names += [condition.column for condition in plan.conditions if condition.is_adams_for_rows]
    return names


def _is_number_or_date(label: Label) -> bool:
    return cells.is_like_a_number(label) or cells.as_date(label) is not None
