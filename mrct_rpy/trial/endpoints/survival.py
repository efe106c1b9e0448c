"""A time to an event, as pseudo-values of the restricted mean or of the risk by a horizon."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask, by_first_appearance
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    Text,
    advised,
    joined,
    keyword,
    message,
    setting,
    warning,
)
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.endpoints.endings import read_endings
from mrct_rpy.trial.endpoints.endpoint import ColumnsByName, Groups
from mrct_rpy.trial.endpoints.protocol import compare_averages
from mrct_rpy.trial.endpoints.times import ENDING_OPTIONS, TimeToEvent
from mrct_rpy.trial.measured import CENSORED, COMPETING_EVENT, EVENT, FollowUp, Measured
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Trial

# A time this near the horizon, as a share of it, is at it. Single precision errs by 6e-8.
_ROUNDING = 1e-6
# "Very few" at risk means under a tenth of the arm, with that tenth clipped to these two counts.
_VERY_FEW_AT_LEAST = 4
_VERY_FEW_AT_MOST = 10


class ShortFollowUp(InputError):
    """The horizon is beyond the follow-up of these `regions`, named as after pooling."""

    regions: tuple[Label, ...] = ()


class _UpToHorizon(TimeToEvent):
    """A summary of each arm's curve up to a horizon, which is analysed by its pseudo-values."""

    options: ClassVar[Mapping[str, Text]] = {
        "horizon": message(
            "{horizon} is for a time to an event, and needs {rmst} or {risk}.",
            horizon=keyword("horizon"),
            rmst=setting(family="rmst"),
            risk=setting(family="risk"),
        ),
        **ENDING_OPTIONS,
    }
    code_of_competing: ClassVar[int]
    """What a competing event is coded as: `COMPETING_EVENT`, or `CENSORED`."""
    note_on_competing: ClassVar[NoteOrText]
    """What the reader is told if there are competing events."""

    def check_plan(self, plan: Plan) -> None:
        """Require a horizon, and a column that says how follow-up ended."""
        if plan.horizon is None:
            raise InputError(
                message(
                    "{family} needs {horizon}: a time, in the outcome's unit.",
                    family=setting(family=plan.family),
                    horizon=keyword("horizon"),
                )
            )
        super().check_plan(plan)

    def code_outcome(self, columns: ColumnsByName, groups: Groups, plan: Plan) -> Outcome:
        """Read the follow-up, and check that it reaches the horizon.

        Also record which region's survival curve will give each patient's pseudo-value.
        """
        horizon = plan.horizon
        assert horizon is not None
        endings = read_endings(columns, plan, self.note_on_competing)
        is_at_horizon = np.abs(endings.time - horizon) <= _ROUNDING * horizon
        time = np.where(is_at_horizon, horizon, endings.time)
        event = np.full(len(time), CENSORED, dtype=np.float64)
        event[endings.is_event] = EVENT
        event[endings.is_competing] = self.code_of_competing
        follow_up = FollowUp(time, event)

        curves = _choose_curves(follow_up, groups, horizon)
        if not (endings.is_event & (time <= horizon)).any():
            raise InputError(
                f"No patient has an event by {horizon:g}: there is no effect to estimate."
            )
        # The regions before pooling are numbered from 1, since 0 stands for the pooled region.
        region_before_pooling = np.where(curves.takes_pooled_curve, 0, groups.member + 1)
        return Outcome(
            time,
            "gaussian",
            notes=(*endings.notes, *curves.warnings),
            measured=Measured(follow_up=follow_up, region_before_pooling=region_before_pooling),
        )

    def with_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Take as outcomes the pseudo-values within each arm of each region of the data."""
        values = self._pseudo_values(trial, trial.region_before_pooling, plan.horizon)
        return replace(trial, outcome=values)

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Compare one curve for each arm, whatever the patients' regions."""
        assert plan.horizon is not None
        for in_arm in (~trial.treated, trial.treated):
            time, event = trial.follow_up.of(in_arm)
            ends_in_censoring = (event[time == time.max()] == CENSORED).any()
            if time.max() < plan.horizon and ends_in_censoring:
                raise InputError("an arm's follow-up ends before the horizon")
        one_curve = np.ones_like(trial.region)
        return compare_averages(trial, self._pseudo_values(trial, one_curve, plan.horizon), plan)

    def _pseudo_values(self, trial: Trial, curve: Integers, horizon: float | None) -> Floats:
        """Return each patient's pseudo-value, from the survival curve of their arm and group.

        `curve` numbers the groups of patients who share a survival curve in each arm. A patient
        with 0 takes the curve of their whole region after pooling.
        """
        region, _ = by_first_appearance(trial.region)
        values: Floats = r.fit(
            "by_curve",
            "a Kaplan-Meier curve",
            time=trial.follow_up.time,
            event=trial.follow_up.event,
            arm=trial.treated,
            curve=curve,
            region=region,
            horizon=horizon,
            type=self.name,
        )
        return values


