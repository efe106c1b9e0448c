"""How the commands print and save what they found."""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click
import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture
from mrct_rpy.analysis.published import region_named
from mrct_rpy.analysis.regional_report import run_report
from mrct_rpy.analysis.robustness import ANALYSES, robustness_analyses
from mrct_rpy.cli.console import wording
from mrct_rpy.cli.flags import warn_of_unused
from mrct_rpy.errors import InputError, MrctError
from mrct_rpy.findings.json_file import as_json, report_as_json
from mrct_rpy.findings.results import Findings
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.plan import Compute, FilePath, Label, checks
from mrct_rpy.plan import declaring as k
from mrct_rpy.plan.declaring import OUTPUT, Keywords, Takes, declared, option, options_of
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.plan.report import ReportPlan
from mrct_rpy.report.formats.files import (
    PICTURES,
    TABLES,
    check_destinations,
    laid_out,
    report_laid_out,
    save,
    save_report,
    table_or_picture,
    write_whole,
)
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.sections.regional_report import report_summary
from mrct_rpy.report.sections.robustness import robustness_section
from mrct_rpy.report.sections.summary import summary_section


def say(text: str, err: bool = False) -> None:
    """If it cannot be printed, the files are still saved, and the command fails afterwards."""
    try:
        click.echo(text, err=err)
    except OSError as error:
        click.get_current_context().meta["unprinted"] = error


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
class Prior(Keywords):
    weight: float = option(OUTPUT, k.NUMBER, default=0.5)
    """Mixture: the other regions' weight."""
    tau: float = option(OUTPUT, k.NUMBER, default=0.0)
    """Mixture: the regional difference's SD."""
    vague_sd: float | None = option(OUTPUT, k.NUMBER, default=None)
    """Mixture: the vague SD."""


@declared
class TableOutput(Keywords):
    json: bool = option(OUTPUT, k.SWITCH, default=False)
    """Print JSON in place of the summary."""
    out: tuple[str, ...] = option(OUTPUT, Takes(checks.several, "PATH..."), default=())
    """Save the table (.csv), or any plot (.png, .svg, .pdf). Repeatable."""

    def destinations(
        self,
        *sources: FilePath | None,
        suffixes: Collection[str] = (".csv", *PICTURES),
        plan_file: FilePath | None = None,
        checkpoint: FilePath | None = None,
    ) -> list[Path]:
        """Check that every output can be written, and that none replaces a file in use."""
        protected = {"the plan being run": plan_file, "the checkpoint": checkpoint}
        return check_destinations(self.out, *sources, suffixes=suffixes, protected=protected)

    def show(
        self,
        paths: Sequence[Path],
        text: str,
        table: pd.DataFrame,
        plot: Callable[[], Any],
        **more: object,
    ) -> None:
        """Print the text or its JSON, and save the table or the plot at each of `paths`."""

        def save_one(path: Path) -> Path:
            write_whole({path: table_or_picture(path, table, plot)})
            return path

        content = {"results": table.to_dict("records"), **more}
        say(json.dumps(content, indent=2) if self.json else text)
        save_each(paths, save_one)


@declared
class Output(Prior, Layout, TableOutput):
    out: tuple[str, ...] = option(OUTPUT, Takes(checks.several, "PATH..."), default=())
    """Save the report (.html), its table (.rtf), the results (.csv, .xlsx, .json), the summary
    (.txt), the forest plot (.png, .svg, .pdf), the plan (.toml) or a script that recomputes it
    (.R)."""
    long: bool = option(OUTPUT, k.SWITCH, default=False)
    """Save the results with one statistic a row."""
    include: tuple[str, ...] = option(
        OUTPUT, Takes(checks.several, "NAME...", tuple(ANALYSES)), default=()
    )
    """Add this analysis to the summary and the report. Repeatable."""

    def check(self, paths: Sequence[Path], mixed: Sequence[Label] = ()) -> None:
        """Check that the flags suit these outputs of one analysis."""
        suffixes = {path.suffix.lower() for path in paths}
        if self.long and not suffixes & set(TABLES):
            raise InputError(f"--long needs an --out that ends in one of {', '.join(TABLES)}.")
        if self.include and self.json and ".html" not in suffixes:
            raise InputError("With --json, --include needs an --out that ends in .html.")
        if not mixed and "mixture" not in self.include:
            warn_of_unused(dict.fromkeys(options_of(Prior), "no mixture prior is asked for"))
        # A saved plan or result keeps the headings for later.
        if not (self.json or suffixes & {".rtf", ".toml", ".json"}):
            headings = "table_number", "population", "header", "footer"
            warn_of_unused(dict.fromkeys(headings, "no --out ends in .rtf"))
            if ".html" not in suffixes:
                warn_of_unused({"title": "no --out ends in .rtf or .html"})

    def check_report(self, paths: Sequence[Path], plan: ReportPlan) -> None:
        """Check that the flags suit these outputs of a regional report."""
        if self.long or self.include or self.rows:
            raise InputError("A regional report takes none of --long, --include and --rows.")
        reasons = dict.fromkeys(options_of(Prior), "a regional report has no mixture prior")
        suffixes = {path.suffix.lower() for path in paths}
        if not (self.json or suffixes & {".rtf", ".json"}):
            reasons |= dict.fromkeys(("header", "footer"), "no --out ends in .rtf")
            if ".html" not in suffixes:
                headings = "table_number", "population"
                reasons |= dict.fromkeys(headings, "no --out ends in .rtf or .html")
        if all(analysis.plans[0].population for analysis in plan.analyses):
            reasons["population"] = "every analysis in the plan sets population"
        warn_of_unused(reasons)

    def deliver(
        self, paths: Sequence[Path], found: Findings, compute: Compute, *mixed: Label
    ) -> None:
        """`mixed` are regions whose mixture prior is wanted, besides what is to be included."""
        found = laid_out(found, {name: getattr(self, name) for name in options_of(Layout)})
        prior = self.weight, self.tau, self.vague_sd
        analyses: list[Robustness] = [
            run_mixture(region_named(found, each), *prior) for each in mixed
        ]
        say(as_json(found, wording) if self.json else as_text(summary_section(found), wording))
        for name in self.include:
            analyses += robustness_analyses(found, name, compute, *prior)
        for analysis in analyses:
            text = as_text(robustness_section(analysis), wording, titled=bool(found.overall))
            say(f"\n{text}", err=self.json)

        def save_one(path: Path) -> str:
            long = self.long and path.suffix.lower() in TABLES
            return save(found, path, long, analyses)

        save_each(paths, save_one)

    def deliver_report(self, paths: Sequence[Path], plan: ReportPlan, compute: Compute) -> None:
        """Every file is saved before a failed analysis fails the command."""
        layout = {name: getattr(self, name) for name in options_of(Layout)}
        found = report_laid_out(run_report(plan, compute), layout)
        say(
            report_as_json(found, wording) if self.json else as_text(report_summary(found), wording)
        )
        save_each(paths, partial(save_report, found))
        if found.failures:
            raise InputError(f"{len(found.failures)} of {len(found.entries)} analyses failed.")
