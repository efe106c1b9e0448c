"""A hazard ratio. `r_scripts/cox.R` makes each patient's pseudo-outcome."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy.special import chdtrc

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask, by_first_appearance
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional, from_delta
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.scales import HAZARD_RATIO
from mrct_rpy.inference.wald import Averages
from mrct_rpy.notes import Note, Text, advised, joined, keyword, listing, message, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.endpoints.endings import read_endings
from mrct_rpy.trial.endpoints.endpoint import ColumnsByName, Groups
from mrct_rpy.trial.endpoints.protocol import protocol_strata
from mrct_rpy.trial.endpoints.times import (
    ENDING_OPTIONS,
    TimeToEvent,
    follow_up_in_target,
    kaplan_meier,
)
from mrct_rpy.trial.measured import CENSORED, EVENT, FollowUp, Measured
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import PseudoOutcomes, Trial

# Below this p-value of `cox.zph`, the hazards are clearly not proportional.
_NOT_PROPORTIONAL = 0.01
# A region's median potential follow-up is unlike the target's beyond this ratio, either way.
_MUCH_LONGER = 1.5
# Only regions with this many patients have their follow-up compared with the target's.
_FEWEST_FOLLOWED = 20
_MOST_REGIONS_LISTED = 6
# A curve this near a half is at exactly a half.
_ROUNDING = 1e-9
_USE_RMST = advised(message(" Consider {rmst}, which does not.", rmst=setting(family="rmst")))
_CAUSE_SPECIFIC = (
    "A competing event ends a patient's time at risk, so the hazard ratio is cause-specific. It "
    "does not give the effect on the event's incidence, and nor do the curves or the medians."
)


class HazardRatio(TimeToEvent):
    """A Cox model's hazard ratio, which is analysed by each patient's score residual."""

    name = "cox"
    options: ClassVar[Mapping[str, Text]] = {
        **ENDING_OPTIONS,
        "ties": message("{ties} needs {cox}.", ties=keyword("ties"), cox=setting(family="cox")),
    }
    scales = (HAZARD_RATIO,)
    revision = 2
    models_hazards = True
    has_arm_means = False
    sized_by = "events"
    family_of_averages = "poisson"
    sets_target_apart = True
    # A control arm's pseudo-outcomes average about 0 in any region, so agreement is no evidence.
    keeps_region_intercepts = True
    uninformative_region = "no event while both arms are at risk"
    has_overall_model = True
    overall_model_takes_covariates = False

    def code_outcome(self, columns: ColumnsByName, groups: Groups, plan: Plan) -> Outcome:
        """Read the follow-up, in which a competing event counts as censoring."""
        endings = read_endings(columns, plan, _CAUSE_SPECIFIC)
        event = np.where(endings.is_event, EVENT, CENSORED).astype(np.float64)
        measured = Measured(
            follow_up=FollowUp(_merge_near_ties(endings.time), event),
            region_before_pooling=groups.member + 1,  # These regions are numbered from 1.
        )
        return Outcome(endings.time, "gaussian", notes=tuple(endings.notes), measured=measured)

    def with_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Take the score residuals as outcomes. All of the target's patients stay in."""
        # A target that is one region of the data is fitted like any other region.
        is_merged = bool(np.ptp(trial.region_before_pooling[trial.in_target]) > 0)
        fit = _fit_regions(trial, plan.ties, has_merged_target=is_merged)
        return _with_score_residuals(trial, fit, lends=fit.is_informative | trial.in_target)

    def with_untargeted_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Take the score residuals as outcomes, with the first region treated like the rest."""
        fit = _fit_regions(trial, plan.ties, has_merged_target=False)
        return _with_score_residuals(trial, fit, lends=fit.is_informative)

    def check_trial(self, trial: Trial, plan: Plan) -> Trial:
        """Require finite hazard ratios, add the target's log-rank test, and warn of any doubts."""
        target = trial.taking(np.flatnonzero(trial.in_target))
        # `own_figures` holds a Cox model's log hazard ratio and standard error, by method.
        local_log_ratio, _ = trial.pseudo.own_figures["Ave-local"]
        if not math.isfinite(local_log_ratio):
            raise _no_hazard_ratio_error(target, is_stratified=bool(plan.strata))
        pooled_log_ratio, _ = trial.pseudo.own_figures["Ave-pooled"]
        if not math.isfinite(pooled_log_ratio):
            raise InputError("No hazard ratio exists within the regions as they are in the data.")

        tests = r.fit(
            "cox_checks",
            "a Cox model",
            time=target.follow_up.time,
            event=target.follow_up.event,
            arm=target.treated,
            stratum=target.strata,
            ties=plan.ties,
        )
        notes = (
            *trial.notes,
            *_warnings_on_unlike_follow_up(trial.informative),
            *_warnings_on_proportionality(tests["proportional"].item(), trial.labels.target),
        )
        chi_square = tests["log_rank"].item()
        log_rank = (chi_square, float(chdtrc(1, chi_square)))
        figures = {**trial.pseudo.own_figures, "log-rank": log_rank}
        return replace(trial, notes=notes, pseudo=trial.pseudo._replace(own_figures=figures))

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Fit a Cox model of the arm alone, with the log-rank test, in the protocol's strata."""
        figures = r.fit(
            "cox_conventional",
            "a Cox model",
            time=trial.follow_up.time,
            event=trial.follow_up.event,
            arm=trial.treated,
            stratum=protocol_strata(trial),
            ties=plan.ties,
        )
        log_ratio, standard_error, log_rank = figures.tolist()
        if not math.isfinite(log_ratio):
            reason = "an arm has no event while the other is at risk"
            return Conventional.of_test_alone(log_rank, plan.null, reason)
        effect = from_delta(log_ratio, standard_error, str(plan.scale), plan.level)
        return Conventional.of(effect, plan.null, log_rank)

    def overall_model_means(self, trial: Trial, plan: Plan) -> ArmMeans:
        """Return arm means that differ by the estimate of a Cox model stratified by region."""
        everyone = np.ones_like(trial.treated)
        return average(trial.for_ave_pooled().outcome, trial.treated, everyone)

    def for_adjusted_overall(self, trial: Trial) -> Trial:
        """Make outcomes whose arm means, averaged over regions by size, differ by the Cox estimate.

        They are the score residuals of the model stratified by region. Each is scaled by its arm's
        share of its region, where the pooled outcomes are scaled by the arm's share of the trial.
        """
        log_ratio, _ = trial.pseudo.own_figures["Ave-pooled"]
        arm = trial.treated.astype(np.intp)
        fitted = arm * log_ratio
        share_of_trial = trial.patients.sum(axis=0) / len(arm)
        share_of_region = trial.patients / trial.patients.sum(axis=1, keepdims=True)
        scaling = share_of_region[trial.region, arm] / share_of_trial[arm]
        values = fitted + (trial.for_ave_pooled().outcome - fitted) * scaling
        return replace(trial, outcome=_with_slopes_in_strata(values, trial))

    def unadjusted_averages(self, trial: Trial, region: int, plan: Plan) -> Averages | None:
        """Return a region's observed over expected events by arm, and any finite Cox estimate."""
        fit = _fit_regions(trial, plan.ties, has_merged_target=False)
        observed = fit.events[region]
        if not observed.any():
            return None
        # The score is the treated arm's observed less expected events. The control arm comes first.
        score = fit.log_rank_scores[region]
        expected = observed + np.array([score, -score])
        cox_estimate = None
        if math.isfinite(fit.log_ratios[region]):
            cox_estimate = (float(fit.log_ratios[region]), float(fit.standard_errors[region]))
        ratios = tuple((observed / expected).tolist())
        # The zeros stand for the standard errors, and the expected events for the arms' sizes.
        return Averages(ratios, (0, 0), tuple(expected.tolist()), cox_estimate)

    def description_fields(self, trial: Trial, plan: Plan) -> dict[str, Any]:
        """Return the target's curves, its arms' median times and its log-rank test."""
        return super().description_fields(trial, plan) | {
            "medians": tuple(_median_time(arm) for arm in follow_up_in_target(trial)),
            "log_rank": trial.pseudo.own_figures.get("log-rank", ()),
        }


