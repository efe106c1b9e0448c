"""Whether each Kaplan-Meier curve is known as far as the horizon, and on how few patients."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import joined, keyword, setting, warning
from mrct_rpy.plan import Label
from mrct_rpy.trial.endpoints.endpoint import Groups

# Fewer at risk than a tenth of the arm, held between these, is very few.
_FEW_AT_RISK = 5, 10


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
) -> tuple[Mask, list[str]]:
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


def _warnings(short: list[_Curve], used: list[_Curve], horizon: float) -> Iterator[str]:
    advice = " Consider an earlier " + keyword("horizon") + "."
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
