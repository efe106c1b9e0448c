"""`mrct estimate`."""

from typing import Any

import click

from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.cli.options import analysis_from, flags_for
from mrct_rpy.cli.output import Output, output_flags
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.plan.keywords import take


@click.command(cls=Sectioned, short_help="Estimate one region's treatment effect by five methods.")
@click.argument("file")
@flags_for()
@output_flags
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