def _merge_near_ties(time: Floats) -> Floats:
    """Make one time of any that differ only by rounding, by the rule of `survival::aeqSurv`."""
    distinct = np.unique(time)
    tolerance = math.sqrt(np.finfo(float).eps) * max(distinct.mean(), 1)
    is_apart_from_previous = np.append([True], np.diff(distinct) > tolerance)
    kept = distinct[is_apart_from_previous]
    # Each time becomes the latest kept time that is not after it.
    return np.asarray(kept[np.searchsorted(kept, time, side="right") - 1])


@dataclass(frozen=True)
class _RegionalFits:
    """The Cox models of the arm alone: one in each region, and one stratified by region."""

    outcome: Floats
    """Each patient's pseudo-outcome, from their score residual within their region."""
    level: Floats
    """Half of the log hazard ratio in each patient's region, which GC-pooled takes away."""
    pooled_outcome: Floats
    """Each patient's pseudo-outcome from the stratified model, which Ave-pooled takes."""
    is_informative: Mask
    """Marks the patients whose region has an event while both arms are at risk."""
    pooled_log_ratio: float
    pooled_standard_error: float
    log_ratios: Floats
    """Each region's log hazard ratio, with the target's first. It can be infinite."""
    standard_errors: Floats
    """The standard error of each of `log_ratios`."""
    events: Floats
    """The numbers of events, with a row for each region and columns control and treated."""
    log_rank_scores: Floats
    """Each region's observed less expected events in the treated arm."""


