"""A hazard ratio. `r_scripts/cox.R` makes each patient's pseudo-outcome."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.special import chdtrc

from mrct_rpy import r
from mrct_rpy.arrays import Floats, by_first_appearance
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional, from_delta
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Averages
from mrct_rpy.notes import Note, advised, joined, keyword, listing, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script, strata_of, stratified
from mrct_rpy.trial.endpoints.times import (
    NEEDS_A_TIME,
    check_ending,
    counted,
    curves,
    follow_up_of,
    kaplan_meier,
    lost_times,
    times_and_events,
)
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import PseudoOutcomes, Trial

_BY_REGION = "theta", "se", "events", "score"
_NOT_PROPORTIONAL = 0.01
# Of the median potential follow-up, between regions that have this many patients.
_MUCH_LONGER, _FEWEST_FOLLOWED = 1.5, 20
_USE_RMST = advised(" Consider " + setting(family="rmst") + ", which does not.")
_CAUSE_SPECIFIC = (
    "A competing event ends a patient's time at risk, so the hazard ratio is cause-specific. It "
    "does not give the effect on the event's incidence, and nor do the curves or the medians."
)


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    time, event, _, notes = times_and_events(columns, plan, _CAUSE_SPECIFIC)
    measured = {
        "follow_up": np.column_stack([_tied_as_in_r(time), event]),
        "curve": groups.member + 1,
    }
    return Outcome(time, "gaussian", notes=notes, measured=measured)


def _tied_as_in_r(time: Floats) -> Floats:
    """Times that only rounding parts are one time, by the rule of `survival::aeqSurv`."""
    distinct = np.unique(time)
    apart = np.diff(distinct) > math.sqrt(np.finfo(float).eps) * max(distinct.mean(), 1)
    kept = distinct[np.append(True, apart)]
    return np.asarray(kept[np.searchsorted(kept, time, side="right") - 1])


def _fitted(trial: Trial, plan: Plan, has_target: bool) -> dict[str, Floats]:
    """Its figures for the whole trial come first, and then each region's."""
    region, places = by_first_appearance(trial.region)
    # A target of one region is like the rest.
    is_merged = has_target and np.ptp(trial.measured["curve"][trial.in_target]) > 0
    found: dict[str, Floats] = r.fit(
        "cox_numbers",
        "a Cox model",
        **follow_up_of(trial),
        arm=trial.treated,
        region=region,
        curve=trial.measured["curve"],
        stratum=None if trial.strata is None else by_first_appearance(trial.strata)[0],
        ties=plan.ties,
        target=places[0] if is_merged else -1,
    )
    order = [0, *(places + 1)]
    return found | {name: found[name].T[order] for name in _BY_REGION}


def _with_slopes_in_strata(values: Floats, trial: Trial) -> Floats:
    """Give the pseudo-outcomes the covariates' slopes within strata, and keep the arms' means."""
    if trial.strata is None or not trial.covariates.size:
        return values
    patients = {"arm": trial.treated, "region": trial.region, "stratum": trial.strata}
    fit = r.fit("cox_in_strata", "the strata", y=values, w=trial.covariates, **patients)
    return np.asarray(fit["y"])


def _with_pseudo_outcomes(trial: Trial, plan: Plan, has_target: bool = True) -> Trial:
    found = _fitted(trial, plan, has_target)
    values, lends = found["y"], found["lends"] == 1
    if lends.any():
        values[lends] = _with_slopes_in_strata(values[lends], trial.taking(np.flatnonzero(lends)))
    pooled, local, *others = found["theta"].tolist()
    pooled_se, local_se = found["se"][:2].tolist()
    notes = list(trial.notes)
    named = zip(trial.labels.regions[1:], others, strict=False)
    if lacking := [region for region, theta in named if math.isinf(theta)]:
        notes.append(
            f"The hazard ratio is 0 or infinite in {listing(lacking)}, for want of events in an "
            "arm. What such a region lends is its log-rank estimate."
        )
    pseudo = PseudoOutcomes(
        lends=lends | (trial.in_target & has_target),
        pooled=np.column_stack([found["pooled"], values - found["level"]]),
        own_figures={"Ave-pooled": (pooled, pooled_se), "Ave-local": (local, local_se)},
        within_strata=trial.strata is not None,
    )
    return replace(trial, outcome=values, pseudo=pseudo, notes=tuple(notes))


def _overall(trial: Trial, plan: Plan) -> ArmMeans:
    return average(trial.pooled(0).outcome, trial.treated, np.ones_like(trial.treated))


