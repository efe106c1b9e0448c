"""Time and peak memory of `mrct estimate` on the stroke trial, and on ten times its rows.

Each run is a process of its own, from the CSV file to the summary, with R inside it. The CGD
trial's run shows the cost of starting, which is taken off before the ratios. It needs
MRCT_TRIAL_DATA. With `wide`, it runs only a CSV of 200 MB, of which six columns are used.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import mrct_rpy as mrct

STROKE = ["--outcome", "dead_or_dependent", "--target", "North America"]
STROKE += ["--treatment", "aspirin", "--covariates", "age,sex,sbp"]
CGD = ["--outcome", "infected", "--treatment", "treatment", "--target", "US"]


def measured(table, flags, folder):
    """Seconds, and peak megabytes."""
    path = Path(folder, "trial.csv")
    table.to_csv(path, index=False)
    command = [sys.executable, "-m", "mrct_rpy", "estimate", path, "--region", "region", *flags]
    start = time.perf_counter()
    child = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, env=os.environ | {"MRCT_R_BACKEND": "rpy2"}
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit("The analysis failed.")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def wide():
    random, n = np.random.default_rng(0), 100_000
    table = pd.DataFrame(random.normal(size=(n, 312)).round(3)).add_prefix("x")
    table = table.assign(
        a=random.integers(2, size=n), region=random.choice(["日本", "EU", "US"], n)
    )
    flags = ["--outcome", "x0", "--treatment", "a", "--target", "日本", "--covariates", "x1,x2,x3"]
    with tempfile.TemporaryDirectory() as folder:
        seconds, megabytes = measured(table, flags, folder)
        size = Path(folder, "trial.csv").stat().st_size / 1e6
    print(
        f"A CSV of {size:.0f} MB, with six columns in use: {megabytes:,.0f} MB, {seconds:.0f} s.\n"
    )


def main():
    wide()
    if "wide" in sys.argv:
        return
    if "MRCT_TRIAL_DATA" not in os.environ:
        print("MRCT_TRIAL_DATA is not set, so the stroke trial is left out.", file=sys.stderr)
        return
    ist = pd.read_csv(Path(os.environ["MRCT_TRIAL_DATA"], "ist.csv"))
    # Resampled, since exact copies would make cross-validation prefer no penalty at all.
    larger = ist.sample(frac=10, replace=True, random_state=0)
    with tempfile.TemporaryDirectory() as folder:
        cases = [(mrct.datasets.cgd(), CGD), (ist, STROKE), (larger, STROKE)]
        runs = [measured(table, flags, folder) for table, flags in cases]
    print("| rows | seconds | peak MB |\n|---|---|---|")
    for (table, _), (seconds, megabytes) in zip(cases, runs, strict=True):
        print(f"| {len(table):,} | {seconds:.1f} | {megabytes:,.0f} |")
    times, memory = ((ten - start) / (one - start) for start, one, ten in zip(*runs, strict=True))
    print(
        f"\nTen times the rows take {times:.1f} times the time, and {memory:.1f} times the memory."
    )


if __name__ == "__main__":
    main()
