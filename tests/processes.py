"""Runs R, or Python with a new R, in a process of its own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

ROOT = Path(__file__).parents[1]

PRELUDE = """
import numpy as np
import mrct_rpy as mrct
from tests.trials import CGD, CGD_DELTAS, fixed_folds

def check_cgd():
    result = mrct.estimate(fixed_folds(mrct.datasets.cgd()), **CGD, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    return result
"""


def run(command, cwd=None, **variables):
    path = [*variables.pop("first_on_path", []), ROOT]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, path))} | variables
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={name: str(value) for name, value in environment.items() if value is not None},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=300,
    )


def succeeded(finished):
    assert finished.returncode == 0, finished.stderr
    return finished


def run_python(code, **settings):
    return succeeded(run([sys.executable, "-c", PRELUDE + textwrap.dedent(code)], **settings))


def run_mrct(*arguments, **settings):
    return run([sys.executable, "-m", "mrct_rpy", *arguments], **settings)


def run_r(code, folder):
    script = folder / "script.R"
    script.write_text(code, encoding="utf-8")
    return succeeded(run(["Rscript", "--no-init-file", script], cwd=folder)).stdout
