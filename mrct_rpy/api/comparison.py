"""`compare_regions`, and the `Comparison` that it returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrct_rpy.analysis.compare_regions import run_comparison
from mrct_rpy.api.calling import raise_warnings
from mrct_rpy.api.result import Result
from mrct_rpy.api.saving import Shown
from mrct_rpy.findings.every_region import Consistency, EveryRegion, NotEstimated
from mrct_rpy.findings.tidy import tidy
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import EACH_REGION, Compute, Label, Plan, checks
from mrct_rpy.plan.keywords import declared, take, taking
from mrct_rpy.plan.options import Headings, Options, Roles, Shrinkage
from mrct_rpy.report.plots.estimates import plot_regions
from mrct_rpy.tables.load import Data, Inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Shown[EveryRegion]):
    """Each region in turn as the target. Print it for the summary."""

    def tidy(self, *, guarded: bool = False) -> pd.DataFrame:
        """Every result's rows, with the target's `patients`.

        A region that could not be estimated has one row, whose `note` says why.
        """
        return tidy(self._found, checks.switch("guarded", guarded))

    @cached_property
    def _results(self) -> dict[Label, Result]:
        return {label: Result(each) for label, each in self._found.results.items()}

    @property
    def results(self) -> dict[Label, Result]:
        """The result for each region that could be estimated."""
        return dict(self._results)

    @property
    def regions(self) -> dict[Label, Result | NotEstimated]:
        return {
            label: each if isinstance(each, NotEstimated) else self._results[label]
            for label, each in self._found.regions.items()
        }

    @property
    def first(self) -> Result:
        """One of the results, for what all share: the options, the arms and the data."""
        return next(iter(self._results.values()))

    @property
    def overall(self) -> Effect:
        """The effect over every analysed patient: the regions' own arm means, weighted by size."""
        return self._found.overall

    @property
    def consistency(self) -> Consistency | None:
        """The customary checks, or None if fewer than two regions can be judged."""
        return self._found.consistency

    @property
    def pool(self) -> Any:
        return self.plan.pool

    def plot(self, ax: Axes | None = None) -> Axes:
        """One forest plot of every region, beside the overall effect."""
        return plot_regions(self._found, ax)


@declared
class _Compare(Compute, Inputs, Headings, Shrinkage, Options, Roles):
    pass


@taking(_Compare, target="each region is the target in turn")
def compare_regions(data: Data, **keywords: Any) -> Comparison:
    """Estimate the effect in each region in turn, and check the regions' consistency.

    It takes the keywords of `estimate`, without `target`. A mapping in `pool` makes each group one
    region, and "others" pools the rest for each target. `jobs` analyses regions side by side.

    Parameters
    ----------
    data
        As in `estimate`.
    {keywords}

    Examples
    --------
    >>> import mrct_rpy as mrct
    >>> comparison = mrct.compare_regions(
    ...     mrct.datasets.cgd(), outcome="infected", treatment="treatment", region="region"
    ... )
    >>> sorted(comparison.results)
    ['Europe', 'US']
    """
    inputs, compute = take(Inputs, keywords, data), take(Compute, keywords)
    found = run_comparison(inputs, Plan(target=EACH_REGION, **keywords), compute)
    raise_warnings(found.notes)
    return Comparison(found)