class RestrictedMean(_UpToHorizon):
    """The mean time free of the event, up to the horizon."""

    name = "rmst"
    code_of_competing = CENSORED
    note_on_competing = warning(
        "The competing events are censored, so the restricted mean is that of a world in which "
        "they could not occur, and assumes that they are independent of the event."
        + advised(
            message(
                " For the time free of any event, name them all in {event}.", event=keyword("event")
            )
        )
    )


class RiskByHorizon(_UpToHorizon):
    """The probability of the event by the horizon."""

    name = "risk"
    scales = ("difference", "ratio", "odds_ratio")
    is_risk = True
    family_of_averages = "binomial"
    code_of_competing = COMPETING_EVENT
    note_on_competing = (
        "With competing events, each risk is Aalen and Johansen's cumulative incidence."
    )


@dataclass(frozen=True)
class _Curve:
    """A summary of the follow-up in one arm of one region."""

    region: int
    name: str
    """The region and the arm, as a message names them."""
    last_time: float
    n_patients: int
    n_censored: int
    """The number censored before the horizon."""
    n_at_risk: int
    """The number at risk at the horizon."""
    ends_at_zero: bool
    """Whether every patient at the last time had an event."""

    @property
    def falls_short(self) -> bool:
        """Whether follow-up ends before the horizon, and leaves some outcome unknown."""
        # With no one censored, every outcome is known, however early the last event.
        return self.n_at_risk == 0 and self.n_censored > 0

    @property
    def is_thin(self) -> bool:
        """Whether censoring has left very few patients at risk at the horizon."""
        very_few = np.clip(self.n_patients / 10, _VERY_FEW_AT_LEAST, _VERY_FEW_AT_MOST)
        return bool(0 < self.n_at_risk < very_few and self.n_at_risk <= self.n_censored)


class _ChosenCurves(NamedTuple):
    """Which curve gives each patient's pseudo-value, and the doubts about those curves."""

    takes_pooled_curve: Mask
    """True if the patient's region falls short, and so takes the curve of its pooled region."""
    warnings: list[Note]


def _choose_curves(follow_up: FollowUp, groups: Groups, horizon: float) -> _ChosenCurves:
    """Give each region of the data its separate curve, unless its follow-up falls short.

    Raise `ShortFollowUp` if even the curve of a pooled region is unknown at the horizon.
    """
    pooled_curves = _summarise_curves(follow_up, groups, groups.region, groups.regions, horizon)
    falling_short = [curve for curve in pooled_curves if curve.falls_short]
    unknown = [curve for curve in falling_short if not curve.ends_at_zero]
    if unknown:
        raise _short_follow_up_error(unknown, groups.regions, horizon)

    # A member is a region as it is in the data, before any regions are merged.
    member_curves = _summarise_curves(follow_up, groups, groups.member, groups.members, horizon)
    pooled_region_of = np.empty(len(groups.members), dtype=np.intp)
    pooled_region_of[groups.member] = groups.region
    is_merged = np.bincount(pooled_region_of)[pooled_region_of] > 1
    merged_curves = [curve for curve in member_curves if is_merged[curve.region]]
    replaced = [curve for curve in merged_curves if curve.falls_short]
    short_members = sorted({curve.region for curve in replaced})
    used = [curve for curve in member_curves if curve.region not in short_members]
    used += [curve for curve in pooled_curves if curve.region in pooled_region_of[short_members]]
    return _ChosenCurves(
        takes_pooled_curve=np.isin(groups.member, short_members),
        warnings=_warnings_on_curves(replaced, used, horizon),
    )


