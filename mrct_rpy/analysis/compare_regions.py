"""The comparison of regions: each region in turn is the target, and the whole trial follows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.pipeline import analyse_table
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.estimators.methods import REPORT_GUARDED
from mrct_rpy.estimators.overall import overall_effect
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.overall_method import adjusted_overall_method, usual_overall_method
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.rubin import pooled_effect
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Note, Text, first_line, joined, keyword, message, warnings_first
from mrct_rpy.plan import Compute, Label, Plan
from mrct_rpy.resampling.engine import for_part
from mrct_rpy.resampling.progress import clock
from mrct_rpy.resampling.workers import on_each
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Trial
from mrct_rpy.trial.build import Patients, choose_patients
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.survival import ShortFollowUp
from mrct_rpy.trial.imputations import build_untargeted_trials, imputation_rows
from mrct_rpy.trial.prognostic import with_regional_scores
from mrct_rpy.trial.regions import group_into_targets

_ADVICE_ON_SPEED = (
    "This will be long, since each region has a penalised fit of its own. To shorten it:\n"
    '  selector="none" (--selector none) leaves out that row, and changes no other figure;\n'
    '  pool="others" (--pool others) makes each fit smaller;\n'
    "  jobs=-1 (--jobs -1) uses every core."
)
_OVERALL_HAS_SCORES = (
    "The overall effect is adjusted for the prognostic score: each patient has the score that was "
    "learned outside their region."
)
_MOST_UNSCORED_LISTED = 60


@dataclass(frozen=True)
class _Target:
    """One row of the comparison, which is a region or a pooled group of regions."""

    members: tuple[Label, ...]
    """Its labels in the column of regions."""
    n_patients: int
    """Its patients who are analysed."""


class _WholeTrial(NamedTuple):
    """Every patient, with each target as one region, for the overall and unadjusted figures."""

    trials: list[Trial]
    """One trial for each imputation."""
    short_follow_up: list[Label]
    """The targets that are left out, because their follow-up ends before the horizon."""


def run_comparison(inputs: Inputs, plan: Plan, compute: Compute) -> Findings:
    """Analyse each region as the target, estimate the overall effect, and check consistency."""
    # The targets share many of R's fits, so each fit is remembered and made only once.
    memory: r.Memory = {}
    with r.remembering(memory):
        return _compare_regions(inputs, plan, compute, memory)


def _compare_regions(inputs: Inputs, plan: Plan, compute: Compute, memory: r.Memory) -> Findings:
    """Do the work of `run_comparison`. Any worker processes are given R's fits in `memory`."""
    table = inputs.table(plan)
    first_imputation = imputation_rows(table, plan)[0]
    patients = choose_patients(table, plan, first_imputation.rows)
    # This plan spells each column's name as the table does.
    respelled_plan = patients.plan
    targets = _list_targets(patients, plan)
    trials, short_follow_up = _build_whole_trial(table, plan, targets)
    outcomes = _analyse_targets(table, plan, compute, targets, short_follow_up, memory)
    _check_some_target_was_estimated(list(outcomes.values()))

    regions: dict[Label, Population] = {}
    for label, target in targets.items():
        if label in short_follow_up:
            reason = f"Its follow-up ends before the horizon, {plan.horizon:g}."
            regions[label] = Population.named(label, plan, target.n_patients, reason=reason)
            continue
        outcome = outcomes[label]
        if isinstance(outcome, Population):
            # A worker's pickle has lost the functions of a user's own scale.
            plan_with_scale = replace(outcome.plan, scale=plan.scale)
            regions[label] = replace(_with_target_named(outcome, label), plan=plan_with_scale)
        else:
            regions[label] = Population.named(
                label,
                plan,
                target.n_patients,
                reason=first_line(outcome),
                averages=_unadjusted_averages(trials, label, plan),
                conventional=_primary_conventional_row(trials, label, respelled_plan),
            )

    estimated = [region for region in regions.values() if region.trials]
    findings = Findings(
        plan=respelled_plan,
        populations=regions,
        notes=(),
        origin=inputs.origin(table),
        versions=r.software(),
        overall=endpoint_of(plan).effect_as_shown(
            _estimate_overall(trials, estimated, respelled_plan)
        ),
        overall_method=_describe_overall_method(estimated, plan),
        overall_conventional=conventional_row(trials, respelled_plan),
    )
    return with_regions_notes(with_consistency(findings))


