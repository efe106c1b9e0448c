"""The outcome as numbers, with its unit and the family of its working model."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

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
    nearest,
    setting,
    warning,
)
from mrct_rpy.plan import Label, checks
from mrct_rpy.tables.cells import as_number, attached, find_column, is_like_a_number, plain
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.trial.arms import yes_code
from mrct_rpy.trial.identifying import identifying_levels, stray_ids

_NEGATIVE = re.compile(r"(?i)no[nt]?\b|non|without|[非無无未]")


@dataclass(frozen=True)
class Outcome:
    """`event` is the label that counts as 1, or None when the outcome is not binary."""

    values: Floats
    family: str
    event: Label = None
    notes: tuple[NoteOrText, ...] = ()
    exposure: Floats | None = None
    measured: Mapping[str, Any] = field(default_factory=dict)


def code_outcome(column: Column, family: str | None, event: Label) -> Outcome:
    labels = column.labels
    if np.ptp(column.codes) == 0:
        raise InputError(
            f"Column {column.name!r} is {labels[column.codes[0]]!r} for every patient analysed, "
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
        happened, name, notes = events_in(column, _inferred(column) if event is None else event)
        if happened.all():
            raise InputError(
                f"Every patient analysed has the event, {name}: no effect can be seen."
            )
        return Outcome(happened.astype(np.float64), family, name, notes)

    values = column.numbers()
    if family == "poisson":
        column.refuse_rows(values < 0, "must hold counts of zero or more")
        if (values != np.round(values)).any():
            note = f"Column {column.name!r} is modelled as counts, but not all are whole numbers."
            return Outcome(values, family, notes=(note,))
    return Outcome(values, family)


def events_in(column: Column, event: Label) -> tuple[Mask, Label, tuple[NoteOrText, ...]]:
    """The patients with any of the `event`'s labels; its name; and a note of what the rest had."""
    wanted = checks.several("event", event)
    found = {label: code for label in wanted if (code := column.find(label)) is not None}
    codes = list(dict.fromkeys(found.values())) or [column.code_of(wanted[0], "event")]
    name: Label = column.labels[codes[0]]
    if len(wanted) > 1:
        spelt = (column.labels[found[label]] if label in found else label for label in wanted)
        name = " or ".join(map(str, dict.fromkeys(spelt)))
    notes, whole = list[NoteOrText](), replace(column, labels=column.in_table)
    if absent := [label for label in wanted if label not in found and whole.find(label) is None]:
        text = f"Column {column.name!r} is never {listing(absent)}, which " + keyword("event")
        notes.append(warning(text + " names." + advised(nearest(absent[0], column.in_table))))
    if len(column.labels) > 2 or len(wanted) > 1:
        rest = _other_values(column, codes)
        notes.append(f"The event is {column.name} = {name}. Counted as no event: {rest}.")
    return np.isin(column.codes, codes), name, tuple(notes)


def _other_values(column: Column, event_codes: Collection[int]) -> str:
    """List the values that are not the event, with their counts. None may identify a patient."""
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
    return joined(phrases, 30, ", ")


def _inferred(column: Column) -> Label:
    labels = column.labels
    if len(labels) != 2:
        raise InputError(
            f"A binary outcome has two values, but column {column.name!r} has {len(labels):,}: "
            f"{listing(labels)}.\nName those that count as the event with " + keyword("event")
            + ", or analyse it as numbers."
        )  # fmt: skip
    for names in (labels, column.coded):
        if (code := yes_code(names)) is not None:
            return labels[code]
    example = labels[not _NEGATIVE.match(str(labels[1]))]
    advice = "Say which is the event, for example " + setting(event=example)
    if None not in map(as_number, labels):
        advice += ", or analyse them as numbers with " + setting(family="gaussian")
    raise InputError(f"Column {column.name!r} has two values: {listing(labels)}.\n" + advice + ".")


def with_outcome_filled(
    outcome: Column, label: Label, event: Label, treated: Mask, arms: tuple[Label, Label]
) -> tuple[Column, list[NoteOrText]]:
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
    return replace(outcome, codes=np.where(gaps, code, outcome.codes)), [note] * bool(gaps.any())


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
