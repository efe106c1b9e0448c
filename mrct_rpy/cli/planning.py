"""The commands that need no trial's data: `mrct design`, `mrct simulate` and `mrct study`."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.planning import curves_by_share, run_design, share_needed
from mrct_rpy.analysis.simulation import run_simulation, run_study
from mrct_rpy.cli.flags import SETTINGS, command, take_selector
from mrct_rpy.cli.output import save_each, show
from mrct_rpy.errors import InputError
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute, Label, checks
from mrct_rpy.plan.declaring import take
from mrct_rpy.report.formats.files import PICTURES, check_destination, make_folder, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.planning import plot_design, study_figure
from mrct_rpy.report.sections.planning import design_section, simulation_section
from mrct_rpy.simulation.paper import NAMES, SIZES


@command("Find a region's probability of showing consistency.")
@click.argument("regions", nargs=-1, required=True, metavar="REGION=SHARE...")
@click.option("--power", default=0.8, show_default=True, help="The whole trial's power.")
@click.option("--alpha", default=0.025, show_default=True, help="Its one-sided level.")
@click.option(
    "--probability", default=0.8, show_default=True, help="Find the share that gives this."
)
@click.option("--conditional", is_flag=True, help="Take that given overall significance.")
@click.option("--json", is_flag=True, help="Print one JSON object in place of the summary.")
@click.option("--out", metavar="PATH", multiple=True, help="Save the table (.csv) or the plot.")
def design(
    regions: tuple[str, ...],
    power: float,
    alpha: float,
    probability: float,
    conditional: bool,
    json: bool,
    out: tuple[str, ...],
) -> None:
    """Give the probabilities of the PMDA's Methods 1 and 2. The first region is the target.

    It needs no R.

    \b
    Example:
      mrct design Japan=0.1 EU=0.45 US=0.45 --power 0.9 --out design.png
    """
    paths = [check_destination(path, suffixes=(".csv", *PICTURES)) for path in out]
    try:
        shares: dict[Label, float] = {
            k: float(x) for k, _, x in (each.rpartition("=") for each in regions)
        }
    except ValueError:
        shares = {}
    if len(shares) < len(regions) or "" in shares:
        raise InputError("Give each region once, as REGION=SHARE: for example Japan=0.1 rest=0.9.")
    found, sentences = run_design(shares, power, alpha), list[str]()
    needed: dict[str, float | None] = dict.fromkeys(CRITERIA)
    checks.fraction("probability", probability)
    for name in CRITERIA:
        try:
            needed[name] = share = share_needed(found, probability, name, conditional)
            kind = "conditional probability" if conditional else "probability"
            sentences.append(
                f"For a {kind} of {probability:g}, {name} needs a share of "
                f"{math.ceil(share * 1000) / 1000:.3f}."
            )
        except InputError as error:
            sentences.append(str(error))
    content: dict[str, object] = {"results": found.table.to_dict("records"), "share_needed": needed}
    content |= {"guarded": {"width": found.guarded_width, "rmse": found.guarded_rmse}}
    show(as_text(design_section(found, *sentences)), content if json else None)
    save_each(paths, found.table, lambda: plot_design(found, curves_by_share(found)))


_ANALYSIS = ("scale", "treatment_interactions", "level", "variance", "selector")


@command(
    "Measure the methods on trials from one of the paper's scenarios.",
    "replicates",
    "seed",
    *_ANALYSIS,
    *SETTINGS,
    Compute,
)
@click.argument("scenario", type=click.Choice(NAMES))
@click.option("--q", default=0, show_default=True, help="How many of six terms differ by region.")
@click.option("--n", default=SIZES[0], show_default=True, help="Patients in a trial.")
@click.option("--folds", default=10, show_default=True, help="How many folds.")
@click.option("--consistency", is_flag=True, help="Add how often the PMDA's methods are met.")
@click.option("--guarded", is_flag=True, help="Add the guarded row.")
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
    paths = [check_destination(out, suffixes=[".csv"])] if out else []
    compute, flags["selector"] = take(Compute, flags), take_selector(flags)
    simulation = run_simulation(compute=compute, **flags)
    met = simulation.consistency
    content = {
        "results": simulation.table.to_dict("records"),
        "truth": simulation.truth,
        **({} if met is None else {"consistency": met.to_dict("records")}),
        "notes": [with_flags(note) for note in simulation.notes],
        "versions": simulation.versions,
    }
    show(as_text(simulation_section(simulation), with_flags), content if json else None)
    save_each(paths, simulation.table)


@command(
    "Rerun the paper's simulation study, and draw its figures.",
    "seed",
    "jobs",
    "scheduler",
    "progress",
)
@click.option(
    "--out", metavar="FOLDER", default="study", show_default=True, help="For the results."
)
@click.option("--replicates", default=10_000, show_default=True, help="Trials in each cell.")
@click.option("--scenario", type=click.Choice(NAMES), multiple=True, help="Only these. Repeatable.")
@click.option("--n", type=int, multiple=True, default=SIZES, show_default=True, help="Trial sizes.")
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
