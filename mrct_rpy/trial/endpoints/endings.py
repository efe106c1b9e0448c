"""How each patient's follow-up ended, as the columns of a time to an event say."""

import re
from typing import Literal, NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    advised,
    count,
    joined,
    keyword,
    listing,
    message,
    setting,
    warning,
)
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.arms import means_no, means_yes
from mrct_rpy.trial.endpoints.endpoint import ColumnsByName
from mrct_rpy.trial.outcome import MOST_VALUES_LISTED, events_in

# Below this p-value, the missing times are not spread over events and censoring by chance.
_NOT_BY_CHANCE = 0.01
_NAME_OF_CENSORING_FLAG = re.compile(
    r"(?i)cnsr|(?<!li)(?<!un)(?<!not.)cens(?!e|us)|zensi|^alive$|\bcns\b|打ち?切|[删刪]失|截尾"
)
_NAME_OF_EVENT_FLAG = re.compile(
    r"(?i)^(\w*_)?(event|evnt|status|death|dead|died)(fl)?$|^(イベント|事件)$"
)
_WORD_FOR_CENSORING = re.compile(
    r"(?i)censor|alive|lost|withdr|ongoing|complet|end of|cut.?off|\bno(ne|t)?\b(?!-)|free"
    r"|without|surviv|last (contact|seen|visit)|なし|[無无未]"
    r"|打ち?切|生存|存活|[删刪]失|失访"
)
_WORD_FOR_COMPETING = re.compile(
    r"(?i)compet|death|dead|died|mortal|relaps|transplant|discharg|死亡|競合|竞争"
)
# A label that starts so competes whatever follows, as "Death without relapse" does.
_START_OF_COMPETING = re.compile(r"(?i)(compet\w*|death|dead|died)\b(?!.free)")

_Kind = Literal["censored", "competing", "unknown"]


class Endings(NamedTuple):
    """When and how each patient's follow-up ended. A patient with neither event is censored."""

    time: Floats
    is_event: Mask
    is_competing: Mask
    notes: list[NoteOrText]
    """Which labels counted as what, and any doubt about that."""


def read_endings(columns: ColumnsByName, plan: Plan, note_on_competing: NoteOrText) -> Endings:
    """Read the times, and the column of `status` or `censored`, at the analysed rows.

    `note_on_competing` says what the endpoint makes of competing events. It is added if any exist.
    """
    time_column = columns[plan.outcome]
    time = time_column.numbers()
    time_column.refuse_rows(time < 0, "must hold times of zero or more")
    ending = columns[plan.endpoint_column]
    is_event = _mark_events(ending, plan)
    notes: list[NoteOrText] = [*_warnings_on_reversed_flag(ending.name, plan)]
    if plan.event is None:
        return Endings(time, is_event, np.zeros_like(is_event), notes)

    events = events_in(ending, plan.event)
    # Only the warnings apply here: the plain note counts every other label as no event.
    notes += [note for note in events.notes if isinstance(note, Note)]
    others = ending.keeping(~is_event)
    kinds = _classify_other_labels(others, ending.keeping(is_event))
    label_competes = np.array([kinds.get(label) == "competing" for label in ending.labels])
    is_competing = label_competes[ending.codes]
    if len(kinds) > 1 or is_competing.any():
        notes.append(_note_on_kinds(others, kinds, events.name))
    if len(kinds) > 1 and "unknown" in kinds.values():
        unknown_labels = _list_labels(others, kinds, "unknown")
        notes.append(
            warning(
                f"Column {ending.name!r} does not show whether {unknown_labels} are censoring or "
                "competing events, and they are taken as censoring."
                + advised(" To settle it, code censoring as 0 and each event as another number.")
            )
        )
    if is_competing.any():
        notes.append(note_on_competing)
    return Endings(time, is_event, is_competing, notes)


def _mark_events(ending: Column, plan: Plan) -> Mask:
    """Mark the rows that end in the event, by the plan's `event`, `status` or `censored`."""
    if plan.event is not None:
        return events_in(ending, plan.event).happened
    if plan.censored is None:
        return _events_by_status(ending)
    return _events_by_censoring(ending)


def _is_yes_or_no(label: Label) -> bool:
    return means_yes(label) or means_no(label)


def _events_by_status(status: Column) -> Mask:
    """Mark the rows whose label, or else whose stored code, means yes."""
    # `coded` holds the labels with each value label replaced by its stored code.
    for spellings in (status.labels, status.coded):
        if all(map(_is_yes_or_no, spellings)):
            return np.array([means_yes(label) for label in spellings])[status.codes]
    raise InputError(
        message(
            "Column {column!r} must be 1 for an event and 0 for none, but has {labels}.\n"
            "Name the event with {event}. If 0 is the event, as in CNSR, use {censored}.",
            column=status.name,
            labels=listing(status.labels),
            event=keyword("event"),
            censored=setting(censored=status.name),
        )
    )


def _events_by_censoring(censored: Column) -> Mask:
    """Mark the rows that say no or 0. In ADaM's CNSR, each positive number is a censoring."""
    if all(map(_is_yes_or_no, censored.labels)):
        return np.array([means_no(label) for label in censored.labels])[censored.codes]
    codes = censored.numbers()
    censored.refuse_rows(codes < 0, "must be 0 for an event, and positive if censored")
    return np.equal(codes, 0)


