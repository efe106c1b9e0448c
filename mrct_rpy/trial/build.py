"""The steps from the user's table to a validated `Trial`.

The patients are chosen and coded. The prognostic score and the pseudo-outcomes are added, and the
endpoint checks the result. `build_trial` takes all of these steps.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, count, keyword, listing, message
from mrct_rpy.notes.public import to_record
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import attached, find_column, respell_columns
from mrct_rpy.tables.column import Column, planned_column, read_column, series_of
from mrct_rpy.tables.conditions import rows_meeting
from mrct_rpy.tables.subjects import check_one_row_each, subject_column
from mrct_rpy.trial import rows
from mrct_rpy.trial.arms import choose_arms, with_arms_merged
from mrct_rpy.trial.covariates import code_covariates
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.endpoint import Groups
from mrct_rpy.trial.measured import Measured
from mrct_rpy.trial.mistakes import (
    averaged_in_error,
    flags_with_blanks,
    imputed_rows,
    repeated_subjects,
)
from mrct_rpy.trial.outcome import time_unit
from mrct_rpy.trial.prognostic import with_score
from mrct_rpy.trial.randomisation import code_strata, unequal_allocation
from mrct_rpy.trial.regions import code_regions
from mrct_rpy.trial.trial import Labels, Trial
from mrct_rpy.trial.visits import Visits, carried_to_each_visit, one_row_a_subject

Columns = dict[Label, Column]
# The words that go before ADaM's PARAM, to name each column that can be the outcome.
_WORDS_BEFORE_PARAM = {"AVAL": "", "AVALC": "", "CHG": "Change in ", "PCHG": "Percent change in "}
_FEWEST_FOLDS = 3


@dataclass(frozen=True, eq=False)
class Patients:
    """The rows of a table that are analysed, with one row for each patient."""

    plan: Plan
    """The plan, with each column spelt as the table spells it."""
    columns: Columns
    """The columns that were read, at every row of the table."""
    arms: tuple[Label, Label]
    """The labels of the control arm and of the treated arm."""
    kept: Mask
    """Marks the rows that are analysed."""
    incomplete: Mask
    """Marks the rows that would be analysed, but for a missing value."""
    notes: list[NoteOrText]
    visits: Visits | None
    """With repeated measures: each subject's outcome at each visit."""
    left_out_regions: tuple[Label, ...] = ()
    """The regions of the data that are left out because their follow-up is too short."""

    def analysed(self, name: Label) -> Column:
        """Return one column at the analysed rows."""
        return self.columns[name].keeping(self.kept)


def build_trial(
    table: pd.DataFrame, plan: Plan, among: Mask | None = None, without: Sequence[Label] = ()
) -> Trial:
    """Build the trial from which the target's effect is estimated.

    `among` marks the rows of one imputation. `without` names the regions to leave out because
    their follow-up ends before the horizon.
    """
    patients = choose_patients(table, plan, among)
    patients = _leave_out_regions(patients, without)
    trial = code_patients(table, patients)
    if plan.prognostic:
        trial = _add_score(trial, patients, learned_in=trial)
    trial = _add_pseudo_outcomes(trial, patients.plan)
    return endpoint_of(plan).check_trial(trial, patients.plan)


def build_merged_trial(table: pd.DataFrame, merged_plan: Plan, plan: Plan) -> Trial:
    """Build the trial of `merged_plan`, which is `plan` with regions merged.

    The prognostic score is still learned in the finer regions of `plan`, so that it is the same
    score as in the analysis of `plan`.
    """
    patients = choose_patients(table, merged_plan)
    trial = code_patients(table, patients)
    if plan.prognostic:
        in_finer_regions = code_patients(table, choose_patients(table, plan))
        trial = _add_score(trial, patients, learned_in=in_finer_regions)
    trial = _add_pseudo_outcomes(trial, patients.plan)
    return endpoint_of(plan).check_trial(trial, patients.plan)


