"""How the commands print and save what they found."""

import json
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture
from mrct_rpy.analysis.published import region_named
from mrct_rpy.analysis.regional_report import run_report
from mrct_rpy.analysis.robustness import ANALYSES, robustness_analyses
from mrct_rpy.cli.console import say, wording
from mrct_rpy.cli.flags import warn_of_unused
from mrct_rpy.errors import InputError, MrctError
from mrct_rpy.findings.json_file import as_json, report_as_json
from mrct_rpy.findings.results import Findings
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.plan import Compute, FilePath, Label, checks
from mrct_rpy.plan.declaring import (
    NUMBER,
    OUTPUT,
    SWITCH,
    Keywords,
    Takes,
    declared,
    option,
    options_of,
)
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.plan.report import ReportPlan
from mrct_rpy.report.formats.destinations import check_destinations, write_whole
from mrct_rpy.report.formats.files import (
    PICTURE_SUFFIXES,
    TABLE_SUFFIXES,
    report_with_layout,
    save,
    save_report,
    table_or_picture,
    with_layout,
)
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.sections.regional_report import report_summary
from mrct_rpy.report.sections.robustness import robustness_section
from mrct_rpy.report.sections.summary import summary_section


def save_each(paths: Iterable[Path], save_one: Callable[[Path], object]) -> None:
    """Save every file that can be saved, and only then fail for those that cannot.

    `save_one` writes a file, and returns what it wrote, in words.
    """
    failures: list[Exception] = []
    for path in paths:
        try:
            say(f"Saved {save_one(path)}", err=True)
        except Exception as error:  # Not even a fault in one format may cost the other files.
            failures.append(error)
    causes = []
    for failure in failures:
        if not isinstance(failure, MrctError):
            raise failure
        causes.append(wording(failure.message))
    if causes:
        raise InputError("\n".join(causes))


@declared
class MixturePrior(Keywords):
    """The flags that set a robust mixture prior."""

    weight: float = option(OUTPUT, NUMBER, default=0.5)
    """Mixture: the other regions' weight."""
    tau: float = option(OUTPUT, NUMBER, default=0.0)
    """Mixture: the regional difference's SD."""
    vague_sd: float | None = option(OUTPUT, NUMBER, default=None)
    """Mixture: the vague SD."""


@declared
class TableOutput(Keywords):
    """The output flags of a command whose result is one table, and at most one plot."""

    json: bool = option(OUTPUT, SWITCH, default=False)
    """Print JSON in place of the summary."""
    out: tuple[str, ...] = option(OUTPUT, Takes(checks.several, "PATH..."), default=())
    """Save the table (.csv), or any plot (.png, .svg, .pdf). Repeatable."""

    def destinations(
        self,
        *sources: FilePath | None,
        suffixes: Collection[str] = (".csv", *PICTURE_SUFFIXES),
        plan_file: FilePath | None = None,
        checkpoint: FilePath | None = None,
    ) -> list[Path]:
        """Return the paths of --out, once each is known to be writable and not a file in use.

        `sources` are the files of data that the command reads.
        """
        protected = {"the plan being run": plan_file, "the checkpoint": checkpoint}
        return check_destinations(self.out, *sources, suffixes=suffixes, protected=protected)

    def show(
        self,
        paths: Sequence[Path],
        text: str,
        table: pd.DataFrame,
        plot: Callable[[], Any],
        json_extras: Mapping[str, object],
    ) -> None:
        """Print the text, and save the table or the plot at each of `paths`.

        With --json, one object is printed instead: the table as "results", and `json_extras`.
        """

        def save_one(path: Path) -> Path:
            write_whole({path: table_or_picture(path, table, plot)})
            return path

        content = {"results": table.to_dict("records"), **json_extras}
        say(json.dumps(content, indent=2) if self.json else text)
        save_each(paths, save_one)