def _for_adjusted_overall(trial: Trial, plan: Plan) -> Trial:
    """Make outcomes whose arm means, averaged over the regions by size, differ by the Cox estimate.

    They are the score residuals of the model stratified by region. Each is scaled by its arm's
    share of its region, where the pooled outcomes are scaled by the arm's share of the trial.
    """
    log_hazard_ratio, _ = trial.pseudo.own_figures["Ave-pooled"]
    fitted = trial.treated * log_hazard_ratio
    arm = trial.treated.astype(np.intp)
    share_of_trial = trial.patients.sum(axis=0) / len(arm)
    share_of_region = trial.patients / trial.patients.sum(axis=1, keepdims=True)
    scaling = share_of_region[trial.region, arm] / share_of_trial[arm]
    values = fitted + (trial.pooled(0).outcome - fitted) * scaling
    return replace(trial, outcome=_with_slopes_in_strata(values, trial))


def _unmodelled(trial: Trial, region: int, plan: Plan) -> Averages | None:
    found = _fitted(trial, plan, has_target=False)
    theta, error, events, score = (found[name][region + 1] for name in _BY_REGION)
    if not events.any():
        return None
    expected, own = events + np.array([score, -score]), (float(theta), float(error))
    means = tuple((events / expected).tolist())
    return Averages(means, (0, 0), tuple(expected.tolist()), own if math.isfinite(theta) else None)


def _checked(trial: Trial, plan: Plan) -> Trial:
    own, labels = trial.taking(np.flatnonzero(trial.in_target)), trial.labels
    if not math.isfinite(trial.pseudo.own_figures["Ave-local"][0]):
        events = np.bincount(own.treated, follow_up_of(own)["event"], minlength=2)
        arms = zip(events, trial.patients[0], (labels.control, labels.treated), strict=True)
        counts = " and ".join(f"{x:.0f} of {n:,} in arm {arm!r}" for x, n, arm in arms)
        within, way = " within one of its strata", "Use fewer " + keyword("strata") + ". "
        raise InputError(
            f"The target, {labels.target!r}, has no finite hazard ratio: its events are {counts}. "
            "Each arm needs an event while the other still has patients at risk"
            f"{within * bool(plan.strata)}.\n" + (way if plan.strata else "") + "Give "
            + keyword("target") + " several regions, or use " + setting(family="rmst") + "."
        )  # fmt: skip
    if not math.isfinite(trial.pseudo.own_figures["Ave-pooled"][0]):
        raise InputError("No hazard ratio exists within the regions as they are in the data.")
    tests = r.fit(
        "cox_checks",
        "a Cox model",
        **follow_up_of(own),
        arm=own.treated,
        stratum=own.strata,
        ties=plan.ties,
    )
    notes = [*trial.notes, *_unlike_follow_up(trial.informative)]
    statistic = tests["log_rank"].item()
    if (p_value := tests["proportional"].item()) < _NOT_PROPORTIONAL:
        notes.append(
            warning(
                f"The hazards in {labels.target} are clearly not proportional (cox.zph, p = "
                f"{p_value:.2g}), so a hazard ratio depends on the length of follow-up." + _USE_RMST
            )
        )
    figures = {**trial.pseudo.own_figures, "log-rank": (statistic, float(chdtrc(1, statistic)))}
    return replace(trial, notes=tuple(notes), pseudo=trial.pseudo._replace(own_figures=figures))


def _unlike_follow_up(trial: Trial) -> Iterator[Note]:
    """By the reverse Kaplan-Meier curve, on which censoring is the event."""
    medians = {
        region: median
        for code, region in enumerate(trial.labels.regions)
        if (rows := trial.region == code).sum() >= _FEWEST_FOLLOWED or code == 0
        if (median := _median(trial.measured["follow_up"][rows] * [1, -1] + [0, 1]))
    }
    own = medians.get(trial.labels.target, math.nan)
    if unlike := [
        f"{m:g} in {k}" for k, m in medians.items() if max(m / own, own / m) > _MUCH_LONGER
    ]:
        yield warning(
            f"Median follow-up is {own:g} in {trial.labels.target}, but {joined(unlike, 6, ', ')}. "
            "Unless hazards are proportional, a hazard ratio depends on it." + _USE_RMST
        )


def _median(follow_up: Floats) -> float | None:
    """As `survfit` has it: midway along a step that is at exactly a half."""
    times = np.unique(follow_up[follow_up[:, 1] > 0, 0])
    shares = kaplan_meier(follow_up, times)
    reached, passed = times[shares <= 0.5 + 1e-9], times[shares < 0.5 - 1e-9]
    return float(reached[0] + [*passed, reached[0]][0]) / 2 if len(reached) else None