def build_untargeted_trial(
    table: pd.DataFrame, plan: Plan, among: Mask | None = None, without: Sequence[Label] = ()
) -> Trial:
    """Build the trial from which the overall effect is estimated, with every region alike.

    The plan's target is still region 0, but it need not have an estimate, and it gets no
    prognostic score. `among` and `without` are as in `build_trial`.
    """
    patients = choose_patients(table, plan, among)
    patients = _leave_out_regions(patients, without)
    trial = code_patients(table, patients)
    endpoint = endpoint_of(plan)
    if not endpoint.has_pseudo_outcomes:
        return trial
    return endpoint.with_untargeted_pseudo_outcomes(trial, patients.plan)


def choose_patients(
    table: pd.DataFrame,
    plan: Plan,
    among: Mask | None = None,
    further_columns: Sequence[Label] = (),
) -> Patients:
    """Apply `where`, keep the two arms, and leave out the rows with missing values.

    `among` marks the rows of one imputation. `further_columns` are baseline columns to read
    besides the plan's, spelt as the table spells them. Their missing values leave no row out.
    """
    plan, name_notes = respell_columns(plan, table)
    if len(table) == 0:
        raise InputError("The table has no rows.")
    endpoint = endpoint_of(plan)
    columns = _read_columns(table, plan, further_columns)
    arm_spellings = list(
        columns[plan.treatment].respelling_notes(plan.labels_in("treated", "control"))
    )
    merged_arms = with_arms_merged(columns[plan.treatment], plan)
    columns[plan.treatment] = merged_arms.column
    subjects = subject_column(table, plan)

    rows.warn_of_named_subjects(plan)
    wanted, where_notes = rows.matching_where(table, plan, subjects)
    if among is not None:
        wanted = wanted & among
    if endpoint.has_visits and subjects is not None:
        columns = _carry_to_each_visit(columns, subjects, wanted, plan)
        # A baseline row serves even when a condition on the visits leaves it out.
        at_any_visit = _wanted_at_any_visit(table, plan, among)
        columns = _carry_to_each_visit(columns, subjects, at_any_visit, plan)

    wanted_arms = columns[plan.treatment].keeping(wanted)
    control_code, treated_code = choose_arms(wanted_arms, merged_arms.control, merged_arms.treated)
    arms = (wanted_arms.labels[control_code], wanted_arms.labels[treated_code])
    eligible, arm_notes = rows.in_arms(wanted, columns[plan.treatment], arms)

    visits = None
    data_warnings: list[NoteOrText] = []
    if endpoint.has_visits:
        data_warnings += imputed_rows(table, eligible & ~columns[plan.outcome].missing, plan)
        eligible, visits = one_row_a_subject(table, columns, subjects, eligible, plan)
    elif subjects is not None:
        advice = message("Choose one row a subject with {where}.", where=keyword("where"))
        check_one_row_each(table, subjects, eligible, advice)

    required = _required_columns(columns, plan)
    data_warnings += flags_with_blanks(required, eligible, plan)
    data_warnings += endpoint.warnings_on_missing(columns, eligible, plan)
    if subjects is None:
        data_warnings += repeated_subjects(table, columns[plan.region], eligible)
    kept, missing_value_notes = rows.complete_rows(eligible, required, plan)

    notes = [
        *map(to_record, attached(table, "notes", ())),
        *name_notes,
        *_notes_on_reading(columns, arm_spellings, plan),
        *where_notes,
        *arm_notes,
        *missing_value_notes,
        *data_warnings,
    ]
    incomplete = eligible & ~kept
    return Patients(plan, columns, arms, kept, incomplete, notes, visits)


def _read_columns(table: pd.DataFrame, plan: Plan, further_columns: Sequence[Label]) -> Columns:
    """Read each column that the analysis codes, at every row of the table."""
    names = [*plan.columns, *plan.strata, *further_columns, *plan.prognostic]
    if isinstance(plan.folds, str):
        names.append(plan.folds)
    return {name: planned_column(table, plan, name) for name in dict.fromkeys(names)}


def _wanted_at_any_visit(table: pd.DataFrame, plan: Plan, among: Mask | None) -> Mask:
    """Mark the rows in `among` that meet every condition of `where` but those on the visit.

    `among` marks the rows of one imputation, and None stands for every row.
    """
    wanted = np.ones(len(table), dtype=bool) if among is None else among
    # With `all_subjects`, some conditions were applied when the subjects' table was joined on.
    skipped_columns = (plan.visit, *attached(table, "applied", ()))
    for condition in plan.conditions:
        if condition.column not in skipped_columns:
            is_met, _ = rows_meeting(table, plan, condition)
            wanted = wanted & is_met
    return wanted


