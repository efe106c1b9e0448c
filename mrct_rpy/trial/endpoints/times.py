"""What the endpoints of a time to an event share: their options, counts and curves."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, Text, keyword, message, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.endpoints.endings import warnings_on_missing_times
from mrct_rpy.trial.endpoints.endpoint import ColumnsByName, Endpoint
from mrct_rpy.trial.measured import CENSORED, COMPETING_EVENT, EVENT, FollowUp
from mrct_rpy.trial.trial import Trial

# A curve is stored at even steps, since its real steps would give away every event's time.
_CURVE_STEPS = 200
_MOST_STEPS_BETWEEN_ROUND_TIMES = 7

ENDING_OPTIONS: Mapping[str, Text] = {
    option: message(
        "{option} is for a time to an event, and needs {cox}, 'rmst' or 'risk'.",
        option=keyword(option),
        cox=setting(family="cox"),
    )
    for option in ("status", "censored")
}
"""The options that say how follow-up ended, each with the error for another endpoint's plan."""


class TimeToEvent(Endpoint):
    """An outcome that is a time, with a second column that says how the follow-up ended."""

    has_event_times = True
    has_pseudo_outcomes = True

    def check_plan(self, plan: Plan) -> None:
        """Require just one of `status` and `censored`, and refuse a clear misuse of either."""
        if (plan.status is None) == (plan.censored is None):
            raise InputError(
                message(
                    "{family} needs either {status} (1 is an event) or {censored} (0 is an event, "
                    "as in ADaM's CNSR), and not both.",
                    family=setting(family=plan.family),
                    status=keyword("status"),
                    censored=keyword("censored"),
                )
            )
        if plan.censored is not None and plan.event is not None:
            raise InputError(
                message(
                    "With {censored}, 0 is the event: leave out {event}.",
                    censored=keyword("censored"),
                    event=keyword("event"),
                )
            )
        if str(plan.status).strip().upper() == "CNSR" and plan.event is None:
            raise InputError(
                message(
                    "In ADaM's CNSR, 0 is the event. Use {censored}.",
                    censored=setting(censored=plan.status),
                )
            )

    def time_column(self, plan: Plan) -> Label:
        """Return the name of the outcome's column."""
        return plan.outcome

    def warnings_on_missing(self, columns: ColumnsByName, eligible: Mask, plan: Plan) -> list[Note]:
        """Warn if the rows that lack a time are mostly censored, or mostly events."""
        return warnings_on_missing_times(columns, eligible, plan)

    def counts_by_patient(self, trial: Trial, plan: Plan) -> dict[str, Floats]:
        """Return 1 for each patient whose follow-up ended in each way, up to any horizon."""
        time, event = trial.follow_up
        horizon = plan.horizon or math.inf
        flags = {
            "events": (event == EVENT) & (time <= horizon),
            "censored": (event == CENSORED) & (time < horizon),
        }
        if (event == COMPETING_EVENT).any():
            flags["competing events"] = (event == COMPETING_EVENT) & (time <= horizon)
        return {ending: flag.astype(np.float64) for ending, flag in flags.items()}

    def description_fields(self, trial: Trial, plan: Plan) -> dict[str, Any]:
        """Return the target's Kaplan-Meier curves, to the horizon or else to its last time."""
        arms = follow_up_in_target(trial)
        end = plan.horizon or float(trial.follow_up.time[trial.in_target].max())
        if end == 0 or any(len(arm.time) == 0 for arm in arms):
            return {}
        steps = np.linspace(0, end, _CURVE_STEPS + 1)
        round_times = _round_times(end)
        # `survival` and `at_risk` each hold the times, then the control arm, then the treated arm.
        survival = [tuple(steps.tolist())]
        at_risk = [tuple(round_times.tolist())]
        censored_steps = []
        for arm in arms:
            known_until = plan.horizon or arm.time.max()
            survival.append(tuple(kaplan_meier(arm, steps[steps <= known_until]).tolist()))
            n_at_risk = (arm.time[:, np.newaxis] >= round_times).sum(axis=0)
            at_risk.append(tuple(n_at_risk.tolist()))
            censoring_times = arm.time[(arm.event == CENSORED) & (arm.time <= end)]
            step_of_censoring = np.searchsorted(steps, censoring_times, side="right") - 1
            censored_steps.append(tuple(np.unique(step_of_censoring).tolist()))
        return {
            "censored_steps": tuple(censored_steps),
            "survival": tuple(survival),
            "at_risk": tuple(at_risk),
        }


def follow_up_in_target(trial: Trial) -> list[FollowUp]:
    """Return the follow-up of the target's control arm, and then that of its treated arm."""
    return [trial.follow_up.of(trial.in_target & arm) for arm in (~trial.treated, trial.treated)]


def _round_times(end: float) -> Floats:
    """Return a few evenly spaced round times from 0 to `end`, for the numbers at risk."""
    power_of_ten = 10.0 ** math.floor(math.log10(end / _MOST_STEPS_BETWEEN_ROUND_TIMES))
    multiple = next(
        multiple
        for multiple in (1, 2, 5, 10, 20)
        if end <= _MOST_STEPS_BETWEEN_ROUND_TIMES * multiple * power_of_ten
    )
    just_after_end = end * (1 + 1e-9)
    return np.arange(0, just_after_end, multiple * power_of_ten)


def kaplan_meier(follow_up: FollowUp, at: Floats) -> Floats:
    """Return the share of patients who have had no event by each of the times `at`.

    With competing events, that is 1 less Aalen and Johansen's cumulative incidence.
    """
    times, position = np.unique(follow_up.time, return_inverse=True)
    # Summing from the last time backward counts the patients at or after each time.
    at_risk = np.cumsum(np.bincount(position)[::-1])[::-1]
    n_of_any_kind = np.bincount(position, follow_up.event != CENSORED)
    n_competing = np.bincount(position, follow_up.event == COMPETING_EVENT)
    # Entry 0 is the 1 before any time, so entry k is the value after k distinct times.
    survival = np.append(1.0, np.cumprod(1 - n_of_any_kind / at_risk))
    competing_incidence = np.cumsum(survival[:-1] * n_competing / at_risk)
    survival[1:] += competing_incidence
    return survival[np.searchsorted(times, at, side="right")]


def median_limits(trial: Trial, plan: Plan) -> tuple[tuple[float | None, ...], ...]:
    """Return each arm's median time and its confidence limits, with None for any not reached.

    Return nothing if the outcome is no time to an event, an arm is empty, or events compete.
    """
    follow_up = trial.measured.follow_up
    if follow_up is None or not trial.patients[0].all():
        return ()
    if (follow_up.event == COMPETING_EVENT).any():
        return ()
    figures_by_arm = r.fit(
        "median_limits",
        "a median",
        time=follow_up.time,
        event=follow_up.event,
        arm=trial.treated,
        level=plan.level,
    )
    return tuple(_nan_as_none(figures) for figures in figures_by_arm.tolist())


def _nan_as_none(figures: list[float]) -> tuple[float | None, ...]:
    return tuple(None if math.isnan(figure) else figure for figure in figures)
