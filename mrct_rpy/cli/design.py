"""`mrct design`."""

from __future__ import annotations

import json as json_module
import math
from functools import partial

import click

from mrct_rpy.analysis.planning import curves_by_share, run_design, share_needed
from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.errors import InputError
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.plan import Label, checks
from mrct_rpy.report.formats.files import PICTURES, check_destination, write_whole
from mrct_rpy.report.formats.spreadsheets import as_csv
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.planning import plot_design
from mrct_rpy.report.sections.planning import design_section


@click.command(cls=Sectioned, short_help="Find a region's probability of showing consistency.")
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
    click.echo(
        json_module.dumps(content, indent=2) if json else as_text(design_section(found, *sentences))
    )
    for path in paths:
        if (kind := path.suffix.lower()[1:]) == "csv":
            write_whole({path: as_csv(found.table)})
        else:
            write_whole(
                {path: picture_of(partial(plot_design, found, curves_by_share(found)), kind)}
            )
        click.echo(f"Saved {path}", err=True)