def _summarise_curves(
    follow_up: FollowUp, groups: Groups, region: Integers, labels: tuple[Label, ...], horizon: float
) -> list[_Curve]:
    """Summarise each arm that has patients, in each `region`. `groups` gives the arms."""
    in_arms = (~groups.treated, groups.treated)
    curves = []
    for code, region_label in enumerate(labels):
        for arm_label, in_arm in zip(groups.arms, in_arms, strict=True):
            time, event = follow_up.of((region == code) & in_arm)
            if len(time) == 0:
                continue
            is_censored = event == CENSORED
            curves.append(
                _Curve(
                    region=code,
                    name=f"{region_label}, arm {arm_label!r}",
                    last_time=float(time.max()),
                    n_patients=len(time),
                    n_censored=int((is_censored & (time < horizon)).sum()),
                    n_at_risk=int((time >= horizon).sum()),
                    ends_at_zero=not is_censored[time == time.max()].any(),
                )
            )
    return curves


def _short_follow_up_error(
    curves: list[_Curve], region_labels: tuple[Label, ...], horizon: float
) -> ShortFollowUp:
    """Return the error for these curves of pooled regions, which end before the horizon."""
    error = ShortFollowUp(
        message(
            "The horizon, {horizon:g}, is beyond the follow-up of {curves}.\n"
            "Use {earlier_horizon} or less, or merge small regions with {pool}.",
            horizon=horizon,
            curves=_list_last_times(curves),
            earlier_horizon=setting(horizon=min(curve.last_time for curve in curves)),
            pool=keyword("pool"),
        )
    )
    error.regions = tuple(dict.fromkeys(region_labels[curve.region] for curve in curves))
    return error


def _warnings_on_curves(replaced: list[_Curve], used: list[_Curve], horizon: float) -> list[Note]:
    """Warn of the curves `replaced` by a pooled one, and of `used` ones that are poorly known."""
    findings = []
    if replaced:
        findings.append(
            f"Follow-up ends before the horizon, {horizon:g}, in {_list_last_times(replaced)}. "
            "Each such region takes the curve of the group that it is merged into, which assumes "
            "that its later risk is the group's."
        )
    ended = [curve for curve in used if curve.falls_short]
    if ended:
        findings.append(
            f"Follow-up ends before the horizon, {horizon:g}, in {_list_last_times(ended)}. Each "
            "such curve reaches it only because its last patient had an event, so its risk may be "
            "far too high."
        )
    thin = [curve for curve in used if curve.is_thin]
    if thin:
        places = joined(
            f"{curve.name} ({curve.n_at_risk} of {curve.n_patients:,})" for curve in thin
        )
        findings.append(
            f"Very few patients are still at risk at the horizon, {horizon:g}, in {places}. "
            "The standard errors may be too small."
        )
    advice = advised(message(" Consider an earlier {horizon}.", horizon=keyword("horizon")))
    return [warning(finding + advice) for finding in findings]


def _list_last_times(curves: list[_Curve]) -> str:
    """List each curve's region and arm, with its last time of follow-up in brackets."""
    return joined(f"{curve.name} ({curve.last_time:g})" for curve in curves)
