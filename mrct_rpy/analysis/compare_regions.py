"""Each region in turn as the target."""

from dataclasses import replace
from functools import partial
from typing import Any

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
from mrct_rpy.notes import Note, first_line, joined, keyword, warnings_first
from mrct_rpy.plan import Compute, Label, Plan
from mrct_rpy.resampling.engine import for_part
from mrct_rpy.resampling.progress import clock
from mrct_rpy.resampling.workers import on_each
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Trial
from mrct_rpy.trial.build import choose_patients
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.survival import ShortFollowUp
from mrct_rpy.trial.imputations import build_untargeted_trials, imputation_rows
from mrct_rpy.trial.prognostic import with_regional_scores
from mrct_rpy.trial.regions import groups_of

Groups = dict[Label, tuple[Label, ...]]
_QUICKER = (
    "This will be long, since each region has a penalised fit of its own. To shorten it:\n"
    '  selector="none" (--selector none) leaves out that row, and changes no other figure;\n'
    '  pool="others" (--pool others) makes each fit smaller;\n'
    "  jobs=-1 (--jobs -1) uses every core."
)
_WITH_SCORES = (
    "The overall effect is adjusted for the prognostic score: each patient has the score that was "
    "learned outside their region."
)


def run_comparison(inputs: Inputs, plan: Plan, compute: Compute) -> Findings:
    memory: r.Memory = {}
    with r.remembering(memory):
        return _compared(inputs, plan, compute, memory)


def _compared(inputs: Inputs, plan: Plan, compute: Compute, memory: r.Memory) -> Findings:
    table = inputs.table(plan)
    patients = choose_patients(table, plan, imputation_rows(table, plan)[0].rows)
    whole = patients.columns[patients.plan.region]
    analysed = whole.keeping(patients.kept)
    sizes = dict(zip(analysed.labels, np.bincount(analysed.codes).tolist(), strict=True))
    # A region whose every patient has a missing value still gets its row.
    listed = groups_of(list(whole.keeping(patients.kept | patients.incomplete).labels), whole, plan)
    groups = {g: tuple(m for m in own if m in sizes) or own for g, own in listed.items()}
    size = {label: sum(sizes.get(member, 0) for member in own) for label, own in groups.items()}

    trials, short = _whole_trial(table, plan, {g: groups[g] for g in size if size[g]}, size)
    without = [member for label in short for member in groups[label]]
    turns = {}
    for number, (label, members) in enumerate(groups.items()):
        own = _plan_for(members, groups, plan)
        own = replace(own, pool="others") if plan.pool == "others" else own
        part = replace(for_part(compute, f"region {number + 1}"), jobs=1)
        if label not in short:
            turns[label] = table, own, part, without, memory
    with clock(
        compute, "Regions fitted", len(turns), _QUICKER * bool(plan.selector.method)
    ) as done:
        for ended in on_each(_turn, list(turns.values()), compute.jobs):
            done.append(ended)
    outcomes: dict[Label, Any] = dict(zip(turns, done, strict=True))
    if not any(isinstance(outcome, Population) for outcome in outcomes.values()):
        raise InputError(
            "No region could be estimated. " + first_line(next(iter(outcomes.values())))
            + "\nUse a simpler model, or merge regions into groups with " + keyword("pool") + "."
        )  # fmt: skip

    regions: dict[Label, Population] = {}
    for label in groups:
        unfitted = partial(Population.named, label, plan, size[label])
        if label in short:
            regions[label] = unfitted(
                reason=f"Its follow-up ends before the horizon, {plan.horizon:g}."
            )
        elif isinstance(outcome := outcomes[label], Population):
            # A worker's pickle has lost the functions of a user's own scale.
            with_scale = replace(outcome.plan, scale=plan.scale)
            regions[label] = replace(_named(outcome, label), plan=with_scale)
        else:
            regions[label] = unfitted(
                reason=first_line(outcome),
                averages=_averages(trials, label, plan),
                conventional=_primary_conventional_row(trials, label, patients.plan),
            )
    estimated = [region for region in regions.values() if region.trials]
    found = Findings(
        plan=patients.plan,
        populations=regions,
        notes=(),
        origin=inputs.origin(table),
        versions=r.software(),
        overall=endpoint_of(plan).effect_as_shown(_overall(trials, estimated, patients.plan)),
        overall_method=_overall_method(estimated, plan),
        overall_conventional=conventional_row(trials, patients.plan),
    )
    return with_regions_notes(with_consistency(found))