def _carry_to_each_visit(columns: Columns, subjects: Column, sources: Mask, plan: Plan) -> Columns:
    """Fill each baseline column's missing cells with the subject's value in the `sources` rows."""
    carried = dict(columns)
    for name, column in columns.items():
        if name not in (plan.outcome, plan.visit):
            carried[name] = carried_to_each_visit(column, subjects, sources)
    return carried


def _required_columns(columns: Columns, plan: Plan) -> list[Column]:
    """Return the model's columns in which a missing value is not filled, but leaves its row out."""
    filled: list[Label] = []
    if plan.fill_covariates:
        filled += plan.covariates
    if plan.fill_outcome is not None:
        filled.append(plan.outcome)
    return [columns[name] for name in plan.columns if name not in filled]


def _notes_on_reading(
    columns: Columns, arm_spellings: Sequence[NoteOrText], plan: Plan
) -> list[NoteOrText]:
    """Return the columns' notes, and a note of each label that the table spells another way.

    `arm_spellings` are the notes on the spelling of arms, made before any arms were merged.
    """
    notes: list[NoteOrText] = []
    for column in columns.values():
        notes += column.notes
    named_regions = list(plan.target)
    if plan.pool != "others":
        named_regions += dict(plan.pool).keys()
    notes += columns[plan.region].respelling_notes(named_regions)
    notes += arm_spellings
    if plan.visit is not None:
        notes += columns[plan.visit].respelling_notes([plan.at])
    notes += columns[plan.outcome].respelling_notes(plan.labels_in("event", "fill_outcome"))
    return notes


def _leave_out_regions(patients: Patients, labels: Sequence[Label]) -> Patients:
    """Leave out the patients of these regions, whose follow-up ends before the horizon."""
    if not labels:
        return patients
    region = patients.columns[patients.plan.region]
    is_left_out = np.isin(region.codes, [region.labels.index(label) for label in labels])
    note = f"Left out {listing(labels)} throughout: follow-up ends before the horizon."
    return replace(
        patients,
        kept=patients.kept & ~is_left_out,
        notes=[*patients.notes, note],
        left_out_regions=tuple(labels),
    )


def code_patients(table: pd.DataFrame, patients: Patients) -> Trial:
    """Code the chosen patients' arm, region, outcome, covariates and strata as numbers.

    The trial has what was measured, but no prognostic score and no pseudo-outcomes yet.
    """
    plan = patients.plan
    kept = patients.kept
    endpoint = endpoint_of(plan)
    analysed = {name: patients.analysed(name) for name in patients.columns}

    treatment = patients.columns[plan.treatment]
    control_label, treated_label = patients.arms
    treated = treatment.codes[kept] == treatment.labels.index(treated_label)
    unpooled_region = analysed[plan.region]
    region_in_table = patients.columns[plan.region]
    may_be_alone = bool(patients.left_out_regions)
    regions = code_regions(unpooled_region, region_in_table, plan, may_be_alone=may_be_alone)
    groups = Groups(
        region=regions.codes,
        treated=treated,
        regions=regions.labels,
        arms=patients.arms,
        member=unpooled_region.codes,
        members=unpooled_region.labels,
    )
    outcome = endpoint.code_outcome(analysed, groups, plan)
    covariates = code_covariates(
        [analysed[name] for name in plan.covariates],
        plan.categorical,
        patients=len(treated),
        in_target=int((regions.codes == 0).sum()),  # Region 0 is the target.
    )
    strata_columns = [analysed[name] for name in plan.strata]
    strata, strata_notes = code_strata(strata_columns, regions.codes, treated)
    fixed_folds = _code_folds(analysed[plan.folds]) if isinstance(plan.folds, str) else None

    time_column = endpoint.time_column(plan)
    labels = Labels(
        control=control_label,
        treated=treated_label,
        event=outcome.event,
        regions=regions.labels,
        covariates=covariates.terms,
        variables=_variable_labels(table, plan, kept),
        levels=covariates.levels,
        time_unit="" if time_column is None else time_unit(table, time_column, kept),
        of_rows=rows.columns_that_choose_rows(table, plan),
    )
    if patients.visits is not None:
        labels = replace(labels, visits=patients.visits.labels, at=patients.visits.at)
    return Trial(
        outcome=outcome.values,
        treated=treated,
        region=regions.codes,
        covariates=covariates.values,
        family=outcome.family,
        exposure=outcome.exposure,
        measured=_with_strata_and_visits(outcome.measured, strata_columns, patients),
        strata=strata,
        fixed_folds=fixed_folds,
        labels=labels,
        missing=rows.count_by_region_and_arm(
            patients.incomplete, region_in_table, treatment, patients.arms
        ),
        rows=_users_rows(table, analysed, kept),
        notes=(
            *patients.notes,
            *regions.notes,
            *unequal_allocation(groups),
            *outcome.notes,
            *averaged_in_error(table, analysed, kept, outcome, plan),
            *covariates.notes,
            *strata_notes,
        ),
    )