def _fit_regions(trial: Trial, ties: str | None, *, has_merged_target: bool) -> _RegionalFits:
    """Have R fit a Cox model in each region, and one to the whole trial.

    Each region of the data has separate risk sets, even if it has been pooled with other regions.
    The exception is a merged target: several regions of the data, which the target's model fits as
    one. `_RegionalFits` describes the figures that R returns.
    """
    region, code_in_r = by_first_appearance(trial.region)
    # The target is the trial's region 0. No region has the code -1, so R then merges none.
    merged_region = code_in_r[0] if has_merged_target else -1
    stratum = None
    if trial.strata is not None:
        stratum, _ = by_first_appearance(trial.strata)
    fit: dict[str, Floats] = r.fit(
        "cox_numbers",
        "a Cox model",
        time=trial.follow_up.time,
        event=trial.follow_up.event,
        arm=trial.treated,
        region=region,
        curve=trial.region_before_pooling,  # Each "curve" has a separate baseline hazard.
        stratum=stratum,
        ties=ties,
        target=merged_region,
    )
    # R gives the whole trial's figures first, and then each region's.
    region_positions = code_in_r + 1
    return _RegionalFits(
        outcome=fit["y"],
        level=fit["level"],
        pooled_outcome=fit["pooled"],
        is_informative=fit["lends"] == 1,
        pooled_log_ratio=float(fit["theta"][0]),
        pooled_standard_error=float(fit["se"][0]),
        log_ratios=fit["theta"][region_positions],
        standard_errors=fit["se"][region_positions],
        events=fit["events"].T[region_positions],
        log_rank_scores=fit["score"][region_positions],
    )


def _with_score_residuals(trial: Trial, fit: _RegionalFits, lends: Mask) -> Trial:
    """Return the trial with the pseudo-outcomes of the Cox fits in place of its outcome.

    `lends` marks the patients to whom the working models will be fitted.
    """
    outcome = fit.outcome.copy()
    informative = np.flatnonzero(fit.is_informative)
    if len(informative) > 0:
        outcome[informative] = _with_slopes_in_strata(
            outcome[informative], trial.taking(informative)
        )

    local_log_ratio, *other_log_ratios = fit.log_ratios.tolist()
    other_regions = zip(trial.labels.regions[1:], other_log_ratios, strict=False)
    infinite_in = [label for label, log_ratio in other_regions if math.isinf(log_ratio)]
    notes = list(trial.notes)
    if infinite_in:
        notes.append(
            f"The hazard ratio is 0 or infinite in {listing(infinite_in)}, for want of events in "
            "an arm. What such a region lends is its log-rank estimate."
        )
    pseudo = PseudoOutcomes(
        lends=lends,
        # Ave-pooled takes the first column, and GC-pooled the second. `level` is half of the log
        # hazard ratio in the patient's region.
        pooled=np.column_stack([fit.pooled_outcome, outcome - fit.level]),
        own_figures={
            "Ave-pooled": (fit.pooled_log_ratio, fit.pooled_standard_error),
            "Ave-local": (local_log_ratio, float(fit.standard_errors[0])),
        },
        within_strata=trial.strata is not None,
    )
    return replace(trial, outcome=outcome, pseudo=pseudo, notes=tuple(notes))