def _list_targets(patients: Patients, plan: Plan) -> dict[Label, _Target]:
    """Return each target, which is a region or a pooled group of regions, by its label."""
    region_column = patients.columns[patients.plan.region]
    analysed = region_column.keeping(patients.kept)
    region_sizes = dict(zip(analysed.labels, np.bincount(analysed.codes).tolist(), strict=True))
    # A region whose every patient has a missing value still gets its row.
    listed = region_column.keeping(patients.kept | patients.incomplete)

    targets = {}
    for label, members in group_into_targets(list(listed.labels), region_column, plan).items():
        analysed_members = tuple(member for member in members if member in region_sizes)
        n_patients = sum(region_sizes[member] for member in analysed_members)
        targets[label] = _Target(analysed_members or members, n_patients)
    return targets


def _plan_for_target(label: Label, targets: dict[Label, _Target], plan: Plan) -> Plan:
    """Return the plan with this one target, in which every other group is pooled as one region."""
    target_members = targets[label].members
    pool: list[tuple[Label, Label]] = []  # Each pair is a region and the label of its group.
    for group_label, group in targets.items():
        if group.members != target_members:
            pool += [(member, group_label) for member in group.members if member != group_label]
    return replace(plan, target=target_members, pool=tuple(pool), tau_scale=None)


def _members_of(labels: list[Label], targets: dict[Label, _Target]) -> list[Label]:
    """Return the regions that make up the targets with these labels."""
    return [member for label in labels for member in targets[label].members]


def _build_whole_trial(
    table: pd.DataFrame, plan: Plan, targets: dict[Label, _Target]
) -> _WholeTrial:
    """Build each imputation's trial, leaving out any targets that are followed too briefly.

    A trial must have a target, so the largest region or group is named as the target.
    """
    with_patients = {label: target for label, target in targets.items() if target.n_patients > 0}
    short_follow_up: list[Label] = []
    while True:
        remaining = [label for label in with_patients if label not in short_follow_up]
        largest = max(remaining, key=lambda label: targets[label].n_patients)
        left_out = _members_of(short_follow_up, targets)
        try:
            largest_plan = _plan_for_target(largest, with_patients, plan)
            trials = build_untargeted_trials(table, largest_plan, left_out)
        except ShortFollowUp as error:
            # The error names a pooled target by its members, and not by the group's label.
            for label in error.regions:
                short_follow_up.append(label if label in with_patients else largest)
            if len(short_follow_up) == len(with_patients):
                raise
        else:
            named_trials = [trial.with_target_named(largest) for trial in trials]
            return _WholeTrial(named_trials, short_follow_up)


def _analyse_targets(
    table: pd.DataFrame,
    plan: Plan,
    compute: Compute,
    targets: dict[Label, _Target],
    short_follow_up: list[Label],
    memory: r.Memory,
) -> dict[Label, Population | Text]:
    """Return each target's result, or the message of its failure.

    The targets in `short_follow_up` have no entry, and their patients are in no analysis.
    """
    left_out = _members_of(short_follow_up, targets)
    arguments_by_target = {}
    for number, label in enumerate(targets, start=1):
        target_plan = _plan_for_target(label, targets, plan)
        if plan.pool == "others":
            target_plan = replace(target_plan, pool="others")
        # The targets run side by side, so each has one core.
        target_compute = replace(for_part(compute, f"region {number}"), jobs=1)
        if label not in short_follow_up:
            arguments_by_target[label] = (table, target_plan, target_compute, left_out, memory)

    advice = _ADVICE_ON_SPEED if plan.selector.method else ""
    outcomes = []
    with clock(compute, "Regions fitted", len(arguments_by_target), advice) as finished:
        for outcome in on_each(_analyse_target, list(arguments_by_target.values()), compute.jobs):
            outcomes.append(outcome)
            finished.append(outcome)  # The clock counts these to show the progress.
    return dict(zip(arguments_by_target, outcomes, strict=True))