def _classify_other_labels(others: Column, events: Column) -> dict[Label, _Kind]:
    """Say what each label that is not the event stands for, by its words or else by its code.

    `others` and `events` are one column, at the rows without the event and at those with it.
    Beside a 0 for censoring, another number is a competing event.
    """
    event_is_zero = any(map(means_no, events.coded))  # As in ADaM's CNSR.
    has_zero = any(map(means_no, (*others.in_table, *others.coded)))
    kinds: dict[Label, _Kind] = {}
    for label, code in zip(others.labels, others.coded, strict=True):
        says_censored = bool(_WORD_FOR_CENSORING.search(str(label)))
        says_competing = bool(_WORD_FOR_COMPETING.search(str(label)))
        if _START_OF_COMPETING.match(str(label)) or (says_competing and not says_censored):
            kinds[label] = "competing"
        elif says_competing:
            kinds[label] = "unknown"
        elif says_censored or means_no(code) or event_is_zero:
            kinds[label] = "censored"
        elif has_zero and as_number(code) is not None:
            kinds[label] = "competing"
        else:
            kinds[label] = "unknown"
    return kinds


def _note_on_kinds(others: Column, kinds: dict[Label, _Kind], event_name: Label) -> str:
    """Say which labels count as the event, as censoring and as competing events.

    `others` is the column of endings at the rows without the event. `kinds` classifies its labels.
    """
    sentences = [f"The event is {others.name} = {event_name}."]
    censored_labels = _list_labels(others, kinds, "censored", "unknown")
    if censored_labels:
        sentences.append(f"Censored: {censored_labels}.")
    competing_labels = _list_labels(others, kinds, "competing")
    if competing_labels:
        sentences.append(f"Competing events: {competing_labels}.")
    return " ".join(sentences)


def _list_labels(others: Column, kinds: dict[Label, _Kind], *wanted_kinds: _Kind) -> str:
    """List the labels of the wanted kinds, each with its number of patients.

    `others` is the column of endings at the rows without the event. `kinds` classifies its labels.
    """
    sizes = np.bincount(others.codes).tolist()
    phrases = [
        f"{label!r} ({size:,})"
        for label, size in zip(others.labels, sizes, strict=True)
        if kinds[label] in wanted_kinds
    ]
    return joined(phrases, MOST_VALUES_LISTED, ", ")


def _warnings_on_reversed_flag(name: Label, plan: Plan) -> list[Note]:
    """Warn if a flag's name suggests that the events and the censored have been exchanged."""
    if _NAME_OF_CENSORING_FLAG.search(str(name)):
        if plan.status is not None and (plan.event is None or means_yes(plan.event)):
            finding = (
                f"Column {name!r} is named as a censoring flag, but its 1 is read as the event."
            )
            advice = message(" If 0 is the event, use {censored}.", censored=setting(censored=name))
            return [warning(finding + advised(advice))]
    elif plan.censored is not None and _NAME_OF_EVENT_FLAG.search(str(name)):
        finding = f"Column {name!r} is named as an event flag, but its 0 is read as the event."
        advice = message(" If 1 is the event, use {status}.", status=setting(status=name))
        return [warning(finding + advised(advice))]
    return []


def warnings_on_missing_times(columns: ColumnsByName, eligible: Mask, plan: Plan) -> list[Note]:
    """Warn if the `eligible` rows that lack a time are mostly censored, or mostly events.

    A table of events often has no time for the censored, who are then left out.
    """
    ending = columns[plan.endpoint_column]
    has_ending = eligible & ~ending.missing
    lacks_time = columns[plan.outcome].missing[has_ending]
    if not lacks_time.any():
        return []
    try:
        is_event = _mark_events(ending.keeping(has_ending), plan)
    except InputError:
        return []  # The analysed rows are refused later, if the fault is in them.
    warnings = []
    for kind, is_of_kind in (("censored", ~is_event), ("of events", is_event)):
        if _is_mostly_of_kind(lacks_time, is_of_kind):
            finding = (
                f"Of the {count(int(lacks_time.sum()), 'row')} left out for a missing "
                f"{plan.outcome}, {is_of_kind[lacks_time].sum():,} are {kind}, against "
                f"{is_of_kind[~lacks_time].sum():,} of the other {(~lacks_time).sum():,}. "
                "Leaving them out biases the effect."
            )
            advice = " Give each patient the time of their event, or of their last follow-up."
            warnings.append(warning(finding + advised(advice)))
    return warnings


def _is_mostly_of_kind(is_lost: Mask, is_of_kind: Mask) -> bool:
    """Return whether most lost rows are of one kind, and more so than chance would have it.

    `is_lost` marks the rows left out for a missing time. `is_of_kind` marks either the events or
    the censored rows. The test is Fisher's, one-sided.
    """
    from scipy.stats import fisher_exact

    kept_others, kept_of_kind = np.bincount(is_of_kind[~is_lost], minlength=2)
    lost_others, lost_of_kind = np.bincount(is_of_kind[is_lost], minlength=2)
    if lost_of_kind <= lost_others:
        return False
    if lost_others == 0 and kept_of_kind == 0:
        return True
    table = np.array([[kept_others, kept_of_kind], [lost_others, lost_of_kind]])
    _, p_value = fisher_exact(table, "greater")
    return bool(p_value < _NOT_BY_CHANCE)