def with_regions_notes(found: Findings) -> Findings:
    """Notes on the whole trial, and each region's serious ones. Its result has the rest."""
    results = found.results
    notes = [n for n in found.first.notes if all(n in r.notes for r in results.values())]
    notes = [note for note in notes if note.severity != "alert"]
    for label, each in found.populations.items():
        if not each.effects:
            start = f"{label} was not estimated. "
            if each.conventional:
                start = f"{label} has the Conventional row alone. "
            notes.append(Note(start + each.reason, "sample"))
        notes += [w.after(f"For {label}: ") for w in each.warnings if w not in notes]
    unscored = [str(label) for label, each in results.items() if not each.description.score]
    if found.plan.prognostic and unscored:
        text = f"The prognostic score is left out for {joined(unscored, 60, ', ')}."
        notes.append(Note(text + " Each one's own notes say why.", "data"))
    notes += found.consistency.doubt_notes() if found.consistency else []
    if alerted := [k for k, r in results.items() if any(n.severity == "alert" for n in r.notes)]:
        places = joined(map(str, alerted), separator=", ")
        text = f"{found.plan.selector.method} leans on the other regions in {places}"
        notes.append(Note(text + REPORT_GUARDED, "borrowing", "alert"))
    return replace(found, notes=tuple(warnings_first(notes)))


def _plan_for(target: tuple[Label, ...], groups: Groups, plan: Plan) -> Plan:
    pool = tuple((m, g) for g, own in groups.items() for m in own if m != g and own != target)
    return replace(plan, target=target, pool=pool, tau_scale=None)


def _whole_trial(
    table: pd.DataFrame, plan: Plan, groups: Groups, size: dict[Label, int]
) -> tuple[list[Trial], list[Label]]:
    """Each imputation's trial, whose regions are the groups; and those followed too briefly."""
    short: list[Label] = []
    while True:
        largest = max((label for label in groups if label not in short), key=size.__getitem__)
        without = [member for label in short for member in groups[label]]
        try:
            trials = build_untargeted_trials(
                table, _plan_for(groups[largest], groups, plan), without
            )
        except ShortFollowUp as error:
            short += [label if label in groups else largest for label in error.regions]
            if len(short) == len(groups):
                raise
        else:
            return [trial.with_target_named(largest) for trial in trials], short


def _overall(trials: list[Trial], regions: list[Population], plan: Plan) -> Effect:
    """Estimate the overall effect, with the prognostic scores that the regions' rows have."""
    effects = []
    for imputation, trial in enumerate(trials):
        targets = [target for target, _ in (region.trials[imputation] for region in regions)]
        effects.append(overall_effect(with_regional_scores(trial, targets), plan))
    return (
        effects[0]
        if len(effects) == 1
        else pooled_effect("The overall effect", effects, plan.scale, plan.level)
    )


def _overall_method(regions: list[Population], plan: Plan) -> str:
    """Say how the overall effect was found, if the endpoint's usual sentence does not.

    The words are stored with the result, since an older result's overall effect was not adjusted.
    """
    endpoint_name = endpoint_of(plan).name
    if any(region.description.score for region in regions):
        method = adjusted_overall_method(endpoint_name) or usual_overall_method(endpoint_name)
        return f"{method} {_WITH_SCORES}"
    if any(region.labels.covariates for region in regions):
        return adjusted_overall_method(endpoint_name)
    return ""


def _averages(trials: list[Trial], label: Label, plan: Plan) -> Averages | None:
    """With several imputations, the mean of theirs."""
    if label not in (regions := trials[0].labels.regions):
        return None
    each = [endpoint_of(plan).unadjusted_averages(t, regions.index(label), plan) for t in trials]
    if len(each) == 1 or None in each:
        return each[0] if all(each) else None
    parts: list[Any] = [
        None if None in own else tuple(np.mean(own, axis=0).tolist())
        for own in zip(*each, strict=True)
    ]
    return Averages(*parts)


def _primary_conventional_row(trials: list[Trial], label: Label, plan: Plan) -> Effect | None:
    """Return the Conventional row of a region that has no working model, if that row is primary.

    The row is withheld if an arm is so small that it would give away a patient's outcome.
    """
    regions = trials[0].labels.regions
    if plan.primary != CONVENTIONAL or label not in regions:
        return None
    code = regions.index(label)
    if trials[0].patients[code].min() < FEWEST_DESCRIBED:
        return None
    return conventional_row(trials, plan, [trial.region == code for trial in trials])


def _named(result: Population, label: Label) -> Population:
    """A pooled group goes by its own name, not by its members'."""
    (trial, folds), *others = result.trials
    trial = trial.with_target_named(label)
    return replace(
        result,
        trials=((trial, folds), *others),
        selection=replace(result.selection, regions=trial.labels.regions),
        description=replace(result.description, labels=trial.labels),
    )


def _turn(
    table: pd.DataFrame, plan: Plan, compute: Compute, without: list[Label], memory: r.Memory
) -> Any:
    """The result, or the message of this target's failure."""
    try:
        with r.remembering(memory):
            return analyse_table(table, plan, compute, without)
    except (FitError, InputError) as failure:
        return failure.message