def _analyse_target(
    table: pd.DataFrame, plan: Plan, compute: Compute, left_out: list[Label], memory: r.Memory
) -> Population | Text:
    """Return the result for the plan's target, or the message of its failure.

    The regions in `left_out` are dropped from the trial. This may run in a worker process, which
    has R's earlier fits only through `memory`.
    """
    try:
        with r.remembering(memory):
            return analyse_table(table, plan, compute, left_out)
    except (FitError, InputError) as failure:
        return failure.message


def _check_some_target_was_estimated(outcomes: list[Population | Text]) -> None:
    """Refuse a comparison in which every target failed, and give the first target's cause."""
    failures = [outcome for outcome in outcomes if not isinstance(outcome, Population)]
    if len(failures) == len(outcomes):
        raise InputError(
            message(
                "No region could be estimated. {cause}\n"
                "Use a simpler model, or merge regions into groups with {pool}.",
                cause=first_line(failures[0]),
                pool=keyword("pool"),
            )
        )


def _with_target_named(result: Population, label: Label) -> Population:
    """Rename a result's target, so that a pooled group goes by its label and not its members'."""
    # Only the first imputation's labels are shown.
    (first_trial, folds), *other_imputations = result.trials
    named_trial = first_trial.with_target_named(label)
    return replace(
        result,
        trials=((named_trial, folds), *other_imputations),
        selection=replace(result.selection, regions=named_trial.labels.regions),
        description=replace(result.description, labels=named_trial.labels),
    )


def _unadjusted_averages(trials: list[Trial], label: Label, plan: Plan) -> Averages | None:
    """Return the arms' plain means in a region that has no working model, if they exist.

    `trials` has one trial for each imputation, and every figure is averaged over them.
    """
    regions = trials[0].labels.regions
    if label not in regions:
        return None
    endpoint = endpoint_of(plan)
    region_code = regions.index(label)
    attempts = [endpoint.unadjusted_averages(trial, region_code, plan) for trial in trials]
    by_imputation = [averages for averages in attempts if averages is not None]
    if len(by_imputation) < len(trials):
        return None
    if len(by_imputation) == 1:
        return by_imputation[0]

    # The endpoint's model gives δ and its standard error only if it does so in every imputation.
    model_estimates = [averages.own for averages in by_imputation if averages.own is not None]
    model_estimate = None
    if len(model_estimates) == len(by_imputation):
        delta, delta_se = _column_means(model_estimates)
        model_estimate = (delta, delta_se)
    return Averages(
        means=_column_means([averages.means for averages in by_imputation]),
        errors=_column_means([averages.errors for averages in by_imputation]),
        patients=_column_means([averages.patients for averages in by_imputation]),
        own=model_estimate,
    )


def _column_means(rows: Sequence[tuple[float, ...]]) -> tuple[float, ...]:
    return tuple(np.mean(rows, axis=0).tolist())


def _primary_conventional_row(trials: list[Trial], label: Label, plan: Plan) -> Effect | None:
    """Return the Conventional row of a region that has no working model, if that row is primary.

    That row is the protocol's analysis of the region alone. `trials` has one trial for each
    imputation. The row is withheld if an arm is so small that it would give away an outcome.
    """
    regions = trials[0].labels.regions
    if plan.primary != CONVENTIONAL or label not in regions:
        return None
    region_code = regions.index(label)
    if trials[0].patients[region_code].min() < FEWEST_DESCRIBED:
        return None
    return conventional_row(trials, plan, [trial.region == region_code for trial in trials])


