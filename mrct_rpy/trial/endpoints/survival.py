"""A time to an event, as pseudo-values of the restricted mean or of the risk by a horizon."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.arms import means_no, means_yes
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script
from mrct_rpy.trial.endpoints.follow_up import check_follow_up
from mrct_rpy.trial.outcome import Outcome, events_in
from mrct_rpy.trial.trial import Trial

# A time this near the horizon, as a share of it, is at it. Single precision errs by 6e-8.
_ROUNDING = 1e-6


def _check(plan: Plan) -> None:
    family = setting(family=plan.family)
    if plan.horizon is None:
        raise InputError(
            family + " needs " + keyword("horizon") + ": a time, in the outcome's unit."
        )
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


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    times, ending = columns[plan.outcome], columns[plan.endpoint_column]
    time = times.numbers()
    times.refuse_rows(time < 0, "must hold times of zero or more")
    if plan.event is not None:
        event, _, said = events_in(ending, plan.event)
    else:
        event, said = (_by_status if plan.censored is None else _by_censoring)(ending), ()
    assert plan.horizon is not None
    time = np.where(np.abs(time - plan.horizon) <= _ROUNDING * plan.horizon, plan.horizon, time)
    with_group, notes = check_follow_up(time, event, groups, plan.horizon)
    if not (event & (time <= plan.horizon)).any():
        raise InputError(
            f"No patient has an event by {plan.horizon:g}: there is no effect to estimate."
        )
    curve = np.where(with_group, 0, groups.member + 1)
    values = r.pseudo_values(
        time, event, groups.treated, groups.region, curve, plan.horizon, str(plan.family)
    )
    follow_up = np.column_stack([time, event])
    return Outcome(values, "gaussian", notes=(*said, *notes), follow_up=follow_up, curve=curve)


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


def _columns(trial: Trial) -> dict[str, Any]:
    assert trial.follow_up is not None
    return dict(zip(("time", "event"), trial.follow_up.T, strict=True))


def _counted(trial: Trial, plan: Plan) -> dict[str, Any]:
    time, event = _columns(trial).values()
    return {
        "events": event * (time <= plan.horizon),
        "censored": (1 - event) * (time < plan.horizon),
    }


_SCRIPT = Script(
    key={
        "time": "{plan.outcome}",
        "event": "1 for an event, from {plan.endpoint_column}",
        "curve": "the region before pooling, or 0 to take the pooled region's curve",
    },
    columns=_columns,
    functions="pseudo_values.R pseudo_values by_curve",
    numbers="d$y <- by_curve(d$time, d$event, d$a, d$region, d$curve, horizon, endpoint)",
    settings=lambda plan: {"endpoint": plan.family, "horizon": plan.horizon},
    packages=", and the survival package that glmnet brings",
)
_MISPLACED = (
    " is for a time to an event, and needs "
    + setting(family="rmst")
    + " or "
    + setting(family="risk")
)
_PSEUDO_VALUES = (
    " Each patient's outcome is its infinitesimal-jackknife "
    "pseudo-value from R's survival package, "
    "computed within each arm of each region as it is in the data, so that a region's average is "
    "its Kaplan-Meier figure. This assumes that censoring is independent of the event and the "
    "covariates within region and arm."
)
RMST = Endpoint(
    _code,
    measures={
        "difference": "Difference in restricted mean survival time to {plan.horizon:g}{unit}",
        "ratio": "Ratio of restricted mean survival times to {plan.horizon:g}{unit}",
    },
    method="The endpoint is the mean event-free time up to {plan.horizon:g}." + _PSEUDO_VALUES,
    script=_SCRIPT,
    counted=_counted,
    timed=lambda plan: plan.outcome,
    variable="{outcome}, as the time free of the event up to {plan.horizon:g}{unit}",
    fitted=" of pseudo-values",
    options=dict.fromkeys(("horizon", "status", "censored"), _MISPLACED),
    check=_check,
)
RISK = replace(
    RMST,
    measures={
        "difference": "Difference in risk by time {plan.horizon:g}{unit} in %",
        "ratio": "Ratio of risks by time {plan.horizon:g}{unit}",
        "odds_ratio": "Odds ratio of an event by time {plan.horizon:g}{unit}",
    },
    method="The endpoint is the risk of an event by time {plan.horizon:g}." + _PSEUDO_VALUES,
    variable="{outcome}, as an event by time {plan.horizon:g}{unit}",
    in_percent=True,
)
