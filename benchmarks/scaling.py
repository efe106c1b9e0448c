"""Time and peak memory of `mrct estimate` on the stroke trial, and on ten times its rows.

Each run is a process of its own, from the CSV file to the summary, with R inside it. The CGD
trial's run shows the cost of starting, which is taken off before the ratios. The solver is timed
apart, in this process. It needs MRCT_TRIAL_DATA. With `wide`, it runs only a CSV of 200 MB, of
which six columns are used.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from solver import solver_seconds

import mrct_rpy as mrct

STROKE = ["--outcome", "dead_or_dependent", "--target", "North America"]
STROKE += ["--treatment", "aspirin", "--covariates", "age,sex,sbp"]
CGD = ["--outcome", "infected", "--treatment", "treatment", "--target", "US"]
# A process inherits its parent's peak memory, so a small one stands between this and the analysis.
METER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def measured(table, flags, folder):
    """Seconds, and peak megabytes."""
    path = Path(folder, "trial.csv")
    table.to_csv(path, index=False)
    command = [sys.executable, "-m", "mrct_rpy", "estimate", path, "--region", "region", *flags]
    printed = subprocess.check_output(
        [sys.executable, "-c", METER, *command, "--no-progress"],
        env=os.environ | {"MRCT_R_BACKEND": "rpy2"},
    )
    return [float(figure) for figure in printed.split()]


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


def in_the_solver(table):
    os.environ["MRCT_R_BACKEND"] = "rpy2"
    mrct.datasets.cgd()  # Starts R.
    columns = {"outcome": "dead_or_dependent", "treatment": "aspirin", "region": "region"}
    columns |= {"target": "North America", "covariates": ["age", "sex", "sbp"]}
    return solver_seconds(lambda: mrct.estimate(table, **columns, progress=False))[0]


def all_unlike(table):
    """Identical patients are fitted as one row, which a finely measured covariate would prevent."""
    noise = np.random.default_rng(0).uniform(-0.5, 0.5, len(table)).round(4)
    return table.assign(age=table["age"] + noise)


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
    pairs = {"as recorded": (ist, larger), "no two alike": (all_unlike(ist), all_unlike(larger))}
    tables = [table for pair in pairs.values() for table in pair]
    with tempfile.TemporaryDirectory() as folder:
        cases = [(mrct.datasets.cgd(), CGD), *((table, STROKE) for table in tables)]
        start, *runs = np.mean([[measured(*case, folder) for case in cases] for _ in "123"], axis=0)
    print(f"Starting takes {start[0]:.1f} s and {start[1]:.0f} MB.\n")
    print("| patients | seconds | ten times the rows | ratio | in the solver | peak MB |")
    print("|---" * 6 + "|")
    for (name, pair), small, large in zip(pairs.items(), runs[::2], runs[1::2], strict=True):
        ratio = (large[0] - start[0]) / (small[0] - start[0])
        few, many = map(in_the_solver, pair)
        solver = f"{few:.1f} s and {many:.1f} s"
        figures = f"{small[0]:.1f} | {large[0]:.1f} | {ratio:.1f} | {solver}"
        print(f"| {name} | {figures} | {small[1]:,.0f} and {large[1]:,.0f} |")


if __name__ == "__main__":
    main()
