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
    problem: str


def probe(backend: str) -> Probe:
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
    _, marked, found = finished.stdout.partition(_MARK)
    if marked:
        return Probe(**json.loads(found.splitlines()[0]))
    last_words = " ".join(finished.stderr.strip().splitlines()[-2:])
    problem = f"It ends Python with status {finished.returncode}. {last_words}"
    return Probe({}, problem.strip())


def print_probe(backend: str) -> None:
    """The half of `probe` that runs in the other process."""
    try:
        found = Probe(session.Session(session.BACKENDS[backend]()).versions, "")
    except RError as error:
        found = Probe({}, str(error))
    print(_MARK + json.dumps(vars(found)))


def _needs_older_rpy2(r_version: str) -> bool:
    """From 3.6.7, rpy2 calls functions that came with R 4.5."""
    return tuple(map(int, r_version.split(".")[:2])) < (4, 5)


def rpy2_requirements(r_version: str) -> list[str]:
    """The rpy2 releases that load on this R."""
    if _needs_older_rpy2(r_version):
        return ["rpy2==3.6.6", "rpy2-rinterface==3.6.5", "rpy2-robjects==3.6.4"]
    return ["rpy2>=3.6.7"]


def conda_advice(r_version: str, prefix: str, platform: str) -> str:
    """For conda's own R, which is named so that conda does not upgrade it."""
    if platform == "win32":
        return "conda-forge has no rpy2 for Windows, and none is needed."
    rpy2 = "rpy2>=3.6.2,<3.6.7" if _needs_older_rpy2(r_version) else "rpy2"
    words = ["conda", "install", "-p", prefix, "-c", "conda-forge", rpy2, f"r-base={r_version}"]
    return f"For an rpy2 that suits this R, run:\n    {locate.pasteable(words, platform)}"
