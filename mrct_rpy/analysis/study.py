"""The paper's whole simulation study."""

from collections.abc import Sequence
from itertools import product

import pandas as pd

from mrct_rpy.analysis.simulate import run_simulation
from mrct_rpy.plan import Compute
from mrct_rpy.resampling.engine import for_part
from mrct_rpy.simulation.paper import DIFFERENCES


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
        notes += [f"{name}, n = {n}, q = {q}: {note}" for note in simulation.notes]
    return pd.concat(tables, ignore_index=True), notes
