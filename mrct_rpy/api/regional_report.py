"""The regional report: several analyses and doses, with the region beside the whole trial."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from mrct_rpy.analysis.regional_report import run_report
from mrct_rpy.api.results import Result, raise_warnings
from mrct_rpy.errors import warn
from mrct_rpy.findings.regional_report import ReportFindings
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.notes import warning
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Compute, FilePath, Label
from mrct_rpy.plan.declaring import take, with_keywords_checked
from mrct_rpy.plan.report import ReportPlan, report_plan
from mrct_rpy.report.formats.files import report_with_layout, save_report
from mrct_rpy.report.formats.html import as_fragment
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import Figure
from mrct_rpy.report.plots.regional_report import plot_report
from mrct_rpy.report.sections.regional_report import report_summary


@dataclass(frozen=True, eq=False, repr=False)
class RegionalReport:
    """Each analysis and dose, in the target and the populations beside it. Print it to see."""

    _found: ReportFindings

    def tidy(self) -> pd.DataFrame:
        """Every row, by `analysis`, `treated`, `population` and `method`.

        A conventional row has its `share` of the overall effect, and the target's has the
        `interaction_p`. `note` says why a row does not exist, or why an analysis failed.
        """
        return self._found.tidy()

    @property
    def results(self) -> dict[tuple[str, Label], Result]:
        """The target's result for each analysis and dose that has one."""
        own = ((x[:2], found) for x in self._found.entries for found in x.populations.values())
        files = self._found.input_files
        return {key: Result(found, files) for key, found in own if GUARDED in found.first.effects}

    @property
    def baseline(self) -> pd.DataFrame:
        """One row a variable or level, population and arm."""
        return self._found.baseline.copy()

    @property
    def failures(self) -> list[str]:
        """Each analysis and dose that failed, and why. Unlike a file, this can name a subject."""
        return to_strings(self._found.failures)

    @property
    def warnings(self) -> list[str]:
        """The baseline table's warnings, then those of each analysis and dose, after its name."""
        return to_strings(self._found.notes)

    def plot(self) -> Figure:
        """The forest plot of every analysis and dose."""
        return plot_report(self._found)

    @with_keywords_checked
    def save(
        self,
        path: FilePath,
        *,
        decimals: int | None = None,
        table_number: str | int | None = None,
        title: str | None = None,
        population: str | None = None,
        header: str | None = None,
        footer: str | None = None,
    ) -> None:
        """Write `.html`, `.rtf`, `.xlsx`, `.csv`, `.json` or a picture, as `Result.save` does."""
        layout = {k: x for k, x in locals().items() if k not in ("self", "path")}
        save_report(report_with_layout(self._found, layout), path)

    def __repr__(self) -> str:
        return as_text(report_summary(self._found))

    def _repr_html_(self) -> str:
        return as_fragment(report_summary(self._found))


def regional_report(
    analyses: Iterable[Mapping[str, Any]],
    *,
    doses: Iterable[Label] | None = None,
    populations: Mapping[Any, Iterable[Label]] | None = None,
    baseline: Iterable[Label] | None = None,
    **keywords: Any,
) -> RegionalReport:
    """Analyse several endpoints and doses in the target, its pooled regions and the whole trial.

    Parameters
    ----------
    analyses
        A mapping for each: its `name`, its `data`, any `factors` to `explain` the target's gap by,
        and any keywords of `estimate`.
    doses
        The treated arms, each of which is compared with `control`.
    populations
        Further populations by name, each with its regions.
    baseline
        The columns of the baseline table, which are not adjusted for. By default they are the first
        analysis's covariates and strata. The table is of the joined table's subjects who meet
        `where`, or of the first analysis's patients if that table lacks a column. A column of
        dates or ids is left out, with a warning. One of `missing_codes` applies to a column if it
        is among `keywords`, in every analysis, or in an analysis that uses the column.
    keywords
        `data` and those of `estimate`, for each analysis that lacks its own. An analysis's `where`
        adds to this one.
    """
    compute = take(Compute, keywords)
    keywords |= {"doses": doses, "populations": populations, "baseline": baseline}
    plan = report_plan(analyses, keywords)
    for name in ("data", "join"):
        source = keywords.get(name)
        is_read = any(getattr(analysis, name) is source for analysis in plan.analyses)
        if source is not None and not is_read:
            warn(f"The argument {name} is not read, because every analysis sets {name}.")
    return handed_report(plan, compute)


def handed_report(plan: ReportPlan, compute: Compute, stacklevel: int = 4) -> RegionalReport:
    """Run a report, and raise its failures and warnings at the user's call."""
    found = run_report(plan, compute)
    failures = (warning("Failed: " + text) for text in found.failures)
    raise_warnings([*failures, *found.notes], stacklevel)
    return RegionalReport(found)
