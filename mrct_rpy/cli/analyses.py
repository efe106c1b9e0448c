"""The commands that analyse a trial, or a table of its regions' estimates."""

from __future__ import annotations

import json as json_module
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.compare_regions import run_comparison, run_plan_file
from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.analysis.published import published_mixture, run_published
from mrct_rpy.analysis.robustness import REPLICATES, SHIFTS, run_stress_test
from mrct_rpy.cli.flags import ANALYSIS, analysis_from, command, numbers
from mrct_rpy.cli.output import Output, Prior
from mrct_rpy.errors import InputError
from mrct_rpy.findings.json_file import published_json
from mrct_rpy.findings.plan_file import read_plan_file
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import EACH_REGION, Compute, Reading
from mrct_rpy.plan.keywords import take
from mrct_rpy.plan.options import Roles
from mrct_rpy.report.formats.files import PUBLISHED, check_destination, save_published, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.further import plot_stress_test
from mrct_rpy.report.sections.further import further_section
from mrct_rpy.report.sections.published import published_section
from mrct_rpy.tables.load import Inputs


@command(
    "Estimate one region's treatment effect by five methods.", Roles, "target", *ANALYSIS, Output
)
@click.argument("file")
def estimate(file: str, **flags: Any) -> None:
    """Estimate one region's treatment effect from FILE.

    FILE is CSV, Excel, SAS, Stata, SPSS, Parquet, R or Dataset-JSON, in gzip or zip too.

    \b
    A risk difference in Japan, adjusted for age and sex:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --region country --target Japan --covariates age,sex

    \b
    Two of three arms, an odds ratio, the other countries pooled, and the report:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --treated "High Dose" --control Placebo --scale odds_ratio \\
          --region country --target Japan --pool others --out report.html

    \b
    The folds of R's set.seed(42); cv.glmnet(...), as JSON:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --region country --target Japan --r-seed 42 --json
    """
    output = take(Output, flags)
    inputs, plan, compute = analysis_from(file, flags)
    output.check(inputs)
    output.deliver(run_plan(inputs, plan, compute), compute)


@command(
    "Estimate each region in turn, and check their consistency.",
    Roles,
    *ANALYSIS,
    "tau_scale",
    Output,
)
@click.argument("file")
def regions(file: str, **flags: Any) -> None:
    """Take each region of FILE in turn as the target, beside the overall effect.

    \b
    Example:
      mrct regions trial.csv --outcome response --treatment arm --region country \\
          --covariates age,sex --jobs 2 --out regions.html
    """
    output = take(Output, flags)
    inputs, plan, compute = analysis_from(file, flags | {"target": EACH_REGION})
    output.check(inputs)
    output.deliver(run_comparison(inputs, plan, compute), compute)


@command("Run an analysis as its plan file pre-specified it.", "join", Compute, Output)
@click.argument("plan")
@click.option("--data", metavar="PATH", help="The trial's file, in place of the one in the plan.")
def run(plan: str, data: str | None, join: str | None, **flags: Any) -> None:
    """Run PLAN, a TOML file whose keys are the keywords of mrct.estimate.

    A plan with no target compares every region. `mrct estimate … --out plan.toml` writes one.

    \b
    Example:
      mrct run plan.toml --out report.html --out table.rtf --out analysis.R
    """
    output, compute = take(Output, flags), take(Compute, flags)
    inputs, analysis, digest = read_plan_file(plan, data, join)
    output.check(inputs)
    if any(
        Path(path).expanduser().resolve() == Path(plan).expanduser().resolve()
        for path in output.out
    ):
        raise InputError(f"Cannot save {plan}: it is the plan being run. Choose another name.")
    output.deliver(run_plan_file(inputs, analysis, digest, compute), compute)


@command(
    "Compare regions from a table of their estimates.",
    "region",
    "better",
    "margin",
    "level",
    "tau_scale",
    Reading,
    Prior,
)
@click.argument("file")
@click.option("--estimate", metavar="COLUMN", required=True, help="Each region's estimate.")
@click.option("--se", metavar="COLUMN", help="Its standard error: for a ratio, of the logarithm.")
@click.option("--conf-low", metavar="COLUMN", help="In place of --se: its lower limit.")
@click.option("--conf-high", metavar="COLUMN", help="And its upper limit.")
@click.option("--ratio", is_flag=True, help="The estimates and limits are ratios.")
@click.option(
    "--patients", metavar="COLUMN", help="Its patients, or for a hazard ratio its events."
)
@click.option("--mixture", metavar="LABEL", multiple=True, help="Add this region's mixture prior.")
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
    found = run_published(take(Inputs, flags, file), **flags)
    analyses = [published_mixture(found, target, *prior) for target in mixture]
    click.echo(
        published_json(found, with_flags) if json else as_text(published_section(found), with_flags)
    )
    for analysis in analyses:
        click.echo(f"\n{as_text(further_section(analysis), titled=False)}", err=json)
    for path in out:
        save_published(found, path, analyses)
        click.echo(f"Saved {path}", err=True)


@command(
    "Simulate your own trial with the other regions' effect shifted.",
    Roles,
    "target",
    *(name for name in ANALYSIS if name != "replicates"),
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
