"""The commands that need no trial's data: design, simulate, study and example."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.planning import curves_by_share, run_design, share_needed
from mrct_rpy.analysis.simulation import run_simulation, run_study
from mrct_rpy.cli.flags import SELECTOR_SETTINGS, command, take_selector, warn_of_unused
from mrct_rpy.cli.output import TableOutput, save_each, say
from mrct_rpy.errors import InputError
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute, Label, checks
from mrct_rpy.plan.declaring import take
from mrct_rpy.report.formats.files import check_destinations, make_folder, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.planning import plot_design, study_figure
from mrct_rpy.report.sections.planning import design_section, simulation_section
from mrct_rpy.simulation.example import example_files
from mrct_rpy.simulation.paper import NAMES, SIZES


@command(TableOutput)
@click.argument("regions", nargs=-1, required=True, metavar="REGION=SHARE...")
@click.option("--power", default=0.8, show_default=True, help="The whole trial's power.")
@click.option("--alpha", default=0.025, show_default=True, help="Its one-sided level.")
@click.option(
    "--probability", default=0.8, show_default=True, help="Find the share that gives this."
)
@click.option("--conditional", is_flag=True, help="Take that given overall significance.")
def design(
    regions: tuple[str, ...], power: float, alpha: float, probability: float, **flags: Any
) -> None:
    """Give the probabilities of the PMDA's Methods 1 and 2. The first region is the target.

    It needs no R.

    \b
    Example:
      mrct design Japan=0.1 EU=0.45 US=0.45 --power 0.9 --out design.png
    """
    output, conditional = take(TableOutput, flags), flags["conditional"]
    paths = output.destinations()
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
    guarded = {"width": found.guarded_width, "rmse": found.guarded_rmse}
    text, plot = as_text(design_section(found, *sentences)), partial(plot_design, found)
    more = {"share_needed": needed, "guarded": guarded}
    output.show(paths, text, found.table, lambda: plot(curves_by_share(found)), **more)


_ANALYSIS = ("scale", "treatment_interactions", "level", "variance", "selector")


@command(
    "replicates",
    "seed",
    *_ANALYSIS,
    *SELECTOR_SETTINGS,
    Compute,
    TableOutput,
)
@click.argument("scenario", type=click.Choice(NAMES))
@click.option("--q", default=0, show_default=True, help="How many of six terms differ by region.")
@click.option("--n", default=SIZES[0], show_default=True, help="Patients in a trial.")
@click.option("--folds", default=10, show_default=True, help="How many folds.")
@click.option("--consistency", is_flag=True, help="Add how often the PMDA's methods are met.")
@click.option("--guarded", is_flag=True, help="Add the guarded row.")
def simulate(**flags: Any) -> None:
    """Draw trials from one of the paper's scenarios, and report each method's performance.

    B0 and B1 have a binary outcome, C0 and C1 a continuous one. In B1 and C1 the working model is
    wrong. For a scenario of your own, use mrct.simulate from Python.

    \b
    Examples:
      mrct simulate B0 --q 3 --n 400 --replicates 1000 --jobs 2
      mrct simulate C1 --q 2 --replicates 100000 --checkpoint c1.sqlite --out c1.csv
    """
    output = take(TableOutput, flags)
    paths = output.destinations(suffixes=[".csv"], checkpoint=flags["checkpoint"])
    compute, flags["selector"] = take(Compute, flags), take_selector(flags)
    if not flags["selector"].method:
        warn_of_unused({"folds": "--selector none needs no folds"})
    simulation = run_simulation(compute=compute, **flags)
    met = simulation.consistency
    content = {
        "truth": simulation.truth,
        **({} if met is None else {"consistency": met.to_dict("records")}),
        "notes": [with_flags(note) for note in simulation.note_records],
        "versions": simulation.versions,
    }
    text = as_text(simulation_section(simulation), with_flags)
    output.show(paths, text, simulation.table, list, **content)


@command(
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
    file_names = ["study.csv", *(f"{name}.png" for name in names)]
    paths = check_destinations(folder / name for name in file_names)
    table, notes = run_study(names, tuple(dict.fromkeys(n)), replicates, seed, compute)
    for note in notes:
        say(f"Note: {note}")

    def save_one(path: Path) -> Path:
        if path.suffix == ".csv":
            content = as_csv(table)
        else:
            content = picture_of(partial(study_figure, table, path.stem), "png", dpi=110)
        write_whole({path: content})
        return path

    save_each(paths, save_one)


@command()
@click.argument("folder")
def example(folder: str) -> None:
    """Write a simulated three-arm trial in 12 countries, and the plan of its regional report.

    \b
    Example:
      mrct example study
      mrct run study/plan.toml --out report.html
    """
    place = make_folder(folder)
    files = {place / name: content for name, content in example_files().items()}
    if taken := [path.name for path in files if path.exists()]:
        raise InputError(f"{place} already has {', '.join(taken)}. Name another folder.")
    write_whole(files)
    click.echo(f"Saved a simulated trial. Next: mrct run {place / 'plan.toml'} --out report.html")
