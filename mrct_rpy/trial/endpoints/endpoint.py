"""`Endpoint`: what sets the analysis of one kind of outcome apart."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Averages, Effect, standard_error
from mrct_rpy.notes import Note, Text
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Trial

ColumnsByName = Mapping[Label, Column]


class Groups(NamedTuple):
    """Each analysed patient's region and arm, and the labels of both."""

    region: Integers
    """The region after pooling, as a position in `regions`. The target is 0."""
    treated: Mask
    regions: tuple[Label, ...]
    arms: tuple[Label, Label]
    """The labels of the control arm and of the treated arm."""
    member: Integers
    """The region as it is in the data, before `pool` or a list of targets merges it."""
    members: tuple[Label, ...]
    """The labels of the regions in `member`."""


class Endpoint(ABC):
    """One kind of outcome. The defaults suit an outcome that is fitted as it stands.

    What a report says of each endpoint is in `report/wording/endpoints.py`, and its part of the
    exported script is in `report/formats/r_endpoints.py`. Both are found by the endpoint's `name`.
    """

    name: ClassVar[str]
    options: ClassVar[Mapping[str, Text]] = {}
    """This endpoint's options, each with the error for setting it with another endpoint."""
    scales: ClassVar[tuple[str, ...]] = ("difference", "ratio")
    """The named scales on which it has an effect."""
    revision: ClassVar[int] = 1
    """It rises with each correction to the pseudo-outcomes, since that changes the data's hash."""

    is_risk: ClassVar[bool] = False
    """Whether an arm's mean is a probability, which a report shows in percent."""
    has_event_times: ClassVar[bool] = False
    """Whether the outcome is a time to an event, so that the trial has `follow_up`."""
    has_visits: ClassVar[bool] = False
    """Whether the outcome is measured repeatedly, so that the trial has `outcomes_by_visit`."""
    models_hazards: ClassVar[bool] = False
    """Whether the effect is a Cox model's hazard ratio."""
    has_arm_means: ClassVar[bool] = True
    """False if only the difference of the arms' mean pseudo-outcomes has a meaning."""
    sized_by: ClassVar[str] = "patients"
    """What an estimate's precision depends on: "patients", or a key of `counts_by_patient`."""
    family_of_averages: ClassVar[str] = ""
    """The family of `unadjusted_averages`, if that is not the working model's family."""

    has_pseudo_outcomes: ClassVar[bool] = False
    """Whether the working models fit what `with_pseudo_outcomes` makes, and not the outcome."""
    sets_target_apart: ClassVar[bool] = False
    """Whether the pseudo-outcomes depend on which region is the target."""
    keeps_region_intercepts: ClassVar[bool] = False
    """Whether each region keeps a separate intercept, which no selector may share."""
    uninformative_region: ClassVar[str] = ""
    """Why the models leave a region out, after "A region with". `{at}` is the chosen visit."""

    has_overall_model: ClassVar[bool] = False
    """Whether `overall_model_means` gives the whole trial's effect."""
    overall_model_takes_covariates: ClassVar[bool] = True
    """If false, a trial with covariates is standardised from `for_adjusted_overall` instead."""

    def check_plan(self, plan: Plan) -> None:  # noqa: B027
        """Refuse a plan that lacks one of this endpoint's options, or has two that clash."""

    def time_column(self, plan: Plan) -> Label:
        """Return the name of the column that holds times, or None if there is no such column."""
        return None

    def warnings_on_missing(self, columns: ColumnsByName, eligible: Mask, plan: Plan) -> list[Note]:
        """Warn if leaving out the `eligible` rows with a missing value would bias the effect."""
        return []

    @abstractmethod
    def code_outcome(self, columns: ColumnsByName, groups: Groups, plan: Plan) -> Outcome:
        """Code the outcome, from the analysed rows of the plan's columns."""

    def with_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Make the trial's outcome from what was measured. This is repeated for each resample."""
        return trial

    def with_untargeted_pseudo_outcomes(self, trial: Trial, plan: Plan) -> Trial:
        """Make pseudo-outcomes that treat every region alike, for a trial that has no target."""
        return self.with_pseudo_outcomes(trial, plan)

    def check_trial(self, trial: Trial, plan: Plan) -> Trial:
        """Refuse a trial whose target has no estimate, and return any other with its warnings.

        Only the real trial is checked, and never a resample.
        """
        return trial

    @abstractmethod
    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Fit the protocol's model to these patients. An `InputError` says why there is none."""

    def overall_model_means(self, trial: Trial, plan: Plan) -> ArmMeans:
        """Return the arms' means by one model of the whole trial, if it `has_overall_model`."""
        raise NotImplementedError

    def for_adjusted_overall(self, trial: Trial) -> Trial:
        """Return the trial with the outcomes to standardise by region for the overall effect."""
        return trial

    def unadjusted_averages(self, trial: Trial, region: int, plan: Plan) -> Averages | None:
        """Return the arms' plain means in one region, or None if they cannot be compared.

        A region is judged by these if it is too small or too extreme for a working model.
        """
        arm_sizes = trial.patients[region]
        if not arm_sizes.all():
            return None
        arms = average(trial.outcome, trial.treated, trial.region == region, trial.exposure)
        errors = tuple(standard_error(influence) for influence in arms.influence.T)
        return Averages(tuple(arms.means.tolist()), errors, tuple(arm_sizes.tolist()))

    def counts_by_patient(self, trial: Trial, plan: Plan) -> dict[str, Floats]:
        """Return what a report sums by region and arm, such as "events" or "person_time"."""
        return {}

    def description_fields(self, trial: Trial, plan: Plan) -> dict[str, Any]:
        """Return those fields of the target's `Description` that only this endpoint fills."""
        return {}

    def effect_as_shown(self, effect: Effect) -> Effect:
        """Return the effect, with NaN for the arms' means if those have no meaning."""
        if self.has_arm_means:
            return effect
        return replace(effect, mu0=math.nan, mu0_se=math.nan, mu1=math.nan, mu1_se=math.nan)
