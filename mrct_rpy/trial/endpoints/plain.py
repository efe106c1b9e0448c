"""The outcomes that are fitted as they stand: a measurement, an event, a count and a rate."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional, ancova, compare_stratified_risks
from mrct_rpy.notes import NoteOrText, Text, keyword, message, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.design import independent_columns
from mrct_rpy.trial.endpoints.endpoint import ColumnsByName, Endpoint, Groups
from mrct_rpy.trial.endpoints.protocol import compare_averages, main_effects, protocol_strata
from mrct_rpy.trial.outcome import Outcome, code_outcome, with_outcome_filled
from mrct_rpy.trial.trial import Trial


class _OneColumn(Endpoint):
    """An outcome in one column. Until that is coded, it is not known whether it is binary."""

    scales = ("difference", "ratio", "odds_ratio")

    def code_outcome(self, columns: ColumnsByName, groups: Groups, plan: Plan) -> Outcome:
        """Fill the missing outcomes if the plan says so, and code the column as numbers."""
        column = columns[plan.outcome]
        fill_notes: list[NoteOrText] = []
        if plan.fill_outcome is not None:
            column, fill_notes = with_outcome_filled(
                column, plan.fill_outcome, plan.event, groups.treated, groups.arms
            )
        outcome = code_outcome(column, plan.family, plan.event)
        return replace(outcome, notes=(*fill_notes, *outcome.notes))


class Mean(_OneColumn):
    """A continuous measurement, whose arms are compared by their means."""

    name = "gaussian"

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Fit an analysis of covariance on the arm, the covariates and the strata."""
        if plan.scale != "difference":
            raise InputError("an analysis of covariance gives a difference, and not a ratio")
        columns = main_effects(trial)
        effect = ancova(columns[:, independent_columns(columns)], trial.outcome, plan.level)
        return Conventional.of(effect, plan.null)


class Binary(_OneColumn):
    """An event that each patient has or does not have."""

    name = "binomial"
    is_risk = True
    family_of_averages = "binomial"

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Compare the risks within strata, by Miettinen and Nurminen or by Mantel and Haenszel."""
        strata = protocol_strata(trial)
        return compare_stratified_risks(
            trial.outcome, trial.treated, strata, str(plan.scale), plan.level, plan.null
        )

    def counts_by_patient(self, trial: Trial, plan: Plan) -> dict[str, Floats]:
        """Return 1 for each patient who had the event."""
        return {"events": trial.outcome}


class Count(_OneColumn):
    """A number of events for each patient, with no time of exposure."""

    name = "count"

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Compare the arms' mean counts, with a robust standard error."""
        return _compare_counts(trial, plan)

    def counts_by_patient(self, trial: Trial, plan: Plan) -> dict[str, Floats]:
        """Return each patient's number of events."""
        return {"events": trial.outcome}


class Rate(Endpoint):
    """A number of events in each patient's time of exposure."""

    name = "poisson"
    options: ClassVar[Mapping[str, Text]] = {
        "exposure": message(
            "{exposure} gives a rate, and needs {poisson}.",
            exposure=keyword("exposure"),
            poisson=setting(family="poisson"),
        )
    }

    def time_column(self, plan: Plan) -> Label:
        """Return the name of the column of exposures."""
        return plan.exposure

    def code_outcome(self, columns: ColumnsByName, groups: Groups, plan: Plan) -> Outcome:
        """Read the counts, and the exposures, which must be above zero."""
        exposure_column = columns[plan.exposure]
        exposure = exposure_column.numbers()
        exposure_column.refuse_rows(exposure <= 0, "must hold follow-up times above zero")
        counts = code_outcome(columns[plan.outcome], "poisson", plan.event)
        return replace(counts, event=None, exposure=exposure)

    def conventional_analysis(self, trial: Trial, plan: Plan) -> Conventional:
        """Compare the arms' events over person-time, with a robust standard error."""
        return _compare_counts(trial, plan)

    def counts_by_patient(self, trial: Trial, plan: Plan) -> dict[str, Floats]:
        """Return each patient's number of events and time of exposure."""
        assert trial.exposure is not None
        return {"events": trial.outcome, "person_time": trial.exposure}


def _compare_counts(trial: Trial, plan: Plan) -> Conventional:
    """Compare the arms' mean counts or rates, with the variance that Ave-local would have.

    That is, these patients count as the target within the whole trial, of size `n_in_trial`.
    """
    assert trial.measured.n_in_trial is not None
    return compare_averages(trial, trial.outcome, plan, trial.measured.n_in_trial)
