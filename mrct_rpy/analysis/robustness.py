"""The analyses that refit one region's trial: under other choices, or with other effects."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture, run_tipping_point
from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.findings.robustness import Robustness, SensitivityFindings, StressTestFindings
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import Note, NoteOrText, keyword, message_of, noted
from mrct_rpy.plan import Compute, Plan, checks
from mrct_rpy.resampling.engine import for_part, run_replicates
from mrct_rpy.resampling.variations import FIGURES, Case, Variations
from mrct_rpy.simulation.stress import FittedModel, StressTrials
from mrct_rpy.simulation.trials import infinite_estimates, performance, rejections

_SCORE_HELD = "Each patient keeps the prognostic score of the analysis."


def run_sensitivity(found: Population, compute: Compute) -> SensitivityFindings:
    trial = replace(found.only_trial("A sensitivity analysis"), rows=None)
    found.selection.require("A sensitivity analysis")
    folds = trial.informative_folds(found.selection.foldids)
    task = Variations(Case(trial.informative, folds, found.plan))
    names = pd.DataFrame([each[:2] for each in task.listed()], columns=["group", "variation"])
    done = run_replicates(task, len(names), compute, "sensitivity")
    figures = pd.DataFrame(done.figures, done.numbers, [*FIGURES, "kept"]).astype({"kept": "Int64"})
    if found.lacks_own_interval:
        figures[figures.columns.intersection(["conf_low", "conf_high", "p_value"])] = math.nan
    notes = [*done.notes]
    if found.plan.variance == "bootstrap":
        text = "These intervals use the plug-in variance, not the bootstrap."
        notes.append(Note(text, "replicates"))
    notes += noted("replicates", [_SCORE_HELD] * bool(trial.score))
    return SensitivityFindings(found, names.join(figures), notes)


SHIFTS = (-3, -2, -1, 0, 1, 2, 3)
REPLICATES = 500


def run_stress_test(
    result: Population,
    compute: Compute,
    shifts: Iterable[float] = SHIFTS,
    replicates: int = REPLICATES,
) -> StressTestFindings:
    trial = result.only_trial("A stress test").informative
    grid = sorted({checks.number("shifts", shift) for shift in checks.several("shifts", shifts)})
    if not grid:
        raise checks.refusal("shifts", "one or more numbers", shifts)
    replicates = checks.whole_number("replicates", replicates, 2)
    plan = result.plan
    notes: list[NoteOrText] = [_SCORE_HELD] if trial.score else []
    if plan.strata or plan.variance == "bootstrap":
        notes.append("The simulated trials are analysed without strata or the bootstrap.")
    variance = "plugin" if plan.variance == "bootstrap" else plan.variance
    folds = len(result.description.fold_sizes) or Plan.folds
    plan = replace(plan, folds=folds, variance=variance, strata=())
    local = result.effects["GC-local"]
    delta, se = local.delta, local.delta_se
    if result.lacks_own_interval or not 0 < se < math.inf:
        raise InputError(
            "A stress test shifts the effect in GC-local's standard errors, and it has none: an "
            f"arm of {result.labels.target} has one outcome throughout."
        )
    model = FittedModel.of(trial, plan)
    null = plan.null
    logarithmic = is_logarithmic(plan.scale)
    tasks = {}
    for shift in grid:
        try:
            etas = [model.with_effects(own, own + shift * se, plan) for own in (delta, null)]
            tasks[shift] = [StressTrials(model, eta, plan) for eta in etas]
        except InputError as error:
            notes.append(f"Skipped shift {shift:g}. {error}")
    if not tasks:
        raise InputError(message_of(notes[-1]) + " Give smaller " + keyword("shifts") + ".")

    # Version 0.2 drew other noise for these outcomes, so its replicates are kept apart.
    part = "{}" if trial.family == "binomial" else "{}, own noise"
    rows = []
    for shift, pair in tasks.items():
        names = f"shift {shift:g}", f"shift {shift:g}, null"
        fitted, under_null = (
            run_replicates(task, replicates, for_part(compute, part.format(name)), name)
            for task, name in zip(pair, names, strict=True)
        )
        for name, run in zip(names, (fitted, under_null), strict=True):
            notes += [note.after(f"At {name}: ") for note in run.notes]
        notes += [f"At {names[0]}: {note}" for note in infinite_estimates(fitted.figures)]
        rows += [
            {"shift": shift, "difference": shift * se, "method": method}
            | performance(fitted.figures[:, k], delta, null, logarithmic, plan.better)
            | rejections(under_null.figures[:, k], null, logarithmic, plan.better)
            | {"replicates": len(fitted.numbers), "failed": fitted.failed + under_null.failed}
            for k, method in enumerate((*plan.methods, GUARDED))
        ]
    return StressTestFindings(result, pd.DataFrame(rows), noted("replicates", notes))


ANALYSES: dict[str, Callable[[Population, Compute], Robustness]] = {
    "tipping_point": lambda found, compute: run_tipping_point(found),
    "mixture": lambda found, compute: run_mixture(found),
    "sensitivity": run_sensitivity,
    "stress_test": run_stress_test,
}


def robustness_analyses(
    found: Findings, name: object, compute: Compute, *prior: Any
) -> list[Robustness]:
    """The one of this name, for each region. `prior` has a mixture's settings."""
    if name == "mixture":
        return [run_mixture(each, *prior) for each in found.results.values()]
    run = ANALYSES[checks.one_of("include", name, ANALYSES)]
    return [run(each, replace(compute, checkpoint=None)) for each in found.results.values()]
