"""`Endpoint`: all that sets one kind of outcome apart."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Averages, Effect, standard_error, wald_effect
from mrct_rpy.notes import Note, Text
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Trial


class Groups(NamedTuple):
    """Each patient's region and arm, and the labels of both."""

    region: Integers
    treated: Mask
    regions: tuple[Label, ...]
    arms: tuple[Label, Label]
    member: Integers
    """The region as it is in the data, before `pool` or a list of targets merges it."""
    members: tuple[Label, ...]


def plain_averages(trial: Trial, region: int, plan: Plan) -> Averages | None:
    if not (patients := trial.patients[region]).all():
        return None
    arms = average(trial.outcome, trial.treated, trial.region == region, trial.exposure)
    errors = map(standard_error, arms.influence.T)
    return Averages(tuple(arms.means.tolist()), tuple(errors), tuple(patients.tolist()))


def strata_of(trial: Trial) -> Integers:
    """The protocol's strata, which ignore region unless they name it."""
    return np.unique(trial.measured["strata"], axis=0, return_inverse=True)[1].ravel()


def main_effects(trial: Trial) -> Floats:
    """An intercept and the arm; then the covariates and each column of strata, standardised."""
    levels = [codes[:, np.newaxis] == np.unique(codes)[1:] for codes in trial.measured["strata"].T]
    rest = np.column_stack([trial.covariates, *levels])
    rest = rest[:, np.ptp(rest, axis=0) > 0]
    rest = (rest - rest.mean(axis=0)) / rest.std(axis=0)
    return np.column_stack([np.ones(len(rest)), trial.treated, rest])


def averaged(trial: Trial, plan: Plan, values: Floats, of_trial: float = math.inf) -> Conventional:
    """With Ave-local's variance in a trial of so many patients, which at the limit is survfit's."""
    arms = average(values, trial.treated, np.ones_like(trial.treated), trial.exposure)
    if plan.scale != "difference" and not arms.means.all():
        raise InputError("an arm has no events")
    is_small = plan.variance == "hc3" and of_trial < math.inf
    own = arms.leverage_corrected() if is_small and arms.leverage_corrected else arms.influence
    own = own * math.sqrt((1 - 1 / len(values)) / (1 - 1 / of_trial))
    arms = ArmMeans(arms.means, own, arms.df, lambda: own)
    return Conventional.of(wald_effect(arms, plan.scale, plan.level, is_small), plan.null)


def with_terms(start: str, plan: Plan) -> str:
    terms = dict.fromkeys(map(str, [*plan.covariates, *plan.strata]))
    return ", ".join([f"{start} on treatment", *terms])


def stratified(plan: Plan) -> str:
    return f", stratified by {', '.join(map(str, plan.strata))}" * bool(plan.strata)


@dataclass(frozen=True)
class Script:
    """Its part of the exported R script."""

    key: dict[str, str]
    """What each of its columns in the data file means. Formatted with the `plan` and `outcome`."""
    columns: Callable[[Trial], dict[str, Any]]
    functions: str = ""
    """A file of `r_scripts/`, and the functions to copy from it."""
    numbers: str = ""
    """The statement that gives the data, `d`, their outcome `y`."""
    settings: Callable[[Plan], dict[str, object]] = lambda plan: {}
    packages: str = ""
    conventional: Callable[[Plan], str] = lambda plan: ""
    """R's own δ and standard error for the protocol's model of `d`, if R has that model."""


@dataclass(frozen=True, kw_only=True)
class Wording:
    """All that a report knows of an endpoint. Its text is formatted with the `plan`."""

    measures: dict[str, str]
    """The effect's name on each scale. `{unit}` is a space and a time's unit, or nothing."""
    script: Script
    method: str = ""
    """The sentences that say how it is analysed, and what is assumed."""
    overall_method: str = (
        "The overall effect compares the arms' GC-local means, averaged over the regions by size. "
        "A region too small for slopes of its own takes the whole trial's."
    )
    adjusted_overall_method: str = ""
    """What takes the place of `overall_method` with covariates, if anything does."""
    unmodelled_method: str = (
        "A region with no model, or one outcome throughout an arm, enters the tests by the score "
        "statistic of its arms' means, and the model with a half added to any counts."
    )
    conventional_method: Callable[[Plan], str] = lambda plan: ""
    """The protocol's model, as a noun."""
    unmodelled_by: str = "arm means"
    variable: str = "{outcome}"
    """The estimand's variable."""
    missing: str = ""
    """What it assumes of missing data."""
    fitted: str = ""
    """What the working model is of, if not of the outcome."""
    in_percent: bool = False
    ratio_of: str = "relative"
    """What a ratio reduces, as in "hazard reduction"."""
    sized_by: str = "patients"
    """Or one of its `counted`, if that is what an estimate's precision depends on."""
    has_arm_means: bool = True
    """False where only the difference of the arms' means of its pseudo-outcomes has a meaning."""
    own_intercepts: bool = False
    """Whether no selector may share a region's intercept."""


@dataclass(frozen=True)
class Endpoint(Wording):
    code: Callable[[Mapping[Label, Column], Groups, Plan], Outcome]
    """From the analysed rows of the plan's columns, the values that the models fit."""
    conventional: Callable[[Trial, Plan], Conventional]
    """The protocol's analysis of these patients. An `InputError` says why there is none."""
    options: Mapping[str, Text] = field(default_factory=dict)
    """The options that belong to it, each with what to say when it is given for another."""
    check: Callable[[Plan], None] = lambda plan: None
    with_pseudo_outcomes: Callable[[Trial, Plan], Trial] | None = None
    """Makes the trial's outcome from what was `measured`, and again for each resample."""
    untargeted: Callable[[Trial, Plan], Trial] | None = None
    """In its place, if it sets the target apart: the same for every region alike."""
    revision: int = 1
    """Counts the corrections to the pseudo-outcomes. The data's hash moves with them."""
    checked: Callable[[Trial, Plan], Trial] = lambda trial, plan: trial
    """The trial with whatever only the real one needs, such as warnings."""
    of_gaps: Callable[[Mapping[Label, Column], Mask, Plan], Iterable[Note]] = lambda *given: ()
    """Warnings on the eligible rows, before those with a missing value are left out."""
    uninformative: str = ""
    """What a region has, for its patients to lend nothing."""
    overall: Callable[[Trial, Plan], ArmMeans] | None = None
    """The arms' means by a model of that whole trial, if it has one."""
    for_adjusted_overall: Callable[[Trial, Plan], Trial] | None = None
    """If that model takes no covariates: the trial with outcomes to standardise by region."""
    unmodelled: Callable[[Trial, int, Plan], Averages | None] = plain_averages
    """What one of its regions is judged by, if that is too small or extreme for a working model."""
    judged_as: str = ""
    """The family of those averages, if not the working model's."""
    described: Callable[[Trial, Plan], dict[str, Any]] = lambda trial, plan: {}
    """Its own fields of a `Description`."""
    counted: Callable[[Trial, Plan], dict[str, Any]] = lambda trial, plan: {}
    """What reports sum by region and arm: a patient's "events", "censored" or "person_time"."""
    timed: Callable[[Plan], Label] = lambda plan: None
    """Its column of times, if it has one."""

    def shown(self, effect: Effect) -> Effect:
        blank = dict.fromkeys(("mu0", "mu0_se", "mu1", "mu1_se"), math.nan)
        return effect if self.has_arm_means else replace(effect, **blank)
