"""The analyses that refit one region's trial: under other choices, or with other effects."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture, run_tipping_point
from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.findings.robustness import Robustness, SensitivityFindings, StressTestFindings
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, NoteOrText, keyword, message, message_of, noted
from mrct_rpy.plan import Compute, Plan, checks
from mrct_rpy.resampling.engine import Replicates, for_part, run_replicates
from mrct_rpy.resampling.variations import FIGURES, Case, Variations
from mrct_rpy.simulation.stress import FittedModel, StressTrials
from mrct_rpy.simulation.trials import infinite_estimates, performance, rejections

SHIFTS = (-3, -2, -1, 0, 1, 2, 3)
"""A stress test's default shifts of the other regions' effect, in GC-local's standard errors."""
REPLICATES = 500
"""A stress test's default number of trials, for each shift and each true effect."""

_SCORE_HELD = "Each patient keeps the prognostic score of the analysis."


class _ShiftTasks(NamedTuple):
    """The two kinds of trial that a stress test simulates at one shift."""

    as_estimated: StressTrials
    """Trials in which the target's true effect is GC-local's estimate."""
    under_null: StressTrials
    """Trials in which the target's true effect is the null: no effect, or the margin."""


def run_sensitivity(target: Population, compute: Compute) -> SensitivityFindings:
    """Refit GC-lasso under other choices, one at a time, and return a row for each variation."""
    purpose = "A sensitivity analysis"
    trial = replace(target.only_trial(purpose), rows=None)
    target.selection.require(purpose)
    folds = trial.informative_folds(target.selection.foldids)
    task = Variations(Case(trial.informative, folds, target.plan))
    names = pd.DataFrame(
        [(variation.group, variation.label) for variation in task.listed()],
        columns=["group", "variation"],
    )
    refits = run_replicates(task, len(names), compute, "sensitivity")

    # "kept" counts the terms that the selector kept. A variation that failed has no figures, so
    # the count needs the integer type that allows a missing value.
    figures = pd.DataFrame(refits.figures, index=refits.numbers, columns=[*FIGURES, "kept"])
    figures = figures.astype({"kept": "Int64"})
    if target.lacks_own_interval:
        interval_columns = figures.columns.intersection(["conf_low", "conf_high", "p_value"])
        figures[interval_columns] = math.nan

    notes = list(refits.notes)
    if target.plan.variance == "bootstrap":
        text = "These intervals use the plug-in variance, not the bootstrap."
        notes.append(Note(text, "replicates"))
    if trial.score:
        notes.append(Note(_SCORE_HELD, "replicates"))
    return SensitivityFindings(target, names.join(figures), notes)


def run_stress_test(
    target: Population,
    compute: Compute,
    shifts: Iterable[float] = SHIFTS,
    replicates: int = REPLICATES,
) -> StressTestFindings:
    """Return how each method performs in simulated trials whose other regions' effect is shifted.

    The trials are drawn from a model of the user's trial. `shifts` are in GC-local's standard
    errors. A shift that the model cannot give is skipped, with a note.
    """
    trial = target.only_trial("A stress test").informative
    distinct_shifts = _sort_shifts(shifts)
    replicates = checks.whole_number("replicates", replicates, 2)

    notes: list[NoteOrText] = []
    if trial.score:
        notes.append(_SCORE_HELD)
    if target.plan.strata or target.plan.variance == "bootstrap":
        notes.append("The simulated trials are analysed without strata or the bootstrap.")
    plan = _plan_for_simulated_trials(target)

    local = target.effects["GC-local"]
    if target.lacks_own_interval or not 0 < local.delta_se < math.inf:
        raise InputError(
            "A stress test shifts the effect in GC-local's standard errors, and it has none: an "
            f"arm of {target.labels.target} has one outcome throughout."
        )

    model = FittedModel.of(trial, plan)
    tasks_by_shift = {}
    for shift in distinct_shifts:
        try:
            tasks_by_shift[shift] = _tasks_at_shift(model, local, shift, plan)
        except InputError as error:
            notes.append(f"Skipped shift {shift:g}. {error}")
    if not tasks_by_shift:
        raise InputError(
            message(
                "{last_skip} Give smaller {shifts}.",
                last_skip=message_of(notes[-1]),
                shifts=keyword("shifts"),
            )
        )

    rows = []
    for shift, tasks in tasks_by_shift.items():
        title = f"shift {shift:g}"
        null_title = f"shift {shift:g}, null"
        as_estimated = _simulate(tasks.as_estimated, replicates, compute, title)
        under_null = _simulate(tasks.under_null, replicates, compute, null_title)
        notes += [note.after(f"At {title}: ") for note in as_estimated.notes]
        notes += [note.after(f"At {null_title}: ") for note in under_null.notes]
        notes += [f"At {title}: {text}" for text in infinite_estimates(as_estimated.figures)]
        rows += _rows_at_shift(shift, local, as_estimated, under_null, plan)
    return StressTestFindings(target, pd.DataFrame(rows), noted("replicates", notes))