def _estimate_overall(trials: list[Trial], regions: list[Population], plan: Plan) -> Effect:
    """Estimate the overall effect, adjusted for any prognostic scores of the regions' analyses.

    `trials` has one trial for each imputation, and Rubin's rules pool their effects.
    """
    effects = []
    for imputation, trial in enumerate(trials):
        regional_trials = []
        for region in regions:
            regional_trial, _ = region.trials[imputation]
            regional_trials.append(regional_trial)
        effects.append(overall_effect(with_regional_scores(trial, regional_trials), plan))
    if len(effects) == 1:
        return effects[0]
    return pooled_effect("The overall effect", effects, plan.scale, plan.level)


def _describe_overall_method(regions: list[Population], plan: Plan) -> str:
    """Say how the overall effect was found, or return "" if the endpoint's usual sentence does.

    The sentence names any adjustment for covariates or for a prognostic score. It is stored with
    the result, because the plan does not show this: a result that an earlier version saved can
    have covariates in its plan, and yet an unadjusted overall effect.
    """
    endpoint_name = endpoint_of(plan).name
    if any(region.description.score for region in regions):
        method = adjusted_overall_method(endpoint_name) or usual_overall_method(endpoint_name)
        return f"{method} {_OVERALL_HAS_SCORES}"
    if any(region.labels.covariates for region in regions):
        return adjusted_overall_method(endpoint_name)
    return ""


def with_regions_notes(findings: Findings) -> Findings:
    """Give a comparison its notes: those that all regions share, and each region's warnings.

    Unestimated regions, missing scores, doubtful tests and alerts on borrowing have notes too.
    A region's other notes stay with that region's result.
    """
    notes = _notes_shared_by_every_region(findings)
    for label, region in findings.populations.items():
        if not region.effects:
            notes.append(_note_on_unestimated_region(label, region))
        unshared_warnings = [warning for warning in region.warnings if warning not in notes]
        notes += [warning.after(f"For {label}: ") for warning in unshared_warnings]
    if findings.plan.prognostic:
        notes += _notes_on_missing_scores(findings.results)
    if findings.consistency:
        notes += findings.consistency.doubt_notes()
    notes += _alerts_on_borrowing(findings.results, findings.plan.selector.method)
    return replace(findings, notes=tuple(warnings_first(notes)))


def _notes_shared_by_every_region(findings: Findings) -> list[Note]:
    """Return the notes that every estimated region has, except alerts, which are summarised."""
    results = findings.results.values()
    shared_notes = []
    for note in findings.first.notes:
        if note.severity != "alert" and all(note in result.notes for result in results):
            shared_notes.append(note)
    return shared_notes


def _note_on_unestimated_region(label: Label, region: Population) -> Note:
    """Say that a region has no working model, and why."""
    if region.conventional:
        text = message(
            "{label} has the Conventional row alone. {reason}", label=label, reason=region.reason
        )
    else:
        text = message("{label} was not estimated. {reason}", label=label, reason=region.reason)
    return Note(text, "sample")


def _notes_on_missing_scores(results: dict[Label, Population]) -> list[Note]:
    """Return one note that lists the regions without a prognostic score, if there are any."""
    unscored = [str(label) for label, result in results.items() if not result.description.score]
    if not unscored:
        return []
    regions = joined(unscored, _MOST_UNSCORED_LISTED, ", ")
    text = f"The prognostic score is left out for {regions}. Each one's own notes say why."
    return [Note(text, "data")]


def _alerts_on_borrowing(results: dict[Label, Population], method: str | None) -> list[Note]:
    """Return one alert that lists the regions with an alert on borrowing, if there are any.

    `method` names the method that selects what to borrow, such as GC-lasso.
    """
    alerted = []
    for label, result in results.items():
        if any(note.severity == "alert" for note in result.notes):
            alerted.append(str(label))
    if not alerted:
        return []
    regions = joined(alerted, separator=", ")
    text = f"{method} leans on the other regions in {regions}"
    return [Note(text + REPORT_GUARDED, "borrowing", "alert")]
