"""Why a region differs: `explain`, and what it returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mrct_rpy.analysis.explanation import explained
from mrct_rpy.api.results import raise_warnings
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Findings
from mrct_rpy.plan import Compute, FilePath, Label
from mrct_rpy.plan.declaring import declared, take, taking
from mrct_rpy.plan.keywords import Layout, Options, Roles, Target
from mrct_rpy.report.formats.files import save_explanation
from mrct_rpy.report.formats.html import as_fragment
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import Axes
from mrct_rpy.report.plots.explanation import plot_explanation, plot_subgroups
from mrct_rpy.report.sections.explanation import with_notes
from mrct_rpy.tables.load import Data, Inputs


@dataclass(frozen=True, eq=False, repr=False)
class Explanation(ExplanationFindings):
    """Each baseline factor's part in the target's `gap` from the others. Print it to see."""

    _of: Findings
    """The analysis of the target, which gives the labels, the notes and the data's files."""

    def tidy(self) -> pd.DataFrame:
        """Return one row for each `factor`, and a last row, "all". The figures are on g's scale.

        `imbalance` is the target's standardised difference from the other regions. `modifier_p`
        tests whether the effect in the other regions varies with the factor. `explained` and
        `remainder` add to the gap, and each has its `_se`, `_low` and `_high`. They are NaN for a
        factor whose part cannot be estimated, and "all" leaves that factor out. `extrapolates`
        marks a doubtful figure.
        """
        return self.table.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the gap, each factor's part in the gap, and the remainder."""
        return plot_explanation(self, self._of.first, ax)

    def plot_subgroups(self, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of `subgroups`."""
        return plot_subgroups(self, self._of.first, ax)

    def save(self, path: FilePath) -> None:
        """Write `.html`, `.rtf`, `.txt`, `.xlsx`, `.csv` or a picture."""
        save_explanation(self, self._of, path)

    def __repr__(self) -> str:
        return as_text(with_notes(self, self._of))

    def _repr_html_(self) -> str:
        return as_fragment(with_notes(self, self._of))


@declared
class _ExplainKeywords(Compute, Inputs, Layout, Options, Target, Roles):
    """The arguments of `explain`."""

    factors: Label | Iterable[Label]


@taking(_ExplainKeywords)
def explain(data: Data, **keywords: Any) -> Explanation:
    """Explore whether the target's patients account for its gap from the other regions.

    It takes the keywords of `estimate`, but no imputations. It fits no lasso, and its variance is
    always HC3. A factor's missing value takes the average of the target or of the other regions,
    whichever the patient is in. A level takes the other regions' average if it has under 10
    patients in an arm there, or 5 for a continuous outcome or a time.

    A figure *extrapolates* if over a tenth of the target is in such levels, or if over a quarter
    lies beyond the other regions' middle 95% or in levels that under 2.5% of them have. A level
    with no events in an arm there counts as such a level.

    Parameters
    ----------
    factors
        Columns that were measured before randomisation. `covariates` serve only the gap.
    {keywords}
    """
    inputs = take(Inputs, keywords, data)
    # An explanation runs no replicates, so `jobs` and the like are checked and then dropped.
    take(Compute, keywords)
    explanation, target_findings = explained(inputs, keywords)
    raise_warnings(target_findings.notes)
    return Explanation(**vars(explanation), _of=target_findings)
