"""One analysis of the stroke trial's nine regions on two cores, over its time on one."""

import os
import statistics
import subprocess
import sys
import time
from pathlib import Path

import mrct_rpy as mrct

FILE = Path(os.environ["MRCT_TRIAL_DATA"], "ist.csv")
ROLES = {"outcome": "dead_or_dependent", "treatment": "aspirin", "region": "region"}
ROLES["target"] = "North America"
table = mrct.read_trial(FILE)


def warm(jobs):
    result = mrct.estimate(table, **ROLES, covariates=["age", "sex", "sbp"], jobs=jobs)
    return result.tidy().to_csv()


def whole_command(jobs):
    flags = [f"--{name}={value}" for name, value in (ROLES | {"jobs": jobs}).items()]
    command = [sys.executable, "-m", "mrct_rpy", "estimate", FILE, "--covariates=age,sex,sbp"]
    return subprocess.run([*command, *flags, "--json"], check=True, capture_output=True).stdout


for run in (warm, whole_command):
    seconds, figures = {1: [], 2: []}, set()
    for jobs in [1, 2] * 5:
        start = time.perf_counter()
        figures.add(run(jobs))
        seconds[jobs].append(time.perf_counter() - start)
    one, two = (statistics.fmean(each[1:]) for each in seconds.values())
    print(f"{run.__name__}: {two / one:.2f} of {one:.1f} s; the same figures: {len(figures) == 1}")