def _with_strata_and_visits(
    measured: Measured, strata_columns: Sequence[Column], patients: Patients
) -> Measured:
    """Add the strata's codes, the trial's size and any visits to what the endpoint measured."""
    n_patients = int(patients.kept.sum())
    if strata_columns:
        stratum_codes = np.column_stack([column.codes for column in strata_columns])
    else:
        stratum_codes = np.zeros((n_patients, 1), dtype=np.intp)
    measured = measured._replace(stratum_codes=stratum_codes, n_in_trial=n_patients)
    if patients.visits is None:
        return measured
    return measured._replace(outcomes_by_visit=patients.visits.values[patients.kept])


def _users_rows(table: pd.DataFrame, analysed: Columns, kept: Mask) -> pd.DataFrame:
    """Return the table's cells that the `analysed` columns were read from, with their types."""
    cells = {
        name: series_of(table, name).array.take(column.rows) for name, column in analysed.items()
    }
    users_rows = pd.DataFrame(cells, table.index[kept])
    users_rows.attrs = dict(table.attrs)
    return users_rows


def _variable_labels(table: pd.DataFrame, plan: Plan, kept: Mask) -> tuple[tuple[Label, str], ...]:
    """Return each column of the model or the score that has a variable label, with that label."""
    labels = dict(attached(table, "labels", {}))
    # In ADaM it is PARAM that names the endpoint: AVAL's label says only "Analysis Value".
    param_column = find_column(table.columns.tolist(), "PARAM")
    words_before = _WORDS_BEFORE_PARAM.get(str(plan.outcome))
    if param_column is not None and words_before is not None:
        parameters = read_column(table, param_column).keeping(kept).labels
        if len(parameters) == 1:
            labels[plan.outcome] = f"{words_before}{parameters[0]}"
    return tuple(
        (name, str(labels[name]))
        for name in dict.fromkeys([*plan.columns, *plan.prognostic])
        # A label that only repeats the column's name is left out.
        if labels.get(name, name) != name
    )


def _code_folds(column: Column) -> Integers:
    """Return a column's labels as folds numbered consecutively from 1, which glmnet requires."""
    column.refuse_missing("fold")
    if len(column.labels) < _FEWEST_FOLDS:
        raise InputError(
            f"Column {column.name!r} has {count(len(column.labels), 'fold')}. "
            f"Cross-validation needs {_FEWEST_FOLDS} or more."
        )
    return column.codes + 1


def _add_score(trial: Trial, patients: Patients, learned_in: Trial) -> Trial:
    """Add the prognostic score, which is learned outside the target of `learned_in`."""
    columns = [patients.analysed(name) for name in patients.plan.prognostic]
    return with_score(trial, learned_in, columns, patients.plan)


def _add_pseudo_outcomes(trial: Trial, plan: Plan) -> Trial:
    """Replace the outcome by the endpoint's pseudo-outcomes, if the endpoint has any."""
    endpoint = endpoint_of(plan)
    if not endpoint.has_pseudo_outcomes:
        return trial
    return trial.with_outcomes(endpoint.with_pseudo_outcomes, plan)
