"""Tries each back end in a process of its own, so that one that crashes can still be reported."""

import json
import os
import subprocess
import sys
from dataclasses import dataclass

from mrct_rpy.errors import RError
from mrct_rpy.r import locate, session

_MARK = "mrct-probe:"


@dataclass(frozen=True)
class Probe:
    """What a back end found, or why it failed."""

    versions: dict[str, str]
    """The versions of R and its packages. It is empty if the back end failed."""
    problem: str
    """Why the back end failed, or "" if it works."""


def probe(backend: str) -> Probe:
    """Start the named back end in another Python, and return its versions or its failure."""
    finished = subprocess.run(
        [sys.executable, "-c", f"import {__name__} as d; d.print_probe({backend!r})"],
        # The same import path, so that it is this copy of the package that is tried.
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )
    if _MARK in finished.stdout:
        _, after_mark = finished.stdout.split(_MARK, maxsplit=1)
        json_line = after_mark.splitlines()[0]
        return Probe(**json.loads(json_line))
    last_words = " ".join(finished.stderr.strip().splitlines()[-2:])
    problem = f"It ends Python with status {finished.returncode}. {last_words}"
    return Probe(versions={}, problem=problem.strip())


def print_probe(backend: str) -> None:
    """Start the back end in this process, and print the outcome for `probe` to read."""
    try:
        r_session = session.Session(session.BACKENDS[backend]())
        outcome = Probe(versions=r_session.versions, problem="")
    except RError as error:
        outcome = Probe(versions={}, problem=str(error))
    print(_MARK + json.dumps(vars(outcome)))


def _needs_older_rpy2(r_version: str) -> bool:
    """Return whether R is older than 4.5, whose functions rpy2 calls from its release 3.6.7."""
    major_and_minor = tuple(int(part) for part in r_version.split(".")[:2])
    return major_and_minor < (4, 5)


def rpy2_requirements(r_version: str) -> list[str]:
    """Return pip's requirements for the rpy2 releases that load on this R."""
    if _needs_older_rpy2(r_version):
        return ["rpy2==3.6.6", "rpy2-rinterface==3.6.5", "rpy2-robjects==3.6.4"]
    return ["rpy2>=3.6.7"]


def conda_advice(r_version: str, prefix: str, platform: str) -> str:
    """Say how to install an rpy2 for the R of the conda environment at `prefix`.

    The command names R's version too, so that conda does not upgrade R.
    """
    if platform == "win32":
        return "conda-forge has no rpy2 for Windows, and none is needed."
    rpy2 = "rpy2>=3.6.2,<3.6.7" if _needs_older_rpy2(r_version) else "rpy2"
    words = ["conda", "install", "-p", prefix, "-c", "conda-forge", rpy2, f"r-base={r_version}"]
    return f"For an rpy2 that suits this R, run:\n    {locate.pasteable(words, platform)}"
