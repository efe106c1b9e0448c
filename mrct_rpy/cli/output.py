"""How `estimate`, `regions` and `run` print and save what they found."""

from pathlib import Path

import click

from mrct_rpy.analysis.robustness import ANALYSES, further_analyses
from mrct_rpy.errors import InputError
from mrct_rpy.findings.every_region import Findings
from mrct_rpy.findings.json_file import as_json
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute, checks
from mrct_rpy.plan.keywords import (
    NUMBER,
    OUTPUT,
    SWITCH,
    Keywords,
    Takes,
    declared,
    option,
    options_of,
)
from mrct_rpy.plan.options import Headings
from mrct_rpy.report.formats.files import TABLES, check_destination, headed, save
from mrct_rpy.report.formats.r_script import data_path
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.sections.further import further_section
from mrct_rpy.report.sections.summary import summary_section
from mrct_rpy.tables.load import Inputs


@declared
class Prior(Keywords):
    weight: float = option(OUTPUT, NUMBER, default=0.5)
    """Mixture: the other regions' weight."""
    tau: float = option(OUTPUT, NUMBER, default=0.0)
    """Mixture: the regional difference's SD."""
    vague_sd: float | None = option(OUTPUT, NUMBER, default=None)
    """Mixture: the vague SD."""


@declared
class Output(Prior, Headings):
    json: bool = option(OUTPUT, SWITCH, default=False)
    """Print JSON in place of the summary."""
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

    def check(self, inputs: Inputs) -> None:
        suffixes = {check_destination(path, *inputs.paths).suffix.lower() for path in self.out}
        if self.long and not suffixes & set(TABLES):
            raise InputError(f"--long needs an --out that ends in one of {', '.join(TABLES)}.")
        if self.include and self.json and ".html" not in suffixes:
            raise InputError("With --json, --include needs an --out that ends in .html.")

    def deliver(self, outcome: Findings, compute: Compute) -> None:
        if self.json:
            click.echo(as_json(outcome, with_flags))
        else:
            click.echo(as_text(summary_section(outcome), with_flags))
        analyses = [
            each
            for name in self.include
            for each in further_analyses(
                outcome, name, compute, self.weight, self.tau, self.vague_sd
            )
        ]
        for analysis in analyses:
            text = as_text(further_section(analysis), with_flags, titled=False)
            click.echo(f"\n{text}", err=self.json)
        outcome = headed(outcome, {name: getattr(self, name) for name in options_of(Headings)})
        for path in self.out:
            suffix = Path(path).suffix.lower()
            save(outcome, Path(path).expanduser(), self.long and suffix in TABLES, analyses)
            beside = f" and {data_path(Path(path))}, which holds patient-level data"
            click.echo(f"Saved {path}{beside * (suffix == '.r')}", err=True)
