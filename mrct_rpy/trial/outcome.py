"""The outcome as numbers, with its unit and the family of its working model."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import (
    NoteOrText,
    advised,
    count,
    joined,
    keyword,
    listing,
    message,
    nearest,
    setting,
    warning,
)
from mrct_rpy.plan import Label, checks
from mrct_rpy.tables.cells import as_number, attached, find_column, is_like_a_number, plain
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.trial.arms import yes_code
from mrct_rpy.trial.identifying import identifying_levels, stray_ids
from mrct_rpy.trial.measured import Measured

MOST_VALUES_LISTED = 30
"""How many of a column's values a note lists."""

_NEGATIVE_LABEL = re.compile(r"(?i)no[nt]?\b|non|without|[非無无未]")
_UNIT_AS_A_WORD = re.compile(r"(?<![a-z])(hour|day|week|month|year)s?(?![a-z])")
_UNIT_IN_BRACKETS = re.compile(r"[(\[]\s*(?:in )?(hour|day|week|month|year)s?\s*[)\]]")
# It allows no digit, because a name such as os_5_years gives a horizon, and not a unit.
_UNIT_IN_A_NAME = re.compile(r"(?:\D*[\W_])?(hour|day|week|month|year)s(?:[\W_]\D*)?")


@dataclass(frozen=True)
class Outcome:
    """The analysed patients' outcome, as an endpoint has coded it."""

    values: Floats
    family: str
    """The family of the working models."""
    event: Label = None
    """The label that counts as 1, or None when the outcome is not binary."""
    notes: tuple[NoteOrText, ...] = ()
    exposure: Floats | None = None
    """Each patient's time of follow-up, if the outcome is a rate."""
    measured: Measured = field(default_factory=Measured)
    """What the endpoint needs in order to make pseudo-outcomes."""


class Events(NamedTuple):
    """Which patients had the event."""

    happened: Mask
    name: Label
    """The event's label, or its several labels joined by "or"."""
    notes: tuple[NoteOrText, ...]
    """A warning of any label that is not in the table, and a note of what counts as no event."""


def code_outcome(column: Column, family: str | None, event: Label) -> Outcome:
    """Code an outcome as 0 and 1 if it is binary, and otherwise read it as numbers.

    Without a `family`, an outcome with two values or with a named `event` is binomial, and any
    other outcome is Gaussian.
    """
    if np.ptp(column.codes) == 0:
        only_label = column.labels[column.codes[0]]
        raise InputError(
            f"Column {column.name!r} is {only_label!r} for every patient analysed, "
            "so there is no effect to estimate."
        )
    if family is None:
        family = "binomial" if len(column.labels) == 2 or event is not None else "gaussian"
    if family == "binomial" or event is not None or _holds_categories(column):
        return _code_binary(column, family, event)

    values = column.numbers()
    if family == "poisson":
        column.refuse_rows(values < 0, "must hold counts of zero or more")
        if (values != np.round(values)).any():
            note = f"Column {column.name!r} is modelled as counts, but not all are whole numbers."
            return Outcome(values, family, notes=(note,))
    return Outcome(values, family)


def _holds_categories(column: Column) -> bool:
    """Return whether the values are a yes and a no, or are words that cannot be averaged."""
    if yes_code(column.labels) is not None:
        return True
    if column.value_codes and len(column.labels) != 2:
        return False  # A scale with value labels is averaged as its codes.
    return not any(map(is_like_a_number, column.labels))


def _code_binary(column: Column, family: str, event: Label) -> Outcome:
    """Code the event as 1 and every other value as 0. If no `event` is named, infer it."""
    if event is None:
        event = _infer_event(column)
    events = events_in(column, event)
    if events.happened.all():
        raise InputError(
            f"Every patient analysed has the event, {events.name}: no effect can be seen."
        )
    return Outcome(events.happened.astype(np.float64), family, events.name, events.notes)


def events_in(column: Column, event: Label) -> Events:
    """Mark the patients who have the `event`, which is one label or a list of labels."""
    wanted_labels = checks.several("event", event)
    code_by_label = {}
    for label in wanted_labels:
        code = column.find(label)
        if code is not None:
            code_by_label[label] = code
    event_codes = list(dict.fromkeys(code_by_label.values()))
    if not event_codes:
        # This raises the usual error for a label that the column lacks.
        event_codes = [column.code_of(wanted_labels[0], "event")]

    name: Label = column.labels[event_codes[0]]
    if len(wanted_labels) > 1:
        spellings = [
            column.labels[code_by_label[label]] if label in code_by_label else label
            for label in wanted_labels
        ]
        name = " or ".join(map(str, dict.fromkeys(spellings)))

    unmatched = [label for label in wanted_labels if label not in code_by_label]
    notes = _warnings_on_absent_events(column, unmatched)
    if len(column.labels) > 2 or len(wanted_labels) > 1:
        other_values = _list_other_values(column, event_codes)
        notes.append(f"The event is {column.name} = {name}. Counted as no event: {other_values}.")
    return Events(np.isin(column.codes, event_codes), name, tuple(notes))


