"""The summaries of a design and of a simulation."""

import math

import pandas as pd

from mrct_rpy.findings.planning import DesignFindings, SimulationFindings
from mrct_rpy.inference.planning import Chances
from mrct_rpy.inference.scales import is_logarithmic, scale_name
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Section, Table


def design_section(found: DesignFindings, *sentences: str) -> Section:
    target, share = next(iter(found.shares.items()))
    return Section(
        f"Probability of consistency, with {100 * share:.3g}% of the patients in {target}",
        f"Power {found.power:g} at a one-sided {found.alpha:g}, and the same effect in "
        f"{len(found.shares)} regions",
        chances_table(found.table),
        f"Method 1 is that {target} keeps over half of the overall effect, and Method 2 that every "
        "region shows a benefit. Joint is with overall significance, and conditional is given it.",
        f"Beside {target}'s own, the guarded interval's expected width is "
        f"{found.guarded_width:.2f}, "
        f"and the guarded estimate's RMSE {found.guarded_rmse:.2f}. If the regions differ, that "
        f"RMSE "
        "is about 1.10 at worst.",
        *sentences,
    )


def chances_table(table: pd.DataFrame) -> Table:
    rows = table.set_index("criterion")[list(Chances._fields)]
    return Table(
        [
            ["", *Chances._fields],
            *([str(k), *(f"{p:.3f}" for p in row)] for k, row in rows.iterrows()),
        ]
    )


_HEADINGS = {"bias": "bias", "sd": "SD", "rmse": "RMSE", "width": "width"}
_SHARES = ("coverage", "power")


def simulation_section(simulation: SimulationFindings) -> Section:
    table, plan = simulation.table, simulation.plan
    spread = table["sd"].median()
    decimals = max(0, 1 - math.floor(math.log10(spread))) if spread > 0 else 3
    columns = [["", *table["method"], "Monte Carlo SE"]]
    for name in (*_HEADINGS, *_SHARES):
        places = 3 if name in _SHARES else decimals + 1
        values = [*table[name], table[f"{name}_mcse"].max()]
        cells = [_HEADINGS.get(name, name), *(f"{round(v, places) + 0:.{places}f}" for v in values)]
        columns.append(cells)
    scale = ("log " if is_logarithmic(plan.scale) else "") + scale_name(plan.scale).replace(
        "_", " "
    )
    met = simulation.consistency
    return Section(
        f"{table['replicates'].iloc[0]:,} trials of {simulation.n:,} patients, "
        f"from {simulation.scenario.name}",
        f"True {scale} in region {plan.target[0]}: {simulation.truth:.4g}; "
        f"{100 * plan.level:.10g}% intervals, {plan.variance} variance",
        Table(list(zip(*columns, strict=True))),
        *(() if met is None else ("The probability of consistency:", chances_table(met))),
        *as_shown(simulation.note_records),
    )
