"""How the methods perform over many trials of a scenario, or in the paper's whole study."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.errors import InputError
from mrct_rpy.findings.planning import SimulationFindings
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import contrast, is_logarithmic
from mrct_rpy.notes import NoteOrText, keyword, message, noted
from mrct_rpy.plan import Compute, Plan, checks
from mrct_rpy.plan.conflicts import check_variance
from mrct_rpy.plan.keywords import Better
from mrct_rpy.resampling.engine import Replicates, for_part, run_replicates
from mrct_rpy.simulation import paper, trials
from mrct_rpy.simulation.paper import DIFFERENCES
from mrct_rpy.simulation.scenario import Scenario
from mrct_rpy.trial.endpoints import check_endpoint

_FEWEST_REPLICATES = 2
_FEWEST_FOLDS = 3


def run_simulation(
    scenario: str | Scenario,
    q: int | None,
    n: int | None,
    replicates: int,
    compute: Compute,
    *,
    covariates: Iterable[str] | None = None,
    guarded: bool = False,
    consistency: bool = False,
    **analysis: Any,
) -> SimulationFindings:
    """Draw trials of `n` patients from a scenario, and return how each method performs on them.

    `scenario` is a `Scenario`, or the name of one of the paper's, in which `q` terms of the model
    differ between the regions. The analysis adjusts for `covariates`, by default all of the
    scenario's, and `analysis` has its other options. `guarded` adds the guarded row, and
    `consistency` adds how often the criteria of consistency are met.
    """
    scenario = _choose_scenario(scenario, q)
    n = scenario.size(n)
    if covariates is None:
        covariates = scenario.covariates
    # The simulated trials are made already coded, so the three columns' names are never looked up.
    plan = Plan(
        outcome="y",
        treatment="a",
        region="region",
        target=scenario.labels[:1],
        covariates=checks.several("covariates", covariates),
        **analysis,
    )
    _check_plan_can_be_simulated(plan, scenario)
    true_means = np.array([scenario.truth.mu0, scenario.truth.mu1])
    true_delta, _ = contrast(plan.scale, true_means, "the scenario's true means")

    task = trials.ScenarioTrials(scenario, n, plan, guarded=checks.switch("guarded", guarded))
    replicates = checks.whole_number("replicates", replicates, _FEWEST_REPLICATES)
    simulated = run_replicates(task, replicates, compute, f"{scenario.name}, n = {n}")
    findings = summarise_simulation(scenario, n, plan, true_delta, simulated, r.software())
    if checks.switch("consistency", consistency):
        return _with_chances_of_consistency(findings, replicates, compute)
    return findings


def summarise_simulation(
    scenario: Scenario,
    n: int,
    plan: Plan,
    true_delta: float,
    simulated: Replicates,
    versions: dict[str, str],
) -> SimulationFindings:
    """Return a simulation's findings, with a row of measures such as bias for each method.

    The axes of `simulated.figures` are the trials, the methods and `trials.FIGURES`. If the guarded
    row was simulated, it follows the plan's methods.
    """
    figures_by_method = simulated.figures.swapaxes(0, 1)
    # The slice drops the guarded row's name if that row was not simulated.
    methods = (*plan.methods, GUARDED)[: len(figures_by_method)]
    counts = {"replicates": len(simulated.numbers), "failed": simulated.failed}
    rows = []
    for method, figures in zip(methods, figures_by_method, strict=True):
        measures = trials.performance(
            figures,
            delta=true_delta,
            null=plan.null,
            logarithmic=is_logarithmic(plan.scale),
            better=plan.better,
        )
        rows.append({"method": method, **measures, **counts})
    notes: list[NoteOrText] = [*simulated.notes, *trials.infinite_estimates(simulated.figures)]
    return SimulationFindings(
        scenario=scenario,
        n=n,
        plan=plan,
        truth=true_delta,
        trials=simulated,
        table=pd.DataFrame(rows),
        note_records=noted("replicates", notes),
        versions=versions,
    )


def run_study(
    scenarios: Sequence[str], sizes: Sequence[int], replicates: int, seed: int, compute: Compute
) -> tuple[pd.DataFrame, list[str]]:
    """Simulate each of the paper's named scenarios at each size n, with q from 0 to 6.

    q is the number of the model's terms that differ between the regions. Return a table with a row
    for each scenario, n, q and method, and the notes. All simulations share the seed's streams.
    """
    tables = []
    notes = []
    for name, n, q in product(scenarios, sizes, DIFFERENCES):
        part = for_part(compute, f"{name}-n{n}-q{q}")
        simulation = run_simulation(name, q, n, replicates, part, seed=seed)
        labelled_table = simulation.table.assign(scenario=name, n=n, q=q)
        tables.append(labelled_table[["scenario", "n", "q", *simulation.table.columns]])
        notes += [f"{name}, n = {n}, q = {q}: {note.text}" for note in simulation.note_records]
    return pd.concat(tables, ignore_index=True), notes


def _choose_scenario(scenario: str | Scenario, q: int | None) -> Scenario:
    """Return the user's scenario, or the paper's of this name at `q`, which is 0 by default."""
    if not isinstance(scenario, Scenario):
        return paper.scenario(scenario, 0 if q is None else q)
    if q is not None:
        raise InputError(
            message("{q} belongs with the name of one of the paper's scenarios.", q=keyword("q"))
        )
    return scenario


def _check_plan_can_be_simulated(plan: Plan, scenario: Scenario) -> None:
    """Refuse options that do not suit the scenario, or that a simulation cannot apply."""
    for name in plan.covariates:
        checks.one_of("covariates", name, scenario.covariates)
    checks.whole_number("folds", plan.folds, _FEWEST_FOLDS)
    check_endpoint(plan)
    check_variance(plan, binary=scenario.family == "binomial")
    if plan.pool not in ("others", ()):
        raise checks.refusal("pool", "'others' in a simulation", plan.pool)
    if plan.variance == "bootstrap":
        raise InputError(
            message(
                "A simulation cannot bootstrap each of its trials. Choose another {option}.",
                option=keyword("variance"),
            )
        )


def _with_chances_of_consistency(
    findings: SimulationFindings, replicates: int, compute: Compute
) -> SimulationFindings:
    """Draw the trials again, and add how often they meet each criterion of consistency.

    If the plan names no better side, a benefit is an effect on the side of the true effect.
    """
    side_of_truth: Better = "higher" if findings.truth >= 0 else "lower"
    # Method 2 looks at every region, so none are pooled.
    plan = replace(findings.plan, better=findings.plan.better or side_of_truth, pool=())
    task = trials.ConsistencyTrials(findings.scenario, findings.n, plan)
    # The checkpoint holds the methods' replicates, and cannot hold these too.
    judged = run_replicates(task, replicates, replace(compute, checkpoint=None), "consistency")
    notes = findings.note_records + [note.after("For consistency: ") for note in judged.notes]
    return replace(findings, consistency=trials.chances_met(judged.figures), note_records=notes)