def _sort_shifts(shifts: Iterable[float]) -> list[float]:
    """Return the distinct shifts in rising order, and refuse anything but one or more numbers."""
    distinct_shifts = {checks.number("shifts", shift) for shift in checks.several("shifts", shifts)}
    if not distinct_shifts:
        raise checks.refusal("shifts", "one or more numbers", shifts)
    return sorted(distinct_shifts)


def _plan_for_simulated_trials(target: Population) -> Plan:
    """Return the analysis's plan with the number of folds used, and no strata or bootstrap."""
    plan = target.plan
    variance = "plugin" if plan.variance == "bootstrap" else plan.variance
    # An analysis with no selector has no folds, and then the default number stands.
    n_folds = len(target.description.fold_sizes) or Plan.folds
    return replace(plan, folds=n_folds, variance=variance, strata=())


def _tasks_at_shift(model: FittedModel, local: Effect, shift: float, plan: Plan) -> _ShiftTasks:
    """Return the trials to simulate when the other regions' effect differs from the target's.

    The other regions' effect is the target's plus `shift` standard errors of `local`, which is
    GC-local's effect. Raise `InputError` if the model cannot give those effects.
    """
    difference = shift * local.delta_se
    # Each eta holds every patient's linear predictor in each arm (patients × 2).
    eta_as_estimated = model.with_effects(local.delta, local.delta + difference, plan)
    eta_under_null = model.with_effects(plan.null, plan.null + difference, plan)
    return _ShiftTasks(
        as_estimated=StressTrials(model, eta_as_estimated, plan),
        under_null=StressTrials(model, eta_under_null, plan),
    )


def _simulate(task: StressTrials, replicates: int, compute: Compute, title: str) -> Replicates:
    """Run one task of a stress test. `title` names its progress bar and its checkpoint's file."""
    # Version 0.2 drew other noise for an outcome that is not binary, so its files are kept apart.
    is_binary = task.model.trial.family == "binomial"
    checkpoint_name = title if is_binary else f"{title}, own noise"
    return run_replicates(task, replicates, for_part(compute, checkpoint_name), title)


def _rows_at_shift(
    shift: float, local: Effect, as_estimated: Replicates, under_null: Replicates, plan: Plan
) -> list[dict[str, object]]:
    """Return the stress test's row for each method at one shift. `local` is GC-local's effect.

    Bias, coverage and power come from the trials `as_estimated`, and error rates from the trials
    `under_null`. The axes of their figures are the trials, the methods and the statistics.
    """
    logarithmic = is_logarithmic(plan.scale)
    rows: list[dict[str, object]] = []
    for index, method in enumerate((*plan.methods, GUARDED)):
        measures = performance(
            as_estimated.figures[:, index],
            delta=local.delta,
            null=plan.null,
            logarithmic=logarithmic,
            better=plan.better,
        )
        error_rates = rejections(
            under_null.figures[:, index], plan.null, logarithmic=logarithmic, better=plan.better
        )
        rows.append(
            {
                "shift": shift,
                "difference": shift * local.delta_se,
                "method": method,
                **measures,
                **error_rates,
                "replicates": len(as_estimated.numbers),
                "failed": as_estimated.failed + under_null.failed,
            }
        )
    return rows


ANALYSES: dict[str, Callable[[Population, Compute], Robustness]] = {
    "tipping_point": lambda target, _compute: run_tipping_point(target),
    "mixture": lambda target, _compute: run_mixture(target),
    "sensitivity": run_sensitivity,
    "stress_test": run_stress_test,
}
"""The analyses that a report can include, by name. Each runs with its default settings."""


def robustness_analyses(
    findings: Findings, name: object, compute: Compute, *prior: Any
) -> list[Robustness]:
    """Run the one of `ANALYSES` that has this name, for each region that has results.

    `prior` holds `run_mixture`'s weight, tau and vague_sd, and the other analyses ignore it.
    """
    regions = findings.results.values()
    if name == "mixture":
        return [run_mixture(region, *prior) for region in regions]
    run_analysis = ANALYSES[checks.one_of("include", name, ANALYSES)]
    # A checkpoint holds the main analysis's replicates, and cannot hold these too.
    return [run_analysis(region, replace(compute, checkpoint=None)) for region in regions]
