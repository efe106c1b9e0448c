"""A time to an event, as pseudo-values of the restricted mean or of the risk by a horizon."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask, by_first_appearance
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.notes import Note, NoteOrText, advised, joined, keyword, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script, averaged
from mrct_rpy.trial.endpoints.times import (
    NEEDS_A_TIME,
    check_ending,
    counted,
    curves,
    follow_up_of,
    lost_times,
    times_and_events,
)
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Trial

# Fewer at risk than a tenth of the arm, held between these, is very few.
_FEW_AT_RISK = 4, 10


class ShortFollowUp(InputError):
    """The horizon is beyond the follow-up of these `regions`, named as after pooling."""

    regions: tuple[Label, ...] = ()


@dataclass(frozen=True)
class _Curve:
    """The follow-up of one arm of one region."""

    region: int
    name: str
    last: float
    patients: int
    censored: int
    """Before the horizon."""
    at_risk: int
    """At the horizon."""
    ends_at_zero: bool

    @property
    def falls_short(self) -> bool:
        """With no one censored, every outcome is known, however early the last event."""
        return not self.at_risk and self.censored > 0

    @property
    def is_thin(self) -> bool:
        few = np.clip(self.patients / 10, *_FEW_AT_RISK)
        return bool(0 < self.at_risk < few and self.at_risk <= self.censored)


def check_follow_up(
    time: Floats, event: Mask, groups: Groups, horizon: float
) -> tuple[Mask, list[Note]]:
    """The patients whose own region falls short, so that they take their group's curve."""

    def curves(region: Integers, labels: tuple[Label, ...]) -> Iterator[_Curve]:
        for code, arm in np.ndindex(len(labels), 2):
            rows = (region == code) & (groups.treated == arm)
            if rows.any():
                times, events = time[rows], event[rows]
                yield _Curve(
                    region=code,
                    name=f"{labels[code]}, arm {groups.arms[arm]!r}",
                    last=float(times.max()),
                    patients=len(times),
                    censored=int((~events & (times < horizon)).sum()),
                    at_risk=int((times >= horizon).sum()),
                    ends_at_zero=bool(events[times == times.max()].all()),
                )

    merged = list(curves(groups.region, groups.regions))
    if unknown := [curve for curve in merged if curve.falls_short and not curve.ends_at_zero]:
        raise _refusal(unknown, groups, horizon)

    own = list(curves(groups.member, groups.members))
    group_of = np.empty(len(groups.members), dtype=np.intp)
    group_of[groups.member] = groups.region
    has_company = np.bincount(group_of)[group_of] > 1
    short = [curve for curve in own if curve.falls_short and has_company[curve.region]]
    members = sorted({curve.region for curve in short})
    used = [curve for curve in own if curve.region not in members]
    used += [curve for curve in merged if curve.region in group_of[members]]
    return np.isin(groups.member, members), list(_warnings(short, used, horizon))


def _refusal(curves: list[_Curve], groups: Groups, horizon: float) -> ShortFollowUp:
    error = ShortFollowUp(
        f"The horizon, {horizon:g}, is beyond the follow-up of {_ends(curves)}.\nUse "
        + setting(horizon=min(curve.last for curve in curves))
        + " or less, or merge small regions with " + keyword("pool") + "."
    )  # fmt: skip
    error.regions = tuple(dict.fromkeys(groups.regions[curve.region] for curve in curves))
    return error


def _warnings(short: list[_Curve], used: list[_Curve], horizon: float) -> Iterator[Note]:
    advice = advised(" Consider an earlier " + keyword("horizon") + ".")
    if short:
        yield warning(
            f"Follow-up ends before the horizon, {horizon:g}, in {_ends(short)}. Each such region "
            "takes the curve of the group that it is merged into, which assumes that its later "
            "risk is the group's." + advice
        )
    if ended := [curve for curve in used if curve.falls_short]:
        yield warning(
            f"Follow-up ends before the horizon, {horizon:g}, in {_ends(ended)}. Each such curve "
            "reaches it only because its last patient had an event, so its risk may be far too "
            "high." + advice
        )
    if thin := [f"{c.name} ({c.at_risk} of {c.patients:,})" for c in used if c.is_thin]:
        yield warning(
            f"Very few patients are still at risk at the horizon, {horizon:g}, in {joined(thin)}. "
            "The standard errors may be too small." + advice
        )


def _ends(curves: list[_Curve]) -> str:
    return joined(f"{curve.name} ({curve.last:g})" for curve in curves)


# A time this near the horizon, as a share of it, is at it. Single precision errs by 6e-8.
_ROUNDING = 1e-6


