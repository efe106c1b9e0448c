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
from mrct_rpy.notes import keyword, noted
from mrct_rpy.plan import Compute, Plan, checks
from mrct_rpy.plan.plan import check_variance
from mrct_rpy.resampling.engine import Replicates, for_part, run_replicates
from mrct_rpy.simulation import paper, trials
from mrct_rpy.simulation.paper import DIFFERENCES
from mrct_rpy.simulation.scenario import Scenario
from mrct_rpy.trial.endpoints import check_endpoint


def run_simulation(
    scenario: str | Scenario,
    q: int | None,
    n: int | None,
    replicates: int,
    compute: Compute,
    covariates: Iterable[str] | None = None,
    guarded: bool = False,
    consistency: bool = False,
    **analysis: Any,
) -> SimulationFindings:
    if not isinstance(scenario, Scenario):
        scenario = paper.scenario(scenario, 0 if q is None else q)
    elif q is not None:
        raise InputError(keyword("q") + " belongs with the name of one of the paper's scenarios.")
    n = scenario.size(n)
    plan = Plan(
        outcome="y",
        treatment="a",
        region="region",
        target=scenario.labels[:1],
        covariates=checks.several(
            "covariates", scenario.covariates if covariates is None else covariates
        ),
        **analysis,
    )
    _check_analysis(plan, scenario)
    truth, _ = contrast(plan.scale, np.array(scenario.truth[:2]), "the scenario's true means")
    done = run_replicates(
        trials.ScenarioTrials(scenario, n, plan, checks.switch("guarded", guarded)),
        checks.whole_number("replicates", replicates, 2),
        compute,
        f"{scenario.name}, n = {n}",
    )
    found = measured(scenario, n, plan, truth, done, r.software())
    if not checks.switch("consistency", consistency):
        return found
    better = plan.better or ("higher" if truth >= 0 else "lower")
    task = trials.ConsistencyTrials(scenario, n, replace(plan, better=better, pool=()))
    met = run_replicates(task, replicates, replace(compute, checkpoint=None), "consistency")
    notes = found.note_records + [note.after("For consistency: ") for note in met.notes]
    return replace(found, consistency=trials.chances_met(met.figures), note_records=notes)


def measured(
    scenario: Scenario, n: int, plan: Plan, truth: float, done: Replicates, versions: dict[str, str]
) -> SimulationFindings:
    methods = (*plan.methods, GUARDED)[: done.figures.shape[1]]
    table = pd.DataFrame(
        {"method": method}
        | trials.performance(
            figures, truth, plan.null, logarithmic=is_logarithmic(plan.scale), better=plan.better
        )
        | {"replicates": len(done.numbers), "failed": done.failed}
        for method, figures in zip(methods, done.figures.swapaxes(0, 1), strict=True)
    )
    notes = noted("replicates", [*done.notes, *trials.infinite_estimates(done.figures)])
    return SimulationFindings(scenario, n, plan, truth, done, table, notes, versions)


def _check_analysis(plan: Plan, scenario: Scenario) -> None:
    for name in plan.covariates:
        checks.one_of("covariates", name, scenario.covariates)
    checks.whole_number("folds", plan.folds, 3)
    check_endpoint(plan)
    check_variance(plan, binary=scenario.family == "binomial")
    if plan.pool not in ("others", ()):
        raise checks.refusal("pool", "'others' in a simulation", plan.pool)
    if plan.variance == "bootstrap":
        raise InputError(
            "A simulation cannot bootstrap each of its trials. Choose another "
            + keyword("variance")
            + "."
        )


def run_study(
    scenarios: Sequence[str], sizes: Sequence[int], replicates: int, seed: int, compute: Compute
) -> tuple[pd.DataFrame, list[str]]:
    """One row a scenario, n, q and method; and the notes. All cells share the seed's streams."""
    tables, notes = [], []
    for name, n, q in product(scenarios, sizes, DIFFERENCES):
        part = for_part(compute, f"{name}-n{n}-q{q}")
        simulation = run_simulation(name, q, n, replicates, part, seed=seed)
        table = simulation.table
        tables.append(table.assign(scenario=name, n=n, q=q)[["scenario", "n", "q", *table]])
        notes += [f"{name}, n = {n}, q = {q}: {note.text}" for note in simulation.note_records]
    return pd.concat(tables, ignore_index=True), notes
