"""`mrct simulate` and `mrct study`."""

import json as json_module
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.simulation import run_simulation, run_study
from mrct_rpy.cli.options import COMPUTE, SETTINGS, flags_for, take_selector
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute
from mrct_rpy.plan.keywords import take
from mrct_rpy.report.formats.files import check_destination, make_folder, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.planning import study_figure
from mrct_rpy.report.sections.planning import simulation_section
from mrct_rpy.simulation.paper import NAMES, SIZES

_ANALYSIS = ("scale", "treatment_interactions", "level", "variance", "selector", *SETTINGS)


@click.command(
    cls=Sectioned, short_help="Measure the methods on trials from one of the paper's scenarios."
)
@click.argument("scenario", type=click.Choice(NAMES))
@click.option("--q", default=0, show_default=True, help="How many of six terms differ by region.")
@click.option("--n", default=SIZES[0], show_default=True, help="Patients in a trial.")
@click.option("--folds", default=10, show_default=True, help="How many folds.")
@click.option("--consistency", is_flag=True, help="Add how often the PMDA's methods are met.")
@click.option("--guarded", is_flag=True, help="Add the guarded row.")
@flags_for("replicates", "seed", *_ANALYSIS, *COMPUTE)
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
@click.option("--out", metavar="PATH", help="Save the table (.csv).")
def simulate(json: bool, out: str | None, **flags: Any) -> None:
    """Draw trials from one of the paper's scenarios, and report each method's performance.

    B0 and B1 have a binary outcome, C0 and C1 a continuous one. In B1 and C1 the working model is
    wrong. For a scenario of your own, use mrct.simulate from Python.

    \b
    Examples:
      mrct simulate B0 --q 3 --n 400 --replicates 1000 --jobs 2
      mrct simulate C1 --q 2 --replicates 100000 --checkpoint c1.sqlite --out c1.csv
    """
    path = check_destination(out, suffixes=[".csv"]) if out else None
    compute, flags["selector"] = take(Compute, flags), take_selector(flags)
    simulation = run_simulation(compute=compute, **flags)
    met = simulation.consistency
    if json:
        content = {
            "results": simulation.table.to_dict("records"),
            "truth": simulation.truth,
            **({} if met is None else {"consistency": met.to_dict("records")}),
            "notes": [with_flags(note) for note in simulation.notes],
            "versions": simulation.versions,
        }
        click.echo(json_module.dumps(content, indent=2))
    else:
        click.echo(as_text(simulation_section(simulation), with_flags))
    if path:
        write_whole({path: as_csv(simulation.table)})
        click.echo(f"Saved {path}", err=True)


@click.command(
    cls=Sectioned, short_help="Rerun the paper's simulation study, and draw its figures."
)
@click.option(
    "--out", metavar="FOLDER", default="study", show_default=True, help="For the results."
)
@click.option("--replicates", default=10_000, show_default=True, help="Trials in each cell.")
@click.option("--scenario", type=click.Choice(NAMES), multiple=True, help="Only these. Repeatable.")
@click.option("--n", type=int, multiple=True, default=SIZES, show_default=True, help="Trial sizes.")
@flags_for("seed", "jobs", "scheduler", "progress")
def study(
    out: str,
    replicates: int,
    scenario: tuple[str, ...],
    n: tuple[int, ...],
    seed: int,
    **flags: Any,
) -> None:
    """Run every scenario of the paper at q = 0 to 6, and write study.csv and a figure for each.

    Checkpoints are kept in the folder, so the same command resumes a run, or extends it to more
    replicates.

    \b
    Examples:
      mrct study --jobs 8
      mrct study --scenario C0 --replicates 500 --out quick
    """

    folder, names = make_folder(out), tuple(dict.fromkeys(scenario)) or NAMES
    compute = Compute(checkpoint=Path(folder, "checkpoints"), **flags)
    table, notes = run_study(names, tuple(dict.fromkeys(n)), replicates, seed, compute)
    write_whole({folder / "study.csv": as_csv(table)})
    for name in names:
        write_whole(
            {folder / f"{name}.png": picture_of(partial(study_figure, table, name), "png", dpi=110)}
        )
    for note in notes:
        click.echo(f"Note: {note}")
    click.echo(f"Saved study.csv and {', '.join(f'{name}.png' for name in names)} in {folder}")