def _described(trial: Trial, plan: Plan) -> dict[str, Any]:
    arms = (trial.measured["follow_up"][trial.in_target & (trial.treated == arm)] for arm in (0, 1))
    log_rank = trial.pseudo.own_figures.get("log-rank", ())
    return curves(trial, plan) | {"medians": tuple(map(_median, arms)), "log_rank": log_rank}


def _conventional(trial: Trial, plan: Plan) -> Conventional:
    patients = {**follow_up_of(trial), "arm": trial.treated, "stratum": strata_of(trial)}
    found = r.fit("cox_conventional", "a Cox model", **patients, ties=plan.ties)
    theta, error, log_rank = found.tolist()
    if not math.isfinite(theta):
        reason = "an arm has no event while the other is at risk"
        return Conventional.of_test_alone(log_rank, plan.null, reason)
    effect = from_delta(theta, error, str(plan.scale), plan.level)
    return Conventional.of(effect, plan.null, log_rank)


COX = Endpoint(
    _code,
    _conventional,
    conventional_method=lambda plan: f"Cox model and log-rank test{stratified(plan)}",
    measures={"hazard_ratio": "Hazard ratio"},
    script=Script(
        key={
            "time": "{plan.outcome}",
            "event": "1 for an event, from {plan.endpoint_column}",
            "curve": "the region before pooling",
        },
        columns=follow_up_of,
        functions="cox.R cox_informs cox_fit cox_numbers cox_in_strata",
        numbers="""own <- cox_numbers(d$time, d$event, d$a, d$region, d$curve, d$stratum, ties)
  d <- lending(cbind(d, y = own$y, level = own$level, averaged = own$pooled), own$lends)
  w <- grep("^w", names(d), value = TRUE)
  if (length(w) && length(d$stratum)) {
    d[c("y", w)] <- as.data.frame(cox_in_strata(d$y, d$a, d[w], d$region, d$stratum))
  }
  d$pooled <- d$y - d$level""",
        settings=lambda plan: {"ties": plan.ties},
        conventional=lambda plan: (
            """strata <- survival::strata
  d$sets <- stratum
  fit <- survival::coxph(survival::Surv(time, event) ~ a + strata(sets), d, ties = ties)
  c(coef(fit), sqrt(fit$var))"""
        ),
        packages=", and the survival package that glmnet brings",
    ),
    with_pseudo_outcomes=_with_pseudo_outcomes,
    revision=2,
    checked=_checked,
    described=_described,
    untargeted=partial(_with_pseudo_outcomes, has_target=False),
    overall=_overall,
    overall_method="The overall effect is the Cox model stratified by region.",
    for_adjusted_overall=_for_adjusted_overall,
    adjusted_overall_method=(
        "The overall effect is the covariate-adjusted marginal hazard ratio, stratified by region: "
        "the score residuals of the stratified Cox model are adjusted within each region, as "
        "GC-local's are. A region too small for slopes of its own takes the whole trial's."
    ),
    unmodelled=_unmodelled,
    unmodelled_method=(
        "A region with no working model enters by its unadjusted Cox estimate or, if that is "
        "infinite, by its log-rank score, with a half added to its events for the model."
    ),
    unmodelled_by="unadjusted hazard ratios",
    judged_as="poisson",
    has_arm_means=False,
    # A control arm's numbers average about 0 in any region, so that agreement is no evidence.
    own_intercepts=True,
    sized_by="events",
    ratio_of="hazard",
    method=(
        "Ave-local is the target's Cox model of the arm alone, and Ave-pooled that of the whole "
        "trial stratified by region, with ties by the method of {plan.ties} and any strata in the "
        "risk sets. With the plug-in variance, they have the model's own standard errors. Each "
        "patient's score residual within their region becomes one number, whose arm means differ "
        "by the log hazard ratio, and no selector shares a region's intercept. GC-local is then "
        "the covariate-adjusted marginal hazard ratio of Ye, Shao and Yi, in one step. This "
        "assumes that censoring is independent of the event."
    ),
    counted=counted,
    of_gaps=lost_times,
    timed=lambda plan: plan.outcome,
    variable="{outcome}, as the time to the event",
    uninformative="no event while both arms are at risk",
    fitted=" of Cox score residuals",
    options={
        "status": NEEDS_A_TIME,
        "censored": NEEDS_A_TIME,
        "ties": " needs " + setting(family="cox"),
    },
    check=check_ending,
)
