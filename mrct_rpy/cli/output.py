"""How `estimate`, `regions` and `run` print and save what they found."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.robustness import ANALYSES, further_analyses
from mrct_rpy.cli.options import Command
from mrct_rpy.errors import InputError
from mrct_rpy.findings.every_region import Findings
from mrct_rpy.findings.json_file import as_json
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute
from mrct_rpy.plan.options import HEADINGS
from mrct_rpy.report.formats.files import TABLES, check_destination, headed, save
from mrct_rpy.report.formats.r_script import data_path
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.sections.further import further_section
from mrct_rpy.report.sections.summary import summary_section
from mrct_rpy.tables.load import Inputs

MIXTURE_FLAGS = (
    click.option(
        "--weight",
        metavar="P",
        default=0.5,
        show_default=True,
        help="Mixture: the prior weight on the other regions.",
    ),
    click.option(
        "--tau",
        metavar="X",
        default=0.0,
        show_default=True,
        help="Mixture: the SD of the regional difference.",
    ),
    click.option("--vague-sd", metavar="X", type=float, help="Mixture: the vague prior's SD."),
)
_FLAGS = (
    click.option("--json", is_flag=True, help="Print one JSON object in place of the summary."),
    click.option(
        "--out",
        metavar="PATH",
        multiple=True,
        help="Save the report (.html), its table (.rtf), the results (.csv, .xlsx, .json), the "
        "summary (.txt), the forest plot (.png, .svg, .pdf), the plan (.toml) or a script that "
        "recomputes it (.R). Repeatable.",
    ),
    click.option("--long", is_flag=True, help="Save the results with one statistic a row."),
    click.option(
        "--include",
        type=click.Choice(list(ANALYSES)),
        multiple=True,
        help="Add this analysis to the summary and the report. Repeatable.",
    ),
    click.option("--table-number", metavar="TEXT", help="RTF: the table's number, such as 14.2.1."),
    *MIXTURE_FLAGS,
    click.option("--title", metavar="TEXT", help="RTF and HTML: the title."),
    click.option("--population", metavar="TEXT", help="RTF: the line that names the population."),
    click.option("--header", metavar="TEXT", help="RTF: the top of each page."),
    click.option("--footer", metavar="TEXT", help="RTF: the foot of each page."),
)


def with_flags_of(flags: Sequence[Any], command: Command) -> Command:
    for flag in reversed(flags):
        command = flag(command)
    return command


def output_flags(command: Command) -> Command:
    return with_flags_of(_FLAGS, command)


@dataclass(frozen=True)
class Output:
    json: bool
    out: tuple[str, ...]
    long: bool
    include: tuple[str, ...]
    table_number: str | None
    title: str | None
    weight: float
    tau: float
    vague_sd: float | None
    population: str | None
    header: str | None
    footer: str | None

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
        outcome = headed(outcome, {name: getattr(self, name) for name in HEADINGS})
        for path in self.out:
            suffix = Path(path).suffix.lower()
            save(outcome, Path(path).expanduser(), self.long and suffix in TABLES, analyses)
            beside = f" and {data_path(Path(path))}, which holds patient-level data"
            click.echo(f"Saved {path}{beside * (suffix == '.r')}", err=True)