_COMPETING: dict[str, NoteOrText] = {
    "risk": "With competing events, each risk is Aalen and Johansen's cumulative incidence.",
    "rmst": warning(
        "The competing events are censored, so the restricted mean is that of a world in which "
        "they could not occur, and assumes that they are independent of the event."
        + advised(" For the time free of any event, name them all in " + keyword("event") + ".")
    ),
}


def _check(plan: Plan) -> None:
    family = setting(family=plan.family)
    if plan.horizon is None:
        raise InputError(
            family + " needs " + keyword("horizon") + ": a time, in the outcome's unit."
        )
    check_ending(plan)


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    time, event, competing, said = times_and_events(columns, plan, _COMPETING[str(plan.family)])
    flags = event + 2 * competing * (plan.family == "risk")
    assert plan.horizon is not None
    time = np.where(np.abs(time - plan.horizon) <= _ROUNDING * plan.horizon, plan.horizon, time)
    with_group, notes = check_follow_up(time, flags > 0, groups, plan.horizon)
    if not (event & (time <= plan.horizon)).any():
        raise InputError(
            f"No patient has an event by {plan.horizon:g}: there is no effect to estimate."
        )
    curve = np.where(with_group, 0, groups.member + 1)
    measured = {"follow_up": np.column_stack([time, flags]), "curve": curve}
    return Outcome(time, "gaussian", notes=(*said, *notes), measured=measured)


def _with_pseudo_outcomes(trial: Trial, plan: Plan) -> Trial:
    time, event = follow_up_of(trial).values()
    patients: dict[str, object] = {"time": time, "event": event, "arm": trial.treated}
    patients |= {"curve": trial.measured["curve"], "region": by_first_appearance(trial.region)[0]}
    summary = {"horizon": plan.horizon, "type": plan.family}
    values = r.fit("by_curve", "a Kaplan-Meier curve", **patients, **summary)
    return replace(trial, outcome=values)


def _conventional(trial: Trial, plan: Plan) -> Conventional:
    """One curve an arm, whatever the patients' regions."""
    for time, event in (trial.measured["follow_up"][trial.treated == arm].T for arm in (0, 1)):
        if time.max() < (plan.horizon or 0) and not event[time == time.max()].all():
            raise InputError("an arm's follow-up ends before the horizon")
    measured = {**trial.measured, "curve": np.ones_like(trial.region)}
    values = _with_pseudo_outcomes(replace(trial, measured=measured), plan).outcome
    return averaged(trial, plan, values)


_SURVFIT = """d$state <- if (any(d$event == 2)) factor(d$event, 0:2) else d$event
  fit <- survival::survfit(survival::Surv(time, state) ~ a, d)
  at <- summary(fit, times = horizon, extend = TRUE, rmean = horizon)
  arms <- if (endpoint == "rmst") at$table[, c("rmean", "se(rmean)")]
    else if (is.factor(d$state)) cbind(at$pstate[, 2], at$std.err[, 2])
    else cbind(1 - at$surv, replace(at$std.err, is.na(at$std.err), 0))
  c(diff(g(arms[, 1])), sqrt(sum((g_slope(arms[, 1]) * arms[, 2])^2)))"""
_SCRIPT = Script(
    conventional=lambda plan: _SURVFIT,
    key={
        "time": "{plan.outcome}",
        "event": "1 for an event (and 2 for any that competes), from {plan.endpoint_column}",
        "curve": "the region before pooling, or 0 to take the pooled region's curve",
    },
    columns=follow_up_of,
    functions="pseudo_values.R incidence_values pseudo_values by_curve",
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
    _conventional,
    conventional_method=lambda plan: "one curve an arm, with Wald's interval",
    measures={
        "difference": "Difference in restricted mean survival time to {plan.horizon:g}{unit}",
        "ratio": "Ratio of restricted mean survival times to {plan.horizon:g}{unit}",
    },
    method="The endpoint is the mean event-free time up to {plan.horizon:g}." + _PSEUDO_VALUES,
    script=_SCRIPT,
    counted=counted,
    of_gaps=lost_times,
    with_pseudo_outcomes=_with_pseudo_outcomes,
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
        "difference": "Difference in risk by time {plan.horizon:g}{unit}",
        "ratio": "Ratio of risks by time {plan.horizon:g}{unit}",
        "odds_ratio": "Odds ratio of an event by time {plan.horizon:g}{unit}",
    },
    method="The endpoint is the risk of an event by time {plan.horizon:g}."
    + _PSEUDO_VALUES
    + " Where the notes name competing events, the values are Aalen and Johansen's instead.",
    variable="{outcome}, as an event by time {plan.horizon:g}{unit}",
    in_percent=True,
    ratio_of="risk",
    judged_as="binomial",
)
