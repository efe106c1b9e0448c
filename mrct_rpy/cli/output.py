"""How the commands print and save what they found."""

import json
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import click
import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture
from mrct_rpy.analysis.published import region_named
from mrct_rpy.analysis.regional_report import run_report
from mrct_rpy.analysis.robustness import ANALYSES, robustness_analyses
from mrct_rpy.errors import InputError
from mrct_rpy.findings.json_file import as_json, report_as_json
from mrct_rpy.findings.results import Findings
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute, Label, checks
from mrct_rpy.plan import declaring as k
from mrct_rpy.plan.declaring import OUTPUT, Keywords, Takes, declared, option, options_of
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.plan.report import ReportPlan
from mrct_rpy.report.formats.files import (
    PICTURES,
    REPORT_SUFFIXES,
    TABLES,
    check_destination,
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
from mrct_rpy.tables.load import Inputs


def say(text: str, err: bool = False) -> None:
    """If it cannot be printed, the files are still saved, and the command fails afterwards."""
    try:
        click.echo(text, err=err)
    except OSError as error:
        click.get_current_context().meta["unprinted"] = error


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

    def paths(self, *sources: str | None, plots: Collection[str] = PICTURES) -> list[Path]:
        return [check_destination(path, *sources, suffixes=(".csv", *plots)) for path in self.out]

    def show(self, text: str, table: pd.DataFrame, plot: Callable[[], Any], **more: object) -> None:
        content = {"results": table.to_dict("records"), **more}
        say(json.dumps(content, indent=2) if self.json else text)
        for path in self.paths():
            write_whole({path: table_or_picture(path, table, plot)})
            click.echo(f"Saved {path}", err=True)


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

    def check(self, inputs: Inputs) -> None:
        suffixes = {check_destination(path, *inputs.paths).suffix.lower() for path in self.out}
        if self.long and not suffixes & set(TABLES):
            raise InputError(f"--long needs an --out that ends in one of {', '.join(TABLES)}.")
        if self.include and self.json and ".html" not in suffixes:
            raise InputError("With --json, --include needs an --out that ends in .html.")

    def deliver(self, found: Findings, compute: Compute, *mixed: Label) -> None:
        """`mixed` are regions whose mixture prior is wanted, besides what is to be included."""
        found = laid_out(found, {name: getattr(self, name) for name in options_of(Layout)})
        prior = self.weight, self.tau, self.vague_sd
        analyses: list[Robustness] = [
            run_mixture(region_named(found, each), *prior) for each in mixed
        ]
        say(
            as_json(found, with_flags) if self.json else as_text(summary_section(found), with_flags)
        )
        for name in self.include:
            analyses += robustness_analyses(found, name, compute, *prior)
        for analysis in analyses:
            text = as_text(robustness_section(analysis), with_flags, titled=bool(found.overall))
            say(f"\n{text}", err=self.json)
        for path in (Path(each).expanduser() for each in self.out):
            long = self.long and path.suffix.lower() in TABLES
            click.echo(f"Saved {save(found, path, long, analyses)}", err=True)

    def deliver_report(self, plan: ReportPlan, compute: Compute) -> None:
        """Every file is saved before a failed analysis fails the command."""
        if self.long or self.include or self.rows:
            raise InputError("A regional report takes none of --long, --include and --rows.")
        files = [str(file) for each in plan.analyses for file in (each.data, each.join) if file]
        paths = [check_destination(path, *files, suffixes=REPORT_SUFFIXES) for path in self.out]
        layout = {name: getattr(self, name) for name in options_of(Layout)}
        found = report_laid_out(run_report(plan, compute), layout)
        say(report_as_json(found, with_flags) if self.json else as_text(report_summary(found)))
        for path in paths:
            click.echo(f"Saved {save_report(found, path)}", err=True)
        if found.failures:
            raise InputError(f"{len(found.failures)} of {len(found.entries)} analyses failed.")
