"""The outcome as numbers, and the family of its working model."""

from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import InputError
from mrct_rpy.notes import listing, setting
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import as_number, is_like_a_number
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.arms import yes_code


@dataclass(frozen=True)
class Outcome:
    """`event` is the label that counts as 1, or None when the outcome is not binary."""

    values: Floats
    family: str
    event: Label = None
    notes: tuple[str, ...] = ()
    exposure: Floats | None = None
    follow_up: Floats | None = None
    curve: Integers | None = None


def code_outcome(column: Column, family: str | None, event: Label) -> Outcome:
    labels = column.labels
    if len(labels) == 1:
        raise InputError(
            f"Column {column.name!r} is {labels[0]!r} for every patient analysed, "
            "so there is no effect to estimate."
        )
    if family is None:
        family = "binomial" if len(labels) == 2 or event is not None else "gaussian"
    if (
        family == "binomial"
        or event is not None
        or yes_code(labels) is not None
        or ((len(labels) == 2 or not column.value_codes) and not any(map(is_like_a_number, labels)))
    ):
        code = _event_code(column, event)
        return Outcome((column.codes == code).astype(np.float64), family, labels[code])

    values = column.numbers()
    if family == "poisson":
        column.refuse_rows(values < 0, "must hold counts of zero or more")
        if (values != np.round(values)).any():
            note = f"Column {column.name!r} is modelled as counts, but not all are whole numbers."
            return Outcome(values, family, notes=(note,))
    return Outcome(values, family)


def _event_code(column: Column, event: Label) -> int:
    labels = column.labels
    if len(labels) != 2:
        raise InputError(
            f"A binary outcome has two values, but column {column.name!r} has {len(labels):,}: "
            f"{listing(labels)}.\nRecode it to two values, or analyse it as numbers."
        )
    code = yes_code(labels) if event is None else column.code_of(event, "event")
    if code is None:
        advice = "Say which is the event, for example " + setting(event=labels[1])
        if None not in map(as_number, labels):
            advice += ", or analyse them as numbers with " + setting(family="gaussian")
        raise InputError(
            f"Column {column.name!r} has two values: {listing(labels)}.\n" + advice + "."
        )
    return code
