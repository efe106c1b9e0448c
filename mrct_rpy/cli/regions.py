"""`mrct regions`."""

from typing import Any

import click

from mrct_rpy.analysis.compare_regions import run_comparison
from mrct_rpy.cli.options import analysis_from, flags_for
from mrct_rpy.cli.output import Output, output_flags
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.plan import EACH_REGION
from mrct_rpy.plan.keywords import take


@click.command(
    cls=Sectioned, short_help="Estimate each region in turn, and check their consistency."
)
@click.argument("file")
@flags_for(but=("target",))
@click.option(
    "--tau-scale",
    metavar="X",
    type=float,
    help="The scale of the half-normal prior on the SD of the effect between regions.",
)
@output_flags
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
