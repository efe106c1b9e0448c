"""The replicate engine beside a plain R loop, on one core and on two, and where its time goes.

The sides take turns in one run. Ours also computes every standard error; the R loop does not.
"""

import os
import resource
import subprocess
import tempfile
import time
from pathlib import Path

import mrct_rpy as mrct

ROUNDS = 12
# The scenario, and the replicates in a round for plain R and for the engine.
CASES = {"gaussian": ("C0", 40, 400), "binomial": ("B0", 25, 80)}


def seconds(scenario, replicates, seed=0, jobs=1):
    start = time.perf_counter()
    mrct.simulate(scenario, q=3, n=400, replicates=replicates, seed=seed, jobs=jobs, progress=False)
    return time.perf_counter() - start


def rates(plain_r, family):
    """Replicates a second: plain R, the engine, and the engine on two workers."""
    scenario, in_r, ours = CASES[family]
    totals = [0.0, 0.0, 0.0]
    for seed in range(ROUNDS + 1):
        print(family, in_r, file=plain_r.stdin, flush=True)
        each = [
            float(plain_r.stdout.readline()) / in_r,
            seconds(scenario, ours, seed) / ours,
            seconds(scenario, 2 * ours, seed, jobs=2) / (2 * ours),
        ]
        if seed:  # The first round starts R and the workers.
            totals = [total + one for total, one in zip(totals, each, strict=True)]
    return [ROUNDS / total for total in totals]


def solver_share(family):
    """The share of the engine's time in glmnet's compiled code, by R's sampling profiler."""
    from rpy2.rinterface import evalr

    scenario, _, ours = CASES[family]
    with tempfile.TemporaryDirectory() as folder:
        samples = Path(folder, "samples")
        evalr(f"Rprof('{samples}', interval = 0.01)")
        total = seconds(scenario, 3 * ours)
        evalr("Rprof(NULL)")
        stacks = samples.read_text().splitlines()
    return 0.01 * sum(stack.startswith('".Call" "solver"') for stack in stacks) / total


def peak_megabytes(replicates):
    seconds("C0", replicates)
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def main():
    os.environ["MRCT_R_BACKEND"] = "rpy2"
    script = Path(__file__).with_name("plain_replicates.R")
    print("| outcome | plain R, per s | engine, per s | ratio | two workers | in the solver |")
    print("|---|---|---|---|---|---|")
    with subprocess.Popen(
        ["Rscript", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as plain_r:
        for family in CASES:
            plain, one, two = rates(plain_r, family)
            figures = f"{plain:.1f} | {one:.0f} | {one / plain:.2f} | {two / one:.2f}"
            print(f"| {family} | {figures} | {solver_share(family):.0%} |", flush=True)
    few, many = peak_megabytes(1000), peak_megabytes(10_000)
    print(f"\nPeak memory: {few:.0f} MB after 1,000 replicates, and {many:.0f} MB after 10,000.")


if __name__ == "__main__":
    main()
