"""Refuses options that make no sense together."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import checks

if TYPE_CHECKING:
    from mrct_rpy.plan.options import Plan

_TIME_TO_EVENT = ("rmst", "risk")


def check_combinations(plan: Plan) -> None:
    for check in (_endpoint, _roles, _fold_sources, _margin, _variance, _missing_data):
        check(plan)


def _roles(plan: Plan) -> None:
    names = [name for name in (*plan.columns, plan.id, plan.imputation) if name is not None]
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(
            f"Column {repeated[0]!r} is named more than once. A column has one role, such as "
            "outcome, treatment, region or covariate."
        )
    if misplaced := {plan.outcome, plan.treatment, plan.id} & set(plan.strata):
        raise InputError(
            f"Column {listing(misplaced)} cannot be one of the " + keyword("strata") + "."
        )
    if strays := [name for name in plan.categorical if name not in plan.covariates]:
        raise InputError(
            keyword("categorical")
            + f" marks covariates as categories, so add {listing(strays)} to "
            + keyword("covariates")
            + " too."
        )


def _fold_sources(plan: Plan) -> None:
    drawn_in_r = plan.selector.r_seed is not None
    if isinstance(plan.folds, str) and (drawn_in_r or plan.selector.repeats > 1):
        raise InputError(
            f"The folds are fixed by column {plan.folds!r}, but "
            + keyword("r_seed" if drawn_in_r else "repeats")
            + " draws new ones. Use one or the other."
        )


def _margin(plan: Plan) -> None:
    checks.one_of("primary", plan.primary, plan.methods)
    if plan.margin is None:
        return
    ratio = plan.scale in ("ratio", "odds_ratio")
    if ratio:
        checks.positive("margin", plan.margin)
    if plan.better is None:
        raise InputError(
            "A margin needs " + setting(better="higher") + " or " + setting(better="lower")
            + ": the direction in which the effect favours the treated arm."
        )  # fmt: skip
    if plan.margin != plan.null_as_read and (ratio or plan.margin < 0):
        raise InputError(
            f"With {plan.better} as better, a margin of {plan.margin:g} lies on the better side of "
            f"no effect. For non-inferiority, give {plan.null_as_read:.4g}."
        )


def check_variance(plan: Plan, binary: bool) -> None:
    """`binary` is whether the outcome is, which may be known only from the data."""
    if plan.variance == "score" and not (binary and isinstance(plan.scale, str)):
        raise InputError(
            setting(variance="score") + " is for a binary outcome, as a difference, a ratio or an "
            "odds ratio. For a small target here, use " + setting(variance="hc3") + "."
        )  # fmt: skip


def _variance(plan: Plan) -> None:
    check_variance(plan, binary=plan.endpoint_column is None)
    if plan.strata and plan.variance == "bootstrap":
        raise InputError(
            "The bootstrap cannot allow for " + keyword("strata") + ". Leave them out, which "
            "is conservative, or use " + setting(variance="hc3") + "."
        )  # fmt: skip


def _endpoint(plan: Plan) -> None:
    if plan.exposure is not None and plan.family != "poisson":
        raise InputError(
            keyword("exposure") + " gives a rate, and needs " + setting(family="poisson") + "."
        )
    if plan.family in _TIME_TO_EVENT:
        _time_to_event(plan)
    elif given := [
        name for name in ("horizon", "status", "censored") if getattr(plan, name) is not None
    ]:
        raise InputError(
            keyword(given[0]) + " is for a time to an event, and needs " + setting(family="rmst")
            + " or " + setting(family="risk") + "."
        )  # fmt: skip
    if plan.scale == "odds_ratio" and plan.endpoint_column is not None and plan.family != "risk":
        raise InputError("A rate or a mean time has no odds. Use " + setting(scale="ratio") + ".")


def _time_to_event(plan: Plan) -> None:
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


def _missing_data(plan: Plan) -> None:
    if plan.fill_outcome is not None and (
        plan.endpoint_column is not None or plan.family == "poisson"
    ):
        raise InputError(keyword("fill_outcome") + " is for a binary outcome only.")
    if plan.fill_outcome is not None and plan.imputation is not None:
        raise InputError(
            "Missing outcomes are filled by " + keyword("fill_outcome") + " or by "
            + keyword("imputation") + ", not by both."
        )  # fmt: skip
