"""Whole commands on a small trial, over the plain R script that `--out analysis.R` writes."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mrct_rpy as mrct

ROUNDS = int(sys.argv[1]) if sys.argv[1:] else 15
MRCT = str(Path(sys.executable).with_name("mrct"))


def seconds(command, backend, folder):
    # An installed package has its bytecode.
    variables = os.environ | {"MRCT_R_BACKEND": backend, "PYTHONDONTWRITEBYTECODE": ""}
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)
    return time.perf_counter() - start


with tempfile.TemporaryDirectory() as folder:
    scenario = mrct.scenario("B0", q=3)
    scenario.draw(400, 0).to_csv(Path(folder, "trial.csv"), index=False)
    estimate = [MRCT, "estimate", "trial.csv", "--outcome=y", "--treatment=a", "--region=region"]
    estimate += [f"--target={scenario.labels[0]}", f"--covariates={','.join(scenario.covariates)}"]
    seconds([*estimate, "--out=analysis.R"], "", folder)
    cases = {
        "Rscript analysis.R": (["Rscript", "analysis.R"], ""),
        "mrct estimate, by rpy2": (estimate, "rpy2"),
        "mrct estimate, by Rscript": (estimate, "rscript"),
        "mrct --version": ([MRCT, "--version"], ""),
    }
    rounds = [[seconds(*case, folder) for case in cases.values()] for _ in range(ROUNDS)]
means = [*map(statistics.fmean, zip(*rounds, strict=True))]
for name, mean in zip(cases, means, strict=True):
    print(f"{name}: {mean:.2f} s, {mean / means[0]:.2f} of the script's")
