"""The replicate engine beside a plain R loop, on one core and on two, and where its time goes.

The sides take turns in one run. Ours also computes every standard error; the R loop does not.
Arguments choose the cases.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
from solver import solver_seconds

import mrct_rpy as mrct

ROUNDS = 12
TRIAL = mrct.scenario("B0", q=3).draw(800)[["y", "a", "region", "w1", "w2"]]


def simulate(scenario, **keywords):
    mrct.simulate(scenario, q=3, n=400, **keywords)


def bootstrap(**keywords):
    columns = {"outcome": "y", "treatment": "a", "region": "region", "covariates": ["w1", "w2"]}
    mrct.estimate(TRIAL, target=0, variance="bootstrap", **columns, **keywords)


# The run, the replicates in a round for plain R and for the engine, and the target.
CASES = {
    "gaussian": (partial(simulate, "C0"), 40, 400, 10),
    "binomial": (partial(simulate, "B0"), 25, 80, 2.8),
    "bootstrap": (bootstrap, 25, 200, 4),
}


def seconds(run, replicates, seed=0, jobs=1):
    start = time.perf_counter()
    run(replicates=replicates, seed=seed, jobs=jobs, progress=False)
    return time.perf_counter() - start


def rounds(plain_r, case):
    """Seconds a replicate: plain R, the engine, and the engine on two workers. A row a round."""
    run, in_r, ours, _ = CASES[case]
    times = []
    for seed in range(ROUNDS + 1):
        print(case, in_r, file=plain_r.stdin, flush=True)
        times.append(
            [
                float(plain_r.stdout.readline()) / in_r,
                seconds(run, ours, seed) / ours,
                seconds(run, 2 * ours, seed, jobs=2) / (2 * ours),
            ]
        )
    return np.array(times[1:])  # The first round starts R and the workers.


def peak_megabytes(replicates):
    seconds(CASES["gaussian"][0], replicates)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    os.environ["MRCT_R_BACKEND"] = "rpy2"
    warnings.simplefilter("ignore", mrct.MrctWarning)
    if len(sys.argv) == 1:  # First, since another case's peak would hide any growth.
        few, many = peak_megabytes(1000), peak_megabytes(10_000)
        print(f"Peak memory: {few:.0f} MB after 1,000 replicates, {many:.0f} MB after 10,000.\n")
    script = Path(__file__).with_name("plain_replicates.R")
    print("| case | plain R, ms | ratio | its quartiles | target | in the solver | two workers |")
    print("|---|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        TRIAL.to_csv(data := Path(folder, "trial.csv"), index=False)
        with subprocess.Popen(
            ["Rscript", script, data], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
        ) as plain_r:
            for case in sys.argv[1:] or CASES:
                (run, _, ours, target), times = CASES[case], rounds(plain_r, case)
                plain, one, two = times.mean(axis=0)
                low, high = np.percentile(times[:, 0] / times[:, 1], [25, 75])
                figures = (
                    f"{1000 * plain:.0f} | {plain / one:.2f} | {low:.2f} to {high:.2f} | {target}"
                )
                solver, total = solver_seconds(partial(seconds, run, 5 * ours))
                print(
                    f"| {case} | {figures} | {solver / total:.0%} | {one / two:.2f} |", flush=True
                )


if __name__ == "__main__":
    main()