def _with_slopes_in_strata(values: Floats, trial: Trial) -> Floats:
    """Give the pseudo-outcomes the covariates' slopes within strata, and keep the arms' means."""
    if trial.strata is None or trial.covariates.size == 0:
        return values
    fit = r.fit(
        "cox_in_strata",
        "the strata",
        y=values,
        w=trial.covariates,
        arm=trial.treated,
        region=trial.region,
        stratum=trial.strata,
    )
    return np.asarray(fit["y"])


def _no_hazard_ratio_error(target: Trial, *, is_stratified: bool) -> InputError:
    """Return the error for a target whose hazard ratio is 0 or infinite, with its events by arm."""
    labels = target.labels
    counts = []
    for arm_label, in_arm in ((labels.control, ~target.treated), (labels.treated, target.treated)):
        n_events = (target.follow_up.event[in_arm] == EVENT).sum()
        counts.append(f"{n_events} of {in_arm.sum():,} in arm {arm_label!r}")
    finding = (
        f"The target, {labels.target!r}, has no finite hazard ratio: its events are "
        f"{' and '.join(counts)}. "
    )
    if is_stratified:
        need = message(
            "Each arm needs an event while the other still has patients at risk within one of its "
            "strata.\nUse fewer {strata}. ",
            strata=keyword("strata"),
        )
    else:
        need = message("Each arm needs an event while the other still has patients at risk.\n")
    way_out = message(
        "Give {target} several regions, or use {rmst}.",
        target=keyword("target"),
        rmst=setting(family="rmst"),
    )
    return InputError(finding + need + way_out)


def _warnings_on_proportionality(p_value: float, target: Label) -> list[Note]:
    """Warn if the p-value of `cox.zph` shows that the target's hazards are not proportional."""
    if p_value < _NOT_PROPORTIONAL:
        finding = (
            f"The hazards in {target} are clearly not proportional (cox.zph, p = {p_value:.2g}), "
            "so a hazard ratio depends on the length of follow-up."
        )
        return [warning(finding + _USE_RMST)]
    return []


def _warnings_on_unlike_follow_up(trial: Trial) -> list[Note]:
    """Warn of the regions whose median follow-up is much longer or shorter than the target's."""
    target_median = _median_follow_up(trial.follow_up.of(trial.in_target))
    if not target_median:
        return []
    unlike = []
    for code, label in enumerate(trial.labels.regions):
        rows = trial.region == code
        if rows.sum() < _FEWEST_FOLLOWED:
            continue
        median = _median_follow_up(trial.follow_up.of(rows))
        if median and max(median / target_median, target_median / median) > _MUCH_LONGER:
            unlike.append(f"{median:g} in {label}")
    if not unlike:
        return []
    finding = (
        f"Median follow-up is {target_median:g} in {trial.labels.target}, but "
        f"{joined(unlike, _MOST_REGIONS_LISTED, ', ')}. Unless hazards are proportional, a hazard "
        "ratio depends on it."
    )
    return [warning(finding + _USE_RMST)]


def _median_follow_up(follow_up: FollowUp) -> float | None:
    """Return the median of the reverse Kaplan-Meier curve, on which censoring is the event."""
    reversed_event = np.where(follow_up.event == CENSORED, EVENT, CENSORED).astype(np.float64)
    return _median_time(FollowUp(follow_up.time, reversed_event))


def _median_time(follow_up: FollowUp) -> float | None:
    """Return the median time to the event, or None if the curve does not reach a half.

    As in R's `survfit`, the median is midway along a step that lies at exactly a half.
    """
    event_times = np.unique(follow_up.time[follow_up.event != CENSORED])
    survival = kaplan_meier(follow_up, event_times)
    times_at_or_below_half = event_times[survival <= 0.5 + _ROUNDING]
    times_below_half = event_times[survival < 0.5 - _ROUNDING]
    if len(times_at_or_below_half) == 0:
        return None
    step_start = times_at_or_below_half[0]
    step_end = times_below_half[0] if len(times_below_half) > 0 else step_start
    return float(step_start + step_end) / 2
