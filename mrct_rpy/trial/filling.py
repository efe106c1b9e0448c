"""Missing values that are filled in, so that their patients stay in the analysis."""

from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import plain
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.arms import yes_code

MISSING_LEVEL = "missing"


def with_outcome_filled(
    outcome: Column, label: Label, event: Label, treated: Mask, arms: tuple[Label, Label]
) -> tuple[Column, list[str]]:
    """Non-responder imputation. `outcome` holds the analysed rows."""
    labels = outcome.labels
    is_flag = len(labels) == 1 and yes_code((*labels, plain(label))) is not None
    if outcome.find(label) is None and (is_flag or event is not None):
        outcome = replace(outcome, labels=(*labels, plain(label)))
    if len(outcome.labels) > 2 and event is None:
        raise InputError(
            keyword("fill_outcome") + f" is for a binary outcome, but column {outcome.name!r} has "
            f"{len(labels):,} values: {listing(labels)}. Name the event's with "
            + keyword("event") + "."
        )  # fmt: skip
    code, gaps = outcome.code_of(label, "fill_outcome"), outcome.missing
    note = (
        f"Filled {count(int(gaps.sum()), 'missing outcome')} with {outcome.labels[code]!r}: "
        f"{(gaps & ~treated).sum():,} in arm {arms[0]!r}, and "
        f"{(gaps & treated).sum():,} in {arms[1]!r}."
    )
    return replace(outcome, codes=np.where(gaps, code, outcome.codes)), [note]


def with_missing_level(column: Column) -> Column:
    name = MISSING_LEVEL
    while name in column.labels:
        name = f"({name})"
    codes = np.where(column.missing, len(column.labels), column.codes)
    return replace(column, labels=(*column.labels, name), codes=codes)


def filled_numbers(column: Column, advice: str) -> Floats:
    """The values with the whole trial's mean in each gap, whatever the arm; and the gaps' flags."""
    present = column.keeping(~column.missing).numbers(advice)
    # Sorted, so that the mean's rounding, and with it the folds, cannot depend on the rows' order.
    values = np.full(len(column.codes), np.sort(present).mean())
    values[~column.missing] = present
    return np.column_stack([values, column.missing])
