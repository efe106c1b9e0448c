"""A simulation's summary."""

import math

from mrct_rpy.findings.further import Simulated
from mrct_rpy.inference.scales import is_logarithmic, scale_name
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.sections.planning import chances_table

_HEADINGS = {"bias": "bias", "sd": "SD", "rmse": "RMSE", "width": "width"}
_SHARES = ("coverage", "power")


def simulation_section(simulation: Simulated) -> Section:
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
        *as_shown(simulation.notes),
    )
