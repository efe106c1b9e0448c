"""`design_regions`, and the `RegionalDesign` that it returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrct_rpy.analysis.planning import curves_by_share, run_design, share_needed
from mrct_rpy.findings.further import Planned
from mrct_rpy.plan.declaring import with_keywords_checked
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.planning import plot_design
from mrct_rpy.report.sections.planning import design_section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class RegionalDesign:
    """The probability of showing consistency, if the regions have one effect."""

    _found: Planned

    def tidy(self) -> pd.DataFrame:
        """One row a `criterion`: `unconditional`, `joint` with significance, and `conditional`."""
        return self._found.table.copy()

    @with_keywords_checked
    def share_needed(
        self, probability: float = 0.8, criterion: str = "Method 1", conditional: bool = False
    ) -> float:
        """The target's smallest share for that probability. If none reaches it, an `InputError`."""
        return share_needed(self._found, probability, criterion, conditional)

    @property
    def guarded_width(self) -> float:
        """The guarded interval's expected width, over that of the target's own."""
        return self._found.guarded_width

    @property
    def guarded_rmse(self) -> float:
        """The guarded estimate's RMSE, over that of the target's own."""
        return self._found.guarded_rmse

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each probability against the target's share."""
        return plot_design(self._found, curves_by_share(self._found), ax)

    def __repr__(self) -> str:
        return as_text(design_section(self._found))


@with_keywords_checked
def design_regions(
    regions: Mapping[Any, float], power: float = 0.8, alpha: float = 0.025
) -> RegionalDesign:
    """The PMDA's Methods 1 and 2, for a planned trial. It needs no R.

    `regions` maps each region to its share or its patients, and the first is the target. `power` is
    the whole trial's, at the one-sided level `alpha`.

    Examples
    --------
    >>> round(design_regions({"Japan": 0.1, "rest": 0.9}).share_needed(0.8), 4)
    0.2841
    """
    return RegionalDesign(run_design(regions, power, alpha))
