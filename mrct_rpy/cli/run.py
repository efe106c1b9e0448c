"""`mrct run`."""

from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.compare_regions import run_plan_file
from mrct_rpy.cli.options import COMPUTE, flags_for
from mrct_rpy.cli.output import Output, output_flags
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.errors import InputError
from mrct_rpy.findings.plan_file import read_plan_file
from mrct_rpy.plan import Compute
from mrct_rpy.plan.keywords import take


@click.command(cls=Sectioned, short_help="Run an analysis as its plan file pre-specified it.")
@click.argument("plan")
@click.option("--data", metavar="PATH", help="The trial's file, in place of the one in the plan.")
@flags_for("join", *COMPUTE)
@output_flags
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
