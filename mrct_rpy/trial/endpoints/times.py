"""What the endpoints of a time to an event share: their columns, counts and curves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.arms import means_no, means_yes
from mrct_rpy.trial.outcome import events_in
from mrct_rpy.trial.trial import Trial

# A curve at its own steps would give away every event's time.
_CURVE_STEPS = 200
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
    columns: Mapping[Label, Column], plan: Plan
) -> tuple[Floats, Mask, tuple[str, ...]]:
    """With any notes on what counted as an event."""
    times, ending = columns[plan.outcome], columns[plan.endpoint_column]
    time = times.numbers()
    times.refuse_rows(time < 0, "must hold times of zero or more")
    if plan.event is not None:
        event, _, notes = events_in(ending, plan.event)
        return time, event, notes
    return time, (_by_status if plan.censored is None else _by_censoring)(ending), ()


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
    """The share with no event by each of these times. `follow_up` has times and event flags."""
    times, position = np.unique(follow_up[:, 0], return_inverse=True)
    at_risk = np.cumsum(np.bincount(position)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(position, follow_up[:, 1]) / at_risk)
    return np.append(1.0, survival)[np.searchsorted(times, at, side="right")]


def follow_up_of(trial: Trial) -> dict[str, Any]:
    return dict(zip(("time", "event"), trial.measured["follow_up"].T, strict=True))


def counted(trial: Trial, plan: Plan) -> dict[str, Any]:
    time, event = follow_up_of(trial).values()
    horizon = plan.horizon or math.inf
    return {
        "events": event * (time <= horizon),
        "censored": (1 - event) * (time < horizon),
    }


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
    return {
        "survival": tuple(tuple(each.tolist()) for each in (times, *shares)),
        "at_risk": tuple(tuple(each.tolist()) for each in (marks, *at_risk)),
    }
