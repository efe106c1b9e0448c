"""`mrct validate`."""

import hashlib
import sys
from pathlib import Path

import click

from mrct_rpy.cli.sections import Sectioned
from mrct_rpy.report.formats.files import check_destination, write_whole
from mrct_rpy.validation.report import validation_page, validation_text
from mrct_rpy.validation.requirements import REFERENCE, qualify


@click.command(cls=Sectioned, short_help="Qualify this installation against R and stored values.")
@click.option("--out", metavar="PATH", help="Save every check, with its values, as .html.")
@click.option("--reference", metavar="PATH", help="Stored values of your own, in place of ours.")
def validate(out: str | None, reference: str | None) -> None:
    """Check the figures against stored values, and against plain R on this machine.

    Exits 0 when every requirement is met, and 1 when one is not.

    \b
    Example:
      mrct validate --out validation.html
    """
    path = check_destination(out, suffixes=[".html"]) if out else None
    stored = Path(reference).expanduser() if reference else REFERENCE
    requirements = qualify(stored)
    click.echo(validation_text(requirements))
    if path:
        named = f"{stored.name}, SHA-256 {hashlib.sha256(stored.read_bytes()).hexdigest()}"
        write_whole({path: validation_page(requirements, named).encode()})
        click.echo(f"Saved {path}", err=True)
    sys.exit(0 if all(each.met for each in requirements) else 1)
