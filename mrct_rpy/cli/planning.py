"""The commands that need no trial's data: design, simulate, study and example."""

import math
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import click

from mrct_rpy.analysis.planning import curves_by_share, run_design, share_needed
from mrct_rpy.analysis.simulation import run_simulation, run_study
from mrct_rpy.cli.console import say
from mrct_rpy.cli.flags import SELECTOR_SETTINGS, command, take_selector, warn_of_unused
from mrct_rpy.cli.output import TableOutput, save_each
from mrct_rpy.errors import InputError
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute, Label, checks
from mrct_rpy.plan.declaring import take
from mrct_rpy.plan.unused import NEEDS_NO_FOLDS
from mrct_rpy.report.formats.destinations import check_destinations, make_folder, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.planning import plot_design, study_figure
from mrct_rpy.report.sections.planning import design_section, simulation_section
from mrct_rpy.simulation.example import example_files
from mrct_rpy.simulation.paper import NAMES, SIZES

_STUDY_FIGURE_DPI = 110


@command(TableOutput)
@click.argument("regions", nargs=-1, required=True, metavar="REGION=SHARE...")
@click.option("--power", default=0.8, show_default=True, help="The whole trial's power.")
@click.option("--alpha", default=0.025, show_default=True, help="Its one-sided level.")
@click.option(
    "--probability", default=0.8, show_default=True, help="Find the share that gives this."
)
@click.option("--conditional", is_flag=True, help="Take that given overall significance.")
def design(
    *,
    regions: tuple[str, ...],
    power: float,
    alpha: float,
    probability: float,
    conditional: bool,
    **flags: Any,
) -> None:
    """Give the probabilities of the PMDA's Methods 1 and 2. The first region is the target.

    It needs no R.

    \b
    Example:
      mrct design Japan=0.1 EU=0.45 US=0.45 --power 0.9 --out design.png
    """
    output = take(TableOutput, flags)
    paths = output.destinations()
    findings = run_design(_parse_shares(regions), power, alpha)
    checks.fraction("probability", probability)

    shares_needed: dict[str, float | None] = {}
    sentences = []
    for criterion in CRITERIA:
        try:
            share = share_needed(findings, probability, criterion, conditional=conditional)
        except InputError as error:  # No share reaches the probability, and the error says so.
            shares_needed[criterion] = None
            sentences.append(str(error))
        else:
            shares_needed[criterion] = share
            sentences.append(
                _share_sentence(criterion, share, probability, conditional=conditional)
            )

    def plot() -> Any:
        return plot_design(findings, curves_by_share(findings))

    text = as_text(design_section(findings, *sentences))
    json_extras = {
        "share_needed": shares_needed,
        "guarded": {"width": findings.guarded_width, "rmse": findings.guarded_rmse},
    }
    output.show(paths, text, findings.table, plot, json_extras)


def _parse_shares(words: Sequence[str]) -> dict[Label, float]:
    """Return each region's share of the patients, from words such as "Japan=0.1"."""
    refusal = InputError("Give each region once, as REGION=SHARE: for example Japan=0.1 rest=0.9.")
    shares: dict[Label, float] = {}
    for word in words:
        region, _, share = word.rpartition("=")
        if not region or region in shares:
            raise refusal
        try:
            shares[region] = float(share)
        except ValueError:
            raise refusal from None
    return shares


def _share_sentence(criterion: str, share: float, probability: float, *, conditional: bool) -> str:
    """Say what share a criterion needs. The share is rounded up, so that it is surely enough.

    The share is the target region's fraction of all patients.
    """
    rounded_up = math.ceil(share * 1000) / 1000
    kind = "conditional probability" if conditional else "probability"
    return f"For a {kind} of {probability:g}, {criterion} needs a share of {rounded_up:.3f}."


@command(
    "replicates",
    "seed",
    "scale",
    "treatment_interactions",
    "level",
    "variance",
    "selector",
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
    compute = take(Compute, flags)
    selector = take_selector(flags)
    if not selector.method:  # There is no selector, so nothing is cross-validated.
        warn_of_unused({"folds": NEEDS_NO_FOLDS})
    simulation = run_simulation(compute=compute, selector=selector, **flags)

    json_extras: dict[str, object] = {"truth": simulation.truth}
    if simulation.consistency is not None:
        json_extras["consistency"] = simulation.consistency.to_dict("records")
    json_extras["notes"] = [with_flags(note) for note in simulation.note_records]
    json_extras["versions"] = simulation.versions
    text = as_text(simulation_section(simulation), with_flags)
    # Only .csv can be saved, so no plot is ever asked for.
    output.show(paths, text, simulation.table, plot=lambda: None, json_extras=json_extras)


@command("seed", "jobs", "scheduler", "progress")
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
    folder = make_folder(out)
    scenario_names = tuple(dict.fromkeys(scenario)) or NAMES
    trial_sizes = tuple(dict.fromkeys(n))
    compute = Compute(checkpoint=Path(folder, "checkpoints"), **flags)
    file_names = ["study.csv", *(f"{name}.png" for name in scenario_names)]
    paths = check_destinations(folder / name for name in file_names)
    table, notes = run_study(scenario_names, trial_sizes, replicates, seed, compute)
    for note in notes:
        say(f"Note: {note}")

    def save_one(path: Path) -> Path:
        if path.suffix == ".csv":
            content = as_csv(table)
        else:
            content = picture_of(
                partial(study_figure, table, path.stem), "png", dpi=_STUDY_FIGURE_DPI
            )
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
    folder_path = make_folder(folder)
    contents_by_path = {folder_path / name: content for name, content in example_files().items()}
    existing_names = [path.name for path in contents_by_path if path.exists()]
    if existing_names:
        listed = ", ".join(existing_names)
        raise InputError(f"{folder_path} already has {listed}. Name another folder.")
    write_whole(contents_by_path)
    plan_path = folder_path / "plan.toml"
    click.echo(f"Saved a simulated trial. Next: mrct run {plan_path} --out report.html")
