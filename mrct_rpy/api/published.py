"""`from_estimates`, and the `Published` that it returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrct_rpy.analysis.published import published_mixture, run_published
from mrct_rpy.api.calling import raise_warnings
from mrct_rpy.api.further import Mixture
from mrct_rpy.errors import InputError
from mrct_rpy.findings.every_region import Consistency
from mrct_rpy.findings.further import Further
from mrct_rpy.findings.published import Tabled
from mrct_rpy.findings.tidy import published_table
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import keyword
from mrct_rpy.plan import FilePath, Label, checks
from mrct_rpy.plan.keywords import take, with_keywords_checked
from mrct_rpy.plan.options import Better
from mrct_rpy.report.formats.files import save_published
from mrct_rpy.report.formats.html import as_fragment
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.estimates import plot_published
from mrct_rpy.report.sections.published import published_section
from mrct_rpy.tables.load import Data, Inputs

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Published:
    """What follows from one estimate a region. Print it for the summary."""

    _found: Tabled

    def tidy(self, *, guarded: bool = True) -> pd.DataFrame:
        """Two rows a region: its own estimate, as the method "Local", and its "Guarded" one."""
        return published_table(self._found, checks.switch("guarded", guarded))

    @with_keywords_checked
    def mixture(
        self, target: Label, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
    ) -> Mixture:
        """As a result's, with the prior about the other regions' inverse-variance mean."""
        return Mixture(self, published_mixture(self._found, target, weight, tau, vague_sd))

    @property
    def overall(self) -> Effect:
        """The regions' inverse-variance mean."""
        return self._found.overall

    @property
    def consistency(self) -> Consistency | None:
        return self._found.consistency

    @property
    def notes(self) -> list[str]:
        return list(self._found.notes)

    @property
    def warnings(self) -> list[str]:
        return [note for note in self._found.notes if note.severity == "warning"]

    def plot(self, ax: Axes | None = None) -> Axes:
        """One forest plot of every region, beside the overall effect."""
        return plot_published(self._found, ax)

    @with_keywords_checked
    def save(self, path: FilePath, *, include: Iterable[Any] = ()) -> None:
        """As a result's, but with no plan or R script. `include` takes mixtures, for `.html`."""
        found, analyses = self._found, list[Further]()
        for wanted in checks.several("include", include):
            if Path(path).suffix.lower() != ".html":
                raise InputError(keyword("include") + " applies to .html only.")
            if isinstance(wanted, Mixture) and wanted.result is self:
                analyses.append(wanted._found)
            else:
                checks.one_of("include", wanted, ["mixture"])
                analyses += [published_mixture(found, label) for label in found.results]
        save_published(found, path, analyses)

    def __repr__(self) -> str:
        return as_text(published_section(self._found))

    def _repr_html_(self) -> str:
        return as_fragment(published_section(self._found))


@with_keywords_checked
def from_estimates(
    data: Data,
    *,
    region: Label,
    estimate: Label,
    se: Label = None,
    conf_low: Label = None,
    conf_high: Label = None,
    ratio: bool = False,
    patients: Label = None,
    better: Better | None = None,
    margin: float | None = None,
    level: float = 0.95,
    tau_scale: float | None = None,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
) -> Published:
    """The guarded rows and the checks of consistency, from one row a region. It needs no R.

    Parameters
    ----------
    region, estimate, se, conf_low, conf_high
        Column names. Give `se`, or both limits, which are taken to be at `level`.
    ratio
        Whether the estimates and limits are ratios. `se` is then that of the logarithm.
    patients
        The column of patients, or for a hazard ratio of events. It sets the priors' default scales.

    The other keywords are as in `estimate` and `compare_regions`.
    """
    keywords: dict[str, Any] = dict(locals())
    found = run_published(take(Inputs, keywords), **keywords)
    raise_warnings(found.notes)
    return Published(found)
