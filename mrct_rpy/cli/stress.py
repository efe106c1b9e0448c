"""`mrct stress`."""

import json as json_module
from dataclasses import replace
from functools import partial
from typing import Any

import click

from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.analysis.robustness import REPLICATES, SHIFTS, run_stress_test
from mrct_rpy.cli.options import analysis_from, flags_for, numbers
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.notes import with_flags
from mrct_rpy.report.formats.files import check_destination, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.further import plot_stress_test
from mrct_rpy.report.sections.further import further_section


@click.command(
    cls=Sectioned, short_help="Simulate your own trial with the other regions' effect shifted."
)
@click.argument("file")
@click.option(
    "--shifts",
    metavar="X,Y",
    default=",".join(map(str, SHIFTS)),
    show_default=True,
    callback=numbers,
    help="The other regions' effect less the target's, in GC-local's standard errors.",
)
@click.option("--replicates", default=REPLICATES, show_default=True, help="Trials at each shift.")
@flags_for(but=("replicates",))
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
@click.option(
    "--out",
    metavar="PATH",
    multiple=True,
    help="Save the table (.csv) or the plot (.png, .svg, .pdf). Repeatable.",
)
def stress(
    file: str, shifts: list[float], replicates: int, json: bool, out: tuple[str, ...], **flags: Any
) -> None:
    """Show how each method would do in trials like FILE's, were the other regions to differ.

    It takes the flags of `mrct estimate`. Its --checkpoint is a folder.

    \b
    Example:
      mrct stress trial.csv --outcome response --treatment arm --region country \\
          --target Japan --covariates age,sex --jobs 4 --out stress.png
    """
    inputs, plan, compute = analysis_from(file, flags)
    suffixes = ".csv", ".png", ".svg", ".pdf"
    paths = [check_destination(path, *inputs.paths, suffixes=suffixes) for path in out]
    result = run_plan(inputs, plan, replace(compute, checkpoint=None))
    tested = run_stress_test(result, compute, shifts, replicates)
    if json:
        notes = [with_flags(note) for note in tested.notes]
        click.echo(
            json_module.dumps(
                {"results": tested.table.to_dict("records"), "notes": notes}, indent=2
            )
        )
    else:
        click.echo(as_text(further_section(tested), with_flags, titled=False))
    for path in paths:
        if (kind := path.suffix.lower()[1:]) == "csv":
            content = as_csv(tested.table)
        else:
            content = picture_of(partial(plot_stress_test, tested), kind)
        write_whole({path: content})
        click.echo(f"Saved {path}", err=True)
