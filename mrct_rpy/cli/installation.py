"""The commands that check an installation: `mrct doctor` and `mrct validate`."""

import hashlib
import platform
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata
from pathlib import Path

import click

from mrct_rpy.cli.flags import command
from mrct_rpy.errors import RError
from mrct_rpy.r import locate
from mrct_rpy.r.diagnosis import Probe, conda_advice, probe, rpy2_requirements
from mrct_rpy.r.session import BACKEND_VARIABLE, BACKENDS, forced_backend
from mrct_rpy.report.formats.destinations import check_destination, write_whole
from mrct_rpy.validation.report import validation_page, validation_text
from mrct_rpy.validation.requirements import REFERENCE, qualify
from mrct_rpy.version import __version__


@click.command()
def doctor() -> None:
    """Check R, glmnet and rpy2, and show what to run.

    Exits 0 when an analysis can run, and 3 when it cannot. With the variable
    MRCT_R_BACKEND set to rpy2, it fails unless rpy2 itself works.
    """
    _print_row("mrct-rpy", __version__)
    _print_row("Python", f"{platform.python_version()} ({sys.executable})")
    forced = forced_backend()
    locate.rscript()  # This raises an error that says what to install, if R is not found.
    with ThreadPoolExecutor() as pool:
        probes = dict(zip(BACKENDS, pool.map(probe, BACKENDS), strict=True))
    working = [backend for backend in BACKENDS if not probes[backend].problem]
    if not working:
        raise RError(probes["rscript"].problem)

    default_backend = working[0]
    versions = probes[default_backend].versions
    _print_row("R", f"{versions['R']} ({versions['home']})")
    _print_row("glmnet", versions["glmnet"])
    rpy2_version = _rpy2_version()
    if rpy2_version:
        _print_row("rpy2", f"{rpy2_version}: {_describe_probe(probes['rpy2'])}")
    else:
        _print_row("rpy2", "not installed (optional)")
    _print_row("Rscript", _describe_probe(probes["rscript"]))

    rpy2_repair = _rpy2_repair(versions["R"], is_installed=bool(rpy2_version))
    _report_chosen_backend(working, forced, rpy2_repair)


def _report_chosen_backend(working: Sequence[str], forced: str | None, rpy2_repair: str) -> None:
    """Say which back end analyses use, or raise an error if the user forced a broken one.

    `working` lists the back ends that work, with the preferred one first. `forced` is the one that
    MRCT_R_BACKEND names, if any, and `rpy2_repair` is advice on installing rpy2.
    """
    chosen = forced or working[0]
    if chosen not in working:
        problem = f"The {chosen} back end does not work. Set {BACKEND_VARIABLE}={working[0]}."
        if chosen == "rpy2":
            raise RError(f"{problem} {rpy2_repair}")
        raise RError(problem)
    if forced:
        click.echo(f"\nReady: analyses use {chosen} ({BACKEND_VARIABLE}).")
    else:
        click.echo(f"\nReady: analyses use {chosen}.")
    if "rpy2" not in working:
        click.echo(f"The numbers are the same either way. {rpy2_repair}")


def _rpy2_repair(r_version: str, *, is_installed: bool) -> str:
    """Return advice, with commands to paste, on installing an rpy2 that suits this R."""
    if locate.in_conda() and Path(locate.rscript()).is_relative_to(sys.prefix):
        return conda_advice(r_version, sys.prefix, sys.platform)
    lines = ["For an rpy2 that suits this R, run:"]
    if is_installed:
        # rpy2 3.5 shares files with the parts of 3.6, so installing one over the other breaks both.
        lines.append(_pip_command("uninstall", "--yes", "rpy2", "rpy2-rinterface", "rpy2-robjects"))
    lines.append(_pip_command("install", "--no-cache-dir", *rpy2_requirements(r_version)))
    return "\n    ".join(lines)


def _pip_command(*words: str) -> str:
    """Return a line for this system's shell that runs this Python's pip."""
    return locate.pasteable([sys.executable, "-m", "pip", *words], sys.platform)


def _print_row(name: str, text: str) -> None:
    click.echo(f"{name:<10}{text}")


def _describe_probe(backend_probe: Probe) -> str:
    """Say that a back end works, or give the first line of its problem."""
    if not backend_probe.problem:
        return "works"
    return f"does not work. {backend_probe.problem.splitlines()[0]}"


def _rpy2_version() -> str:
    """Return the installed version of rpy2 without importing it, or "" if there is none."""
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
    page_path = check_destination(out, reference, suffixes=[".html"]) if out else None
    reference_path = Path(reference).expanduser() if reference else REFERENCE
    requirements = qualify(reference_path)
    click.echo(validation_text(requirements))
    if page_path:
        digest = hashlib.sha256(reference_path.read_bytes()).hexdigest()
        page = validation_page(requirements, f"{reference_path.name}, SHA-256 {digest}")
        write_whole({page_path: page.encode()})
        click.echo(f"Saved {page_path}", err=True)
    all_are_met = all(requirement.met for requirement in requirements)
    sys.exit(0 if all_are_met else 1)
