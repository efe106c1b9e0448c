"""`mrct published`."""

from __future__ import annotations

from functools import partial
from typing import Any

import click

from mrct_rpy.analysis.published import published_mixture, run_published
from mrct_rpy.cli.options import flags_for
from mrct_rpy.cli.output import MIXTURE_FLAGS, with_flags_of
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.findings.json_file import published_json
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Reading
from mrct_rpy.plan.keywords import take
from mrct_rpy.report.formats.files import PUBLISHED, check_destination, save_published
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.sections.further import further_section
from mrct_rpy.report.sections.published import published_section
from mrct_rpy.tables.load import Inputs


@click.command(cls=Sectioned, short_help="Compare regions from a table of their estimates.")
@click.argument("file")
@click.option("--estimate", metavar="COLUMN", required=True, help="Each region's estimate.")
@click.option("--se", metavar="COLUMN", help="Its standard error: for a ratio, of the logarithm.")
@click.option("--conf-low", metavar="COLUMN", help="In place of --se: its lower limit.")
@click.option("--conf-high", metavar="COLUMN", help="And its upper limit.")
@click.option("--ratio", is_flag=True, help="The estimates and limits are ratios.")
@click.option(
    "--patients", metavar="COLUMN", help="Its patients, or for a hazard ratio its events."
)
@click.option("--tau-scale", metavar="X", type=float, help="The scale of the shrinkage's prior.")
@flags_for("region", "better", "margin", "level", *vars(Reading()))
@click.option("--mixture", metavar="LABEL", multiple=True, help="Add this region's mixture prior.")
@partial(with_flags_of, MIXTURE_FLAGS)
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
@click.option("--out", metavar="PATH", multiple=True, help="Save the report, table or plot.")
def published(
    file: str, mixture: tuple[str, ...], json: bool, out: tuple[str, ...], **flags: Any
) -> None:
    """Give each region's guarded row, and check consistency, from FILE's one row a region.

    It needs no R.

    \b
    Example:
      mrct published table.csv --region region --estimate hr --conf-low low --conf-high high \\
          --ratio --patients events --better lower --mixture Japan --out report.html
    """
    prior = [flags.pop(name) for name in ("weight", "tau", "vague_sd")]
    for path in out:
        check_destination(path, file, suffixes=PUBLISHED)
    found = run_published(Inputs(file, None, take(Reading, flags)), **flags)
    analyses = [published_mixture(found, target, *prior) for target in mixture]
    click.echo(
        published_json(found, with_flags) if json else as_text(published_section(found), with_flags)
    )
    for analysis in analyses:
        click.echo(f"\n{as_text(further_section(analysis), titled=False)}", err=json)
    for path in out:
        save_published(found, path, analyses)
        click.echo(f"Saved {path}", err=True)
