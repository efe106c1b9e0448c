"""What the endpoints of a time to an event share: their columns, counts and curves."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mrct_rpy import r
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
    setting,
    warning,
)
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.arms import means_no, means_yes
from mrct_rpy.trial.outcome import events_in
from mrct_rpy.trial.trial import Trial

# A curve at its own steps would give away every event's time.
_CURVE_STEPS = 200
_BY_CHANCE = 0.01
_CENSORING_FLAG = re.compile(
    r"(?i)cnsr|(?<!li)(?<!un)(?<!not.)cens(?!e|us)|zensi|^alive$|\bcns\b|打ち?切|[删刪]失|截尾"
)
_EVENT_FLAG = re.compile(r"(?i)^(\w*_)?(event|evnt|status|death|dead|died)(fl)?$|^(イベント|事件)$")
_CENSORING = re.compile(
    r"(?i)censor|alive|lost|withdr|ongoing|complet|end of|cut.?off|\bno(ne|t)?\b(?!-)|free"
    r"|without|surviv|last (contact|seen|visit)|なし|[無无未]"
    r"|打ち?切|生存|存活|[删刪]失|失访"
)
_COMPETING = re.compile(
    r"(?i)compet|death|dead|died|mortal|relaps|transplant|discharg|死亡|競合|竞争"
)
_DEATH = re.compile(r"(?i)(compet\w*|death|dead|died)\b(?!.free)")
NEEDS_A_TIME = (
    " is for a time to an event, and needs " + setting(family="cox") + ", 'rmst' or 'risk'"
)


def check_ending(plan: Plan) -> None:
    family = setting(family=plan.family)
    if (plan.status is None) == (plan.censored is None):
        raise InputError(
            family + " needs either " + keyword("status") + " (1 is an event) or "
            + keyword("censored") + " (0 is an event, as in ADaM's CNSR), and not both."
        )  # fmt: skip
    if plan.censored is not None and plan.event is not None:
        raise InputError(
            "With " + keyword("censored") + ", 0 is the event: leave out " + keyword("event") + "."
        )
    if str(plan.status).strip().upper() == "CNSR" and plan.event is None:
        raise InputError(
            "In ADaM's CNSR, 0 is the event. Use " + setting(censored=plan.status) + "."
        )


def times_and_events(
    columns: Mapping[Label, Column], plan: Plan, of_competing: NoteOrText
) -> tuple[Floats, Mask, Mask, tuple[NoteOrText, ...]]:
    """The times, the events and the competing events, with notes on what counted as which.

    `of_competing` says what the endpoint makes of competing events, if there are any.
    """
    times, ending = columns[plan.outcome], columns[plan.endpoint_column]
    time = times.numbers()
    times.refuse_rows(time < 0, "must hold times of zero or more")
    event = events_of(ending, plan)
    notes: list[NoteOrText] = list(_misnamed(ending.name, plan))
    if plan.event is None:
        return time, event, np.zeros_like(event), tuple(notes)
    _, name, said = events_in(ending, plan.event)
    others = ending.keeping(~event)
    kinds = dict(zip(others.labels, _kinds(others, ending.keeping(event)), strict=True))
    competing = np.array([kinds.get(label) == "competing" for label in ending.labels])[ending.codes]

    def listed(*wanted: str) -> str:
        sizes = zip(others.labels, np.bincount(others.codes).tolist(), strict=True)
        return joined((f"{x!r} ({n:,})" for x, n in sizes if kinds[x] in wanted), 30, ", ")

    notes += [note for note in said if isinstance(note, Note)]
    if len(kinds) > 1 or competing.any():
        parts = {"Censored": listed("censored", "unknown"), "Competing events": listed("competing")}
        told = "".join(f" {head}: {text}." for head, text in parts.items() if text)
        notes.append(f"The event is {ending.name} = {name}.{told}")
    if len(kinds) > 1 and (unknown := listed("unknown")):
        notes.append(
            warning(
                f"Column {ending.name!r} does not show whether {unknown} are censoring or "
                "competing events, and they are taken as censoring."
                + advised(" To settle it, code censoring as 0 and each event as another number.")
            )
        )
    return time, event, competing, (*notes, *[of_competing] * bool(competing.any()))


def events_of(ending: Column, plan: Plan) -> Mask:
    if plan.event is not None:
        return events_in(ending, plan.event)[0]
    return (_by_status if plan.censored is None else _by_censoring)(ending)


def _kinds(others: Column, event: Column) -> Iterator[str]:
    """What each label that is not the event stands for. Beside a 0, another number competes."""
    is_as_cnsr = any(map(means_no, event.coded))
    has_zero = any(means_no(x) for x in (*others.in_table, *others.coded))
    for label, code in zip(others.labels, others.coded, strict=True):
        censors, competes = (bool(each.search(str(label))) for each in (_CENSORING, _COMPETING))
        if _DEATH.match(str(label)) or (competes and not censors):
            yield "competing"
        elif competes:
            yield "unknown"
        elif censors or means_no(code) or is_as_cnsr:
            yield "censored"
        else:
            yield "competing" if has_zero and as_number(code) is not None else "unknown"


def _misnamed(name: Label, plan: Plan) -> Iterator[Note]:
    """A flag that is read the wrong way round exchanges the events and the censored."""
    if _CENSORING_FLAG.search(str(name)):
        if plan.status is not None and (plan.event is None or means_yes(plan.event)):
            yield warning(
                f"Column {name!r} is named as a censoring flag, but its 1 is read as the event."
                + advised(" If 0 is the event, use " + setting(censored=name) + ".")
            )
    elif plan.censored is not None and _EVENT_FLAG.search(str(name)):
        yield warning(
            f"Column {name!r} is named as an event flag, but its 0 is read as the event."
            + advised(" If 1 is the event, use " + setting(status=name) + ".")
        )


def lost_times(columns: Mapping[Label, Column], eligible: Mask, plan: Plan) -> Iterator[Note]:
    """A table of events often has no time for the censored, who are then left out."""
    known = eligible & ~columns[plan.endpoint_column].missing
    if not (lost := columns[plan.outcome].missing[known]).any():
        return
    from scipy.stats import fisher_exact

    try:
        event = events_of(columns[plan.endpoint_column].keeping(known), plan)
    except InputError:
        return  # The analysed rows are refused later, if the fault is in them.
    for kind, own in (("censored", ~event), ("of events", event)):
        cells = np.bincount(2 * lost + own, minlength=4).reshape(2, 2)
        is_all = own[lost].all() and not own[~lost].any()
        if cells[1, 1] > cells[1, 0] and (is_all or fisher_exact(cells, "greater")[1] < _BY_CHANCE):
            yield warning(
                f"Of the {count(int(lost.sum()), 'row')} left out for a missing {plan.outcome}, "
                f"{cells[1, 1]:,} are {kind}, against {cells[0, 1]:,} of the other "
                f"{(~lost).sum():,}. Leaving them out biases the effect."
                + advised(" Give each patient the time of their event, or of their last follow-up.")
            )


def _by_status(status: Column) -> Mask:
    labels = status.labels
    if not all(means_yes(label) or means_no(label) for label in labels):
        labels = status.coded
    if not all(means_yes(label) or means_no(label) for label in labels):
        raise InputError(
            f"Column {status.name!r} must be 1 for an event and 0 for none, but has "
            f"{listing(status.labels)}.\nName the event with " + keyword("event")
            + ". If 0 is the event, as in CNSR, use " + setting(censored=status.name) + "."
        )  # fmt: skip
    return np.array([means_yes(label) for label in labels])[status.codes]


def _by_censoring(censored: Column) -> Mask:
    if all(means_yes(label) or means_no(label) for label in censored.labels):
        return np.array([means_no(label) for label in censored.labels])[censored.codes]
    codes = censored.numbers()
    censored.refuse_rows(codes < 0, "must be 0 for an event, and positive if censored")
    return np.equal(codes, 0)


def kaplan_meier(follow_up: Floats, at: Floats) -> Floats:
    """The share with no event by each of these times. `follow_up` has times and event flags.

    If a flag of 2 marks competing events, it is 1 less Aalen and Johansen's incidence.
    """
    times, position = np.unique(follow_up[:, 0], return_inverse=True)
    at_risk = np.cumsum(np.bincount(position)[::-1])[::-1]
    survival = np.append(1.0, np.cumprod(1 - np.bincount(position, follow_up[:, 1] > 0) / at_risk))
    competing = np.cumsum(survival[:-1] * np.bincount(position, follow_up[:, 1] == 2) / at_risk)
    survival[1:] += competing
    return survival[np.searchsorted(times, at, side="right")]


def follow_up_of(trial: Trial) -> dict[str, Any]:
    return dict(zip(("time", "event"), trial.measured["follow_up"].T, strict=True))


def counted(trial: Trial, plan: Plan) -> dict[str, Any]:
    time, event = follow_up_of(trial).values()
    horizon = plan.horizon or math.inf
    own = {"events": (event == 1) * (time <= horizon), "censored": (event == 0) * (time < horizon)}
    own |= {"competing events": (event == 2) * (time <= horizon)} if (event == 2).any() else {}
    return {name: 1.0 * flags for name, flags in own.items()}


def curves(trial: Trial, plan: Plan) -> dict[str, Any]:
    """The target's Kaplan-Meier curves, to the horizon or else the end of its follow-up."""
    arms = [trial.measured["follow_up"][trial.in_target & (trial.treated == arm)] for arm in (0, 1)]
    end = plan.horizon or float(trial.measured["follow_up"][trial.in_target, 0].max())
    if not (end and all(map(len, arms))):
        return {}
    times = np.linspace(0, end, _CURVE_STEPS + 1)
    power = 10.0 ** math.floor(math.log10(end / 7))
    step = next(size * power for size in (1, 2, 5, 10, 20) if end <= 7 * size * power)
    marks = np.arange(0, end * (1 + 1e-9), step)
    shares = (kaplan_meier(arm, times[times <= (plan.horizon or arm[:, 0].max())]) for arm in arms)
    at_risk = ((arm[:, :1] >= marks).sum(axis=0) for arm in arms)
    censored = (arm[(arm[:, 1] == 0) & (arm[:, 0] <= end), 0] for arm in arms)
    steps = (np.unique(np.searchsorted(times, each, side="right") - 1) for each in censored)
    return {
        "censored_steps": tuple(tuple(each.tolist()) for each in steps),
        "survival": tuple(tuple(each.tolist()) for each in (times, *shares)),
        "at_risk": tuple(tuple(each.tolist()) for each in (marks, *at_risk)),
    }


def median_limits(trial: Trial, plan: Plan) -> tuple[tuple[float | None, ...], ...]:
    """A time with competing events has no median, and nor has another endpoint."""
    if "follow_up" not in trial.measured or not trial.patients[0].all():
        return ()
    if (own := follow_up_of(trial))["event"].max() > 1:
        return ()
    arms = r.fit("median_limits", "a median", **own, arm=trial.treated, level=plan.level)
    return tuple(tuple(None if math.isnan(x) else x for x in arm) for arm in arms.tolist())