@declared
class Output(MixturePrior, Layout, TableOutput):
    """The output flags of a command that analyses a trial or a published table."""

    out: tuple[str, ...] = option(OUTPUT, Takes(checks.several, "PATH..."), default=())
    """Save the report (.html), its table (.rtf), the results (.csv, .xlsx, .json), the summary
    (.txt), the forest plot (.png, .svg, .pdf), the plan (.toml) or a script that recomputes it
    (.R)."""
    long: bool = option(OUTPUT, SWITCH, default=False)
    """Save the results with one statistic a row."""
    include: tuple[str, ...] = option(
        OUTPUT, Takes(checks.several, "NAME...", tuple(ANALYSES)), default=()
    )
    """Add this analysis to the summary and the report. Repeatable."""

    def check(self, paths: Sequence[Path], mixture_regions: Sequence[Label] = ()) -> None:
        """Check that the flags suit the files in `paths`, which one analysis will write.

        `mixture_regions` are the regions for which --mixture asks for a mixture prior.
        """
        suffixes = {path.suffix.lower() for path in paths}
        if self.long and suffixes.isdisjoint(TABLE_SUFFIXES):
            raise InputError(
                f"--long needs an --out that ends in one of {', '.join(TABLE_SUFFIXES)}."
            )
        if self.include and self.json and ".html" not in suffixes:
            raise InputError("With --json, --include needs an --out that ends in .html.")
        if not mixture_regions and "mixture" not in self.include:
            warn_of_unused(dict.fromkeys(options_of(MixturePrior), "no mixture prior is asked for"))
        # A saved plan or result keeps the headings for later.
        uses_headings = self.json or not suffixes.isdisjoint({".rtf", ".toml", ".json"})
        if not uses_headings:
            headings = ("table_number", "population", "header", "footer")
            warn_of_unused(dict.fromkeys(headings, "no --out ends in .rtf"))
            if ".html" not in suffixes:
                warn_of_unused({"title": "no --out ends in .rtf or .html"})

    def check_report(self, paths: Sequence[Path], plan: ReportPlan) -> None:
        """Check that the flags suit the files in `paths`, which a regional report will write."""
        if self.long or self.include or self.rows:
            raise InputError("A regional report takes none of --long, --include and --rows.")
        reasons = dict.fromkeys(options_of(MixturePrior), "a regional report has no mixture prior")
        suffixes = {path.suffix.lower() for path in paths}
        uses_headings = self.json or not suffixes.isdisjoint({".rtf", ".json"})
        if not uses_headings:
            reasons |= dict.fromkeys(("header", "footer"), "no --out ends in .rtf")
            if ".html" not in suffixes:
                headings = ("table_number", "population")
                reasons |= dict.fromkeys(headings, "no --out ends in .rtf or .html")
        # An analysis has a plan for each dose, and the first stands for all.
        if all(analysis.plans[0].population for analysis in plan.analyses):
            reasons["population"] = "every analysis in the plan sets population"
        warn_of_unused(reasons)

    def deliver(
        self,
        paths: Sequence[Path],
        findings: Findings,
        compute: Compute,
        mixture_regions: Sequence[Label] = (),
    ) -> None:
        """Print the findings, run and print any further analyses, and save each of `paths`.

        The further analyses are a mixture prior for each of `mixture_regions`, and then those
        that --include names.
        """
        findings = with_layout(findings, self._layout_flags())
        prior = (self.weight, self.tau, self.vague_sd)
        # A mistaken region is refused before anything is printed.
        analyses: list[Robustness] = [
            run_mixture(region_named(findings, region), *prior) for region in mixture_regions
        ]
        if self.json:
            say(as_json(findings, wording))
        else:
            say(as_text(summary_section(findings), wording))

        for name in self.include:
            analyses += robustness_analyses(findings, name, compute, *prior)
        for analysis in analyses:
            # Only findings of several regions have an overall effect, and their sections need
            # titles.
            text = as_text(robustness_section(analysis), wording, titled=bool(findings.overall))
            say(f"\n{text}", err=self.json)  # With --json, standard output holds the JSON alone.

        def save_one(path: Path) -> str:
            is_long = self.long and path.suffix.lower() in TABLE_SUFFIXES
            return save(findings, path, long=is_long, analyses=analyses)

        save_each(paths, save_one)

    def deliver_report(self, paths: Sequence[Path], plan: ReportPlan, compute: Compute) -> None:
        """Run, print and save a regional report. Only afterwards raise for failed analyses."""
        report = report_with_layout(run_report(plan, compute), self._layout_flags())
        if self.json:
            say(report_as_json(report, wording))
        else:
            say(as_text(report_summary(report), wording))
        save_each(paths, partial(save_report, report))
        if report.failures:
            raise InputError(f"{len(report.failures)} of {len(report.entries)} analyses failed.")

    def _layout_flags(self) -> dict[str, Any]:
        """Return the value of each option of `Layout`, by name."""
        return {name: getattr(self, name) for name in options_of(Layout)}
