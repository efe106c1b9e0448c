"""The sections that summarise a design and a simulation."""

import math

import pandas as pd

from mrct_rpy.findings.planning import DesignFindings, SimulationFindings
from mrct_rpy.inference.planning import Chances
from mrct_rpy.inference.scales import Scale, is_logarithmic, scale_name
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Block, Section, Table

# A simulation's columns, with their headings. These four are on the scale of the effect.
_ACCURACY_HEADINGS = {"bias": "bias", "sd": "SD", "rmse": "RMSE", "width": "width"}
_PROPORTIONS = ("coverage", "power")
_PROPORTION_DECIMALS = 3
_DECIMALS_WITHOUT_SPREAD = 4


def design_section(design: DesignFindings, *sentences: str) -> Section:
    """Return a design's probabilities of consistency, and what the guarded row would gain.

    The first of the design's regions is the target. Any further `sentences` end the section.
    """
    target, share = next(iter(design.shares.items()))
    return Section(
        f"Probability of consistency, with {100 * share:.3g}% of the patients in {target}",
        f"Power {design.power:g} at a one-sided {design.alpha:g}, and the same effect in "
        f"{len(design.shares)} regions",
        _chances_table(design.table),
        f"Method 1 is that {target} keeps over half of the overall effect, and Method 2 that every "
        "region shows a benefit. Joint is with overall significance, and conditional is given it.",
        f"Beside {target}'s own, the guarded interval's expected width is "
        f"{design.guarded_width:.2f}, and the guarded estimate's RMSE {design.guarded_rmse:.2f}. "
        "If the regions differ, that RMSE is about 1.10 at worst.",
        *sentences,
    )


def _chances_table(chances: pd.DataFrame) -> Table:
    """Tabulate the unconditional, joint and conditional probability of meeting each criterion."""
    kinds = list(Chances._fields)
    rows = [["", *kinds]]
    for criterion, probabilities in chances.set_index("criterion")[kinds].iterrows():
        rows.append([str(criterion), *(f"{probability:.3f}" for probability in probabilities)])
    return Table(rows)


def simulation_section(simulation: SimulationFindings) -> Section:
    """Return each method's performance in the simulated trials, with the true effect and notes."""
    plan = simulation.plan
    n_trials = simulation.table["replicates"].iloc[0]
    blocks: list[Block] = [
        f"True {_name_of_analysis_scale(plan.scale)} in region {plan.target[0]}: "
        f"{simulation.truth:.4g}; {100 * plan.level:.10g}% intervals, {plan.variance} variance",
        _performance_table(simulation.table),
    ]
    if simulation.consistency is not None:
        blocks += ["The probability of consistency:", _chances_table(simulation.consistency)]
    return Section(
        f"{n_trials:,} trials of {simulation.n:,} patients, from {simulation.scenario.name}",
        *blocks,
        *as_shown(simulation.note_records),
    )


def _name_of_analysis_scale(scale: str | Scale) -> str:
    """Name the scale on which effects are estimated, such as "difference" or "log odds ratio"."""
    name = scale_name(scale).replace("_", " ")
    return f"log {name}" if is_logarithmic(scale) else name


def _performance_table(performance: pd.DataFrame) -> Table:
    """Tabulate each method's measures, with the largest Monte Carlo error of each measure last."""
    decimals = _accuracy_decimals(performance["sd"].median())
    columns = [["", *performance["method"], "Monte Carlo SE"]]
    for measure, heading in _ACCURACY_HEADINGS.items():
        columns.append([heading, *_measure_cells(performance, measure, decimals)])
    for measure in _PROPORTIONS:
        columns.append([measure, *_measure_cells(performance, measure, _PROPORTION_DECIMALS)])
    return Table.from_columns(columns)


def _accuracy_decimals(median_sd: float) -> int:
    """Return the number of decimals, at least 1, that gives `median_sd` three digits."""
    if median_sd > 0:
        return max(1, 2 - math.floor(math.log10(median_sd)))
    return _DECIMALS_WITHOUT_SPREAD


def _measure_cells(performance: pd.DataFrame, measure: str, decimals: int) -> list[str]:
    """Write one measure for each method, and then its largest Monte Carlo standard error."""
    values = [*performance[measure], performance[f"{measure}_mcse"].max()]
    # Adding 0 turns -0.0 into 0.0, so that a tiny negative bias is shown with no sign.
    return [f"{round(value, decimals) + 0:.{decimals}f}" for value in values]
