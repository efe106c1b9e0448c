"""A time to an event, as pseudo-values of the restricted mean or of the risk by a horizon."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script
from mrct_rpy.trial.endpoints.follow_up import check_follow_up
from mrct_rpy.trial.endpoints.times import (
    NEEDS_A_TIME,
    check_ending,
    counted,
    curves,
    follow_up_of,
    times_and_events,
)
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Trial

# A time this near the horizon, as a share of it, is at it. Single precision errs by 6e-8.
_ROUNDING = 1e-6


def _check(plan: Plan) -> None:
    family = setting(family=plan.family)
    if plan.horizon is None:
        raise InputError(
            family + " needs " + keyword("horizon") + ": a time, in the outcome's unit."
        )
    check_ending(plan)


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    time, event, said = times_and_events(columns, plan)
    assert plan.horizon is not None
    time = np.where(np.abs(time - plan.horizon) <= _ROUNDING * plan.horizon, plan.horizon, time)
    with_group, notes = check_follow_up(time, event, groups, plan.horizon)
    if not (event & (time <= plan.horizon)).any():
        raise InputError(
            f"No patient has an event by {plan.horizon:g}: there is no effect to estimate."
        )
    curve = np.where(with_group, 0, groups.member + 1)
    follow_up = np.column_stack([time, event])
    return Outcome(time, "gaussian", notes=(*said, *notes), follow_up=follow_up, curve=curve)


def _numbered(trial: Trial, plan: Plan) -> Trial:
    assert trial.curve is not None
    assert plan.horizon is not None
    time, event = follow_up_of(trial).values()
    values = r.pseudo_values(
        time, event, trial.treated, trial.region, trial.curve, plan.horizon, str(plan.family)
    )
    return replace(trial, outcome=values)


_SCRIPT = Script(
    key={
        "time": "{plan.outcome}",
        "event": "1 for an event, from {plan.endpoint_column}",
        "curve": "the region before pooling, or 0 to take the pooled region's curve",
    },
    columns=follow_up_of,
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
    counted=counted,
    numbered=_numbered,
    described=curves,
    timed=lambda plan: plan.outcome,
    variable="{outcome}, as the time free of the event up to {plan.horizon:g}{unit}",
    fitted=" of pseudo-values",
    options={"horizon": _MISPLACED, "status": NEEDS_A_TIME, "censored": NEEDS_A_TIME},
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
