"""`Shown`: how a result and a comparison of regions both print and save."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import pandas as pd

from mrct_rpy.analysis.robustness import further_analyses
from mrct_rpy.api.calling import raise_warnings
from mrct_rpy.api.further import FurtherAnalysis
from mrct_rpy.errors import InputError
from mrct_rpy.findings.every_region import EveryRegion, results_of
from mrct_rpy.findings.further import Further
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import keyword
from mrct_rpy.plan import Compute, FilePath, Plan, checks
from mrct_rpy.plan.keywords import options_of, with_keywords_checked
from mrct_rpy.plan.options import Headings
from mrct_rpy.report.formats.files import HEADED, check_saving, headed, save
from mrct_rpy.report.formats.html import as_fragment
from mrct_rpy.report.formats.long import results_data
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.sections.summary import summary_section

G = TypeVar("G", OneRegion, EveryRegion)


@dataclass(frozen=True, eq=False, repr=False)
class Shown(Generic[G]):
    _found: G

    @property
    def plan(self) -> Plan:
        """The options, as checked."""
        return self._found.plan

    @property
    def notes(self) -> list[str]:
        """What a reader must know, with the warnings first."""
        return list(self._found.notes)

    @with_keywords_checked
    def save(
        self,
        path: FilePath,
        *,
        long: bool = False,
        include: Iterable[Any] = (),
        table_number: str | int | None = None,
        title: str | None = None,
        population: str | None = None,
        header: str | None = None,
        footer: str | None = None,
    ) -> None:
        """Write the format that the suffix names, whole or not at all.

        `.html` is the report and `.rtf` its table; `.csv`, `.xlsx` and `.json` are the results;
        `.txt` is the summary; `.png`, `.svg` and `.pdf` are the forest plot; `.toml` is the plan;
        and `.R` is a script that recomputes the figures. Only `.R` writes patient-level data, in a
        CSV file beside it.

        Parameters
        ----------
        long
            For `.csv`, `.xlsx` and `.json`: write `results_data()`, one statistic a row.
        include
            For `.html`: any of "tipping_point", "mixture", "sensitivity" and "stress_test", or
            what those methods returned.
        table_number, title, population, header, footer
            For `.rtf`: the lines above the table, and those at the top and foot of each page. A
            `.toml` plan keeps them, and `.html` takes the title.
        """
        headings = {
            name: text for name, text in locals().items() if name in options_of(Headings) and text
        }
        if headings and Path(path).suffix.lower() not in HEADED:
            raise InputError(keyword(min(headings)) + f" applies to {', '.join(HEADED)} only.")
        long, include = checks.switch("long", long), checks.several("include", include)
        path = check_saving(self._found, path, long, bool(include))
        analyses = [each for wanted in include for each in self._included(wanted)]
        save(headed(self._found, headings), path, long, analyses)

    def _included(self, wanted: object) -> list[Further]:
        if not isinstance(wanted, FurtherAnalysis):
            analyses = further_analyses(self._found, wanted, Compute())
            raise_warnings(note for each in analyses for note in each.notes)
            return analyses
        if not any(wanted._found.of is each for each in results_of(self._found)):
            raise InputError(keyword("include") + " holds an analysis of another result.")
        return [wanted._found]

    def results_data(self) -> pd.DataFrame:
        """Analysis results data: one statistic a row, with the columns of R's cards package."""
        return results_data(self._found)

    def __repr__(self) -> str:
        return as_text(summary_section(self._found))

    def _repr_html_(self) -> str:
        return as_fragment(summary_section(self._found))
