"""A time to an event, as pseudo-values of the restricted mean or of the risk by a horizon."""

from __future__ import annotations

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.messages import joined, keyword, listing, setting
from mrct_rpy.plan import Plan
from mrct_rpy.trial.arms import means_no, means_yes
from mrct_rpy.trial.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups
from mrct_rpy.trial.outcome import Outcome


def _code(times: Column, ending: Column, groups: Groups, plan: Plan) -> Outcome:
    time = times.numbers()
    times.refuse_rows(time < 0, "must hold times of zero or more")
    event = _by_status(ending, plan) if plan.censored is None else _by_censoring(ending)
    assert plan.horizon is not None
    cell = 2 * groups.region + groups.treated
    _check_horizon(time, event, groups, plan.horizon)
    if not (event & (time <= plan.horizon)).any():
        raise InputError(
            f"No patient has an event by {plan.horizon:g}: there is no effect to estimate."
        )
    values = r.pseudo_values(time, event, cell, plan.horizon, str(plan.family))
    return Outcome(values, "gaussian", follow_up=np.column_stack([time, event]))


def _by_status(status: Column, plan: Plan) -> Mask:
    labels = status.labels
    if plan.event is not None and len(labels) <= 2:
        return np.equal(status.codes, status.code_of(plan.event, "event"))
    if not all(means_yes(label) or means_no(label) for label in labels):
        raise InputError(
            f"Column {status.name!r} must be 1 for an event and 0 for none, but has "
            f"{listing(labels)}.\nOf two labels, name the event with " + keyword("event")
            + ". If 0 is the event, as in CNSR, use " + setting(censored=status.name) + "."
        )  # fmt: skip
    return np.array([means_yes(label) for label in labels])[status.codes]


def _by_censoring(censored: Column) -> Mask:
    if all(means_yes(label) or means_no(label) for label in censored.labels):
        return np.array([means_no(label) for label in censored.labels])[censored.codes]
    codes = censored.numbers()
    censored.refuse_rows(codes < 0, "must be 0 for an event, and positive if censored")
    return np.equal(codes, 0)


def _check_horizon(time: Floats, event: Mask, groups: Groups, horizon: float) -> None:
    """A curve is known up to its last time, and beyond that only if it has reached zero."""
    ends = {}
    for region, arm in np.ndindex(len(groups.regions), 2):
        rows = (groups.region == region) & (groups.treated == arm)
        last = time[rows].max(initial=-1)
        if 0 <= last < horizon and not event[rows & (time == last)].all():
            ends[f"{groups.regions[region]}, arm {groups.arms[arm]!r} ({last:g})"] = last
    if ends:
        raise InputError(
            f"The horizon, {horizon:g}, is beyond the follow-up of {joined(ends)}.\nUse "
            + setting(horizon=float(min(ends.values())))
            + " or less, or merge small regions with " + keyword("pool") + "."
        )  # fmt: skip


def kaplan_meier(follow_up: Floats, at: Floats) -> Floats:
    """The share with no event by each of these times. `follow_up` has times and event flags."""
    times, position = np.unique(follow_up[:, 0], return_inverse=True)
    at_risk = np.cumsum(np.bincount(position)[::-1])[::-1]
    survival = np.cumprod(1 - np.bincount(position, follow_up[:, 1]) / at_risk)
    return np.append(1.0, survival)[np.searchsorted(times, at, side="right")]


_PSEUDO_VALUES = (
    " Each patient's outcome is its infinitesimal-jackknife "
    "pseudo-value from R's survival package, "
    "computed within region and arm, so that Ave-local is the target's Kaplan-Meier figure. This "
    "assumes that censoring is independent of the event and the covariates within region and arm."
)
RMST = Endpoint(
    _code,
    measures={
        "difference": "Difference in restricted mean survival time to {plan.horizon:g}",
        "ratio": "Ratio of restricted mean survival times to {plan.horizon:g}",
    },
    method="The endpoint is the mean event-free time up to {plan.horizon:g}." + _PSEUDO_VALUES,
)
RISK = Endpoint(
    _code,
    measures={
        "difference": "Difference in risk by time {plan.horizon:g} in %",
        "ratio": "Ratio of risks by time {plan.horizon:g}",
        "odds_ratio": "Odds ratio of an event by time {plan.horizon:g}",
    },
    method="The endpoint is the risk of an event by time {plan.horizon:g}." + _PSEUDO_VALUES,
    in_percent=True,
)
