"""`mrct estimate`."""

from __future__ import annotations

from typing import Any

import click

from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.cli.options import analysis_from, flags_for
from mrct_rpy.messages import with_flags
from mrct_rpy.report.data import as_json
from mrct_rpy.report.files import check_destination
from mrct_rpy.report.text import as_text


@click.command(short_help="Estimate one region's treatment effect by five methods.")
@click.argument("file")
@flags_for()
@click.option("--json", "json", is_flag=True, help="Print one JSON object in place of the summary.")
@click.option(
    "--out",
    metavar="PATH",
    multiple=True,
    help="Save the table (.csv), summary (.txt) or forest plot (.png, .svg, .pdf). Repeatable.",
)
def estimate(file: str, json: bool, out: tuple[str, ...], **flags: Any) -> None:
    """Estimate one region's treatment effect from FILE.

    FILE is CSV, TSV, xlsx, SAS xpt or sas7bdat, Stata, SPSS, Parquet or .rds.

    \b
    A risk difference in Japan, adjusted for age and sex:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --region country --target Japan --covariates age,sex

    \b
    Two of three arms, an odds ratio, the other countries pooled, and a plot:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --treated "High Dose" --control Placebo --scale odds_ratio \\
          --region country --target Japan --pool others --out forest.png

    \b
    The folds of R's set.seed(42); cv.glmnet(...), as JSON:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --region country --target Japan --r-seed 42 --json
    """
    inputs, plan, compute = analysis_from(file, flags)
    for path in out:
        check_destination(path, *inputs.paths)
    result = run_plan(inputs, plan, compute)
    click.echo((as_json if json else as_text)(result, with_flags))
    for path in out:
        result.save(path)
        click.echo(f"Saved {path}", err=True)
