"""`Sensitivity`: how far GC-lasso moves with choices that should not matter."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from mrct_rpy.plan import Compute
from mrct_rpy.resampling.engine import run_replicates
from mrct_rpy.resampling.variations import FIGURES, Case, Variations

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mrct_rpy.analysis.result import Result


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity:
    """GC-lasso under other folds, λ rules, codings and sets of regions, one change at a time."""

    result: Result
    _table: pd.DataFrame
    _notes: tuple[str, ...]

    def tidy(self) -> pd.DataFrame:
        """One row a `variation`, with the terms `kept`. One that could not be fitted is blank."""
        return self._table.copy()

    @property
    def notes(self) -> list[str]:
        return list(self._notes)

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the variations, over GC-local's interval."""
        from mrct_rpy.report.plots.further import plot_sensitivity

        return plot_sensitivity(self, ax)

    def __repr__(self) -> str:
        from mrct_rpy.report.sections.further import sensitivity_text

        return sensitivity_text(self)


def run_sensitivity(result: Result, analysed: Case, compute: Compute) -> Sensitivity:
    task = Variations(analysed)
    names = pd.DataFrame([each[:2] for each in task.listed()], columns=["group", "variation"])
    done = run_replicates(task, len(names), compute, "sensitivity")
    figures = pd.DataFrame(done.figures, done.numbers, [*FIGURES, "kept"]).astype({"kept": "Int64"})
    notes = done.notes
    if analysed.plan.variance == "bootstrap":
        notes += ("These intervals use the plug-in variance, not the bootstrap.",)
    return Sensitivity(result, names.join(figures), notes)