def _warnings_on_absent_events(column: Column, labels: list[Label]) -> list[NoteOrText]:
    """Warn of those labels that are in no row of the table, whether that row is analysed or not."""
    whole_column = replace(column, labels=column.in_table)
    absent = [label for label in labels if whole_column.find(label) is None]
    if not absent:
        return []
    finding = message(
        "Column {column!r} is never {labels}, which {event} names.",
        column=column.name,
        labels=listing(absent),
        event=keyword("event"),
    )
    return [warning(finding + advised(nearest(absent[0], column.in_table)))]


def _list_other_values(column: Column, event_codes: Collection[int]) -> str:
    """List and count the values that are not the event, hiding any that identify a patient."""
    sizes = np.bincount(column.codes, minlength=len(column.labels))
    is_unnamed = identifying_levels(column) | stray_ids(column)
    phrases = []
    n_unnamed = 0
    for code, label in enumerate(column.labels):
        if code in event_codes:
            continue
        if is_unnamed[code]:
            n_unnamed += sizes[code]
        else:
            phrases.append(f"{label!r} ({sizes[code]:,})")
    if n_unnamed > 0:
        phrases.append(f"values that could identify a patient ({n_unnamed:,})")
    return joined(phrases, MOST_VALUES_LISTED, ", ")


def _infer_event(column: Column) -> Label:
    """Return the one of two labels that means yes, or else ask the user to name the event."""
    labels = column.labels
    if len(labels) != 2:
        raise InputError(
            message(
                "A binary outcome has two values, but column {column!r} has {n_labels:,}: {labels}."
                "\nName those that count as the event with {event}, or analyse it as numbers.",
                column=column.name,
                n_labels=len(labels),
                labels=listing(labels),
                event=keyword("event"),
            )
        )
    # The labels are tried first, and then the stored codes behind any value labels.
    for spellings in (labels, column.coded):
        code = yes_code(spellings)
        if code is not None:
            return labels[code]

    first, second = labels
    example = setting(event=first if _NEGATIVE_LABEL.match(str(second)) else second)
    if None in map(as_number, labels):
        advice = message("Say which is the event, for example {example}.", example=example)
    else:
        advice = message(
            "Say which is the event, for example {example}, or analyse them as numbers with "
            "{gaussian}.",
            example=example,
            gaussian=setting(family="gaussian"),
        )
    raise InputError(f"Column {column.name!r} has two values: {listing(labels)}.\n" + advice)


def with_outcome_filled(
    outcome: Column, fill_label: Label, event: Label, treated: Mask, arms: tuple[Label, Label]
) -> tuple[Column, list[NoteOrText]]:
    """Fill each missing outcome with one label, as non-responder imputation does.

    `outcome` holds the analysed rows, and `arms` are the control and the treated arm's labels.
    Return the filled column, and a note if a cell was filled.
    """
    seen_labels = outcome.labels
    with_fill_label = (*seen_labels, plain(fill_label))
    # A flag has only one of yes and no, such as "Y" or blank, and the fill supplies the other.
    is_flag = len(seen_labels) == 1 and yes_code(with_fill_label) is not None
    if outcome.find(fill_label) is None and (is_flag or event is not None):
        outcome = replace(outcome, labels=with_fill_label)
    if len(outcome.labels) > 2 and event is None:
        raise InputError(
            message(
                "{fill_outcome} is for a binary outcome, but column {column!r} has {n_labels:,} "
                "values: {labels}. Name the event's with {event}.",
                fill_outcome=keyword("fill_outcome"),
                column=outcome.name,
                n_labels=len(seen_labels),
                labels=listing(seen_labels),
                event=keyword("event"),
            )
        )
    fill_code = outcome.code_of(fill_label, "fill_outcome")
    is_missing = outcome.missing
    filled = replace(outcome, codes=np.where(is_missing, fill_code, outcome.codes))
    if not is_missing.any():
        return filled, []
    control_label, treated_label = arms
    note = (
        f"Filled {count(int(is_missing.sum()), 'missing outcome')} with "
        f"{outcome.labels[fill_code]!r}: {(is_missing & ~treated).sum():,} in arm "
        f"{control_label!r}, and {(is_missing & treated).sum():,} in {treated_label!r}."
    )
    return filled, [note]


def time_unit(table: pd.DataFrame, name: Label, kept: Mask) -> str:
    """Return the unit of a column of times, such as "days", or "" if the data do not state it.

    The unit comes from the first of these that has one: the column's type, ADaM's AVALU or PARAM
    in the `kept` rows, the column's variable label, and its name.
    """
    if table[name].dtype.kind == "m":  # This is NumPy's kind for a timedelta.
        return "days"
    matches = []
    for companion, pattern in (("AVALU", _UNIT_AS_A_WORD), ("PARAM", _UNIT_IN_BRACKETS)):
        companion_name = find_column(table.columns.tolist(), companion)
        if companion_name is not None and str(name).upper() == "AVAL":
            texts = read_column(table, companion_name).keeping(kept).labels
            if len(texts) == 1:
                matches.append(pattern.search(str(texts[0]).casefold()))
    variable_label = str(attached(table, "labels", {}).get(name, ""))
    matches.append(_UNIT_IN_BRACKETS.search(variable_label.casefold()))
    matches.append(_UNIT_IN_A_NAME.fullmatch(str(name).casefold()))
    for match in matches:
        if match:
            return f"{match[1]}s"
    return ""
