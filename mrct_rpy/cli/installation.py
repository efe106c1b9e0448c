"""The commands that check an installation: `mrct doctor` and `mrct validate`."""

import hashlib
import platform
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import click

from mrct_rpy.cli.flags import command
from mrct_rpy.errors import RError
from mrct_rpy.r import locate
from mrct_rpy.r.diagnosis import Probe, conda_advice, probe, rpy2_requirements
from mrct_rpy.r.session import BACKEND_VARIABLE, BACKENDS, forced_backend
from mrct_rpy.report.formats.files import check_destination, write_whole
from mrct_rpy.validation.report import validation_page, validation_text
from mrct_rpy.validation.requirements import REFERENCE, qualify
from mrct_rpy.version import __version__


@click.command()
def doctor() -> None:
    """Check R, glmnet and rpy2, and show what to run.

    Exits 0 when an analysis can run, and 3 when it cannot. With the variable
    MRCT_R_BACKEND set to rpy2, it fails unless rpy2 itself works.
    """
    _line("mrct-rpy", __version__)
    _line("Python", f"{platform.python_version()} ({sys.executable})")
    forced = forced_backend()
    locate.rscript()
    with ThreadPoolExecutor() as pool:
        probes = dict(zip(BACKENDS, pool.map(probe, BACKENDS), strict=True))
    working = [name for name, found in probes.items() if not found.problem]
    if not working:
        raise RError(probes["rscript"].problem)

    versions = probes[working[0]].versions
    _line("R", f"{versions['R']} ({versions['home']})")
    _line("glmnet", versions["glmnet"])
    rpy2 = _rpy2_version()
    _line("rpy2", f"{rpy2}: {_verdict(probes['rpy2'])}" if rpy2 else "not installed (optional)")
    _line("Rscript", _verdict(probes["rscript"]))

    chosen = forced or working[0]
    repair = _rpy2_repair(versions["R"], is_installed=bool(rpy2))
    if chosen not in working:
        other = f"The {chosen} back end does not work. Set {BACKEND_VARIABLE}={working[0]}."
        raise RError(f"{other} {repair}" if chosen == "rpy2" else other)
    click.echo(f"\nReady: analyses use {chosen}" + (f" ({BACKEND_VARIABLE})." if forced else "."))
    if "rpy2" not in working:
        click.echo(f"The numbers are the same either way. {repair}")


def _rpy2_repair(r_version: str, is_installed: bool) -> str:
    if locate.in_conda() and Path(locate.rscript()).is_relative_to(sys.prefix):
        return conda_advice(r_version, sys.prefix, sys.platform)

    def pip(*words: str) -> str:
        return locate.pasteable([sys.executable, "-m", "pip", *words], sys.platform)

    commands = [pip("install", "--no-cache-dir", *rpy2_requirements(r_version))]
    if is_installed:
        # rpy2 3.5 shares files with the parts of 3.6, so installing one over the other breaks both.
        commands.insert(0, pip("uninstall", "--yes", "rpy2", "rpy2-rinterface", "rpy2-robjects"))
    return "\n    ".join(["For an rpy2 that suits this R, run:", *commands])


def _line(name: str, text: str) -> None:
    click.echo(f"{name:<10}{text}")


def _verdict(found: Probe) -> str:
    return f"does not work. {found.problem.splitlines()[0]}" if found.problem else "works"


def _rpy2_version() -> str:
    try:
        return metadata.version("rpy2")
    except metadata.PackageNotFoundError:
        return ""


@command()
@click.option("--out", metavar="PATH", help="Save every check, with its values, as .html.")
@click.option("--reference", metavar="PATH", help="Stored values of your own, in place of ours.")
def validate(out: str | None, reference: str | None) -> None:
    """Check the figures against stored values, and against plain R on this machine.

    Exits 0 when every requirement is met, and 1 when one is not.

    \b
    Example:
      mrct validate --out validation.html
    """
    path = check_destination(out, reference, suffixes=[".html"]) if out else None
    stored = Path(reference).expanduser() if reference else REFERENCE
    requirements = qualify(stored)
    click.echo(validation_text(requirements))
    if path:
        named = f"{stored.name}, SHA-256 {hashlib.sha256(stored.read_bytes()).hexdigest()}"
        write_whole({path: validation_page(requirements, named).encode()})
        click.echo(f"Saved {path}", err=True)
    sys.exit(0 if all(each.met for each in requirements) else 1)
