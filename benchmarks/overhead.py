"""How many times as fast a warm `estimate` is as plain R's fits of the same models.

The sides take turns in one run. Ours is timed from the DataFrame to the result; R's only over
its fits, with the design matrix already built. The stroke trial needs MRCT_TRIAL_DATA.
"""

import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import pandas as pd

import mrct_rpy as mrct
from mrct_rpy.plan import Plan
from mrct_rpy.trial import build_trial

BACKENDS = ("rpy2", "rscript")


def cases():
    """The name, table and keywords, whether the full path is checked, the rounds and the target."""
    cgd = mrct.datasets.cgd().assign(fold=[row % 10 + 1 for row in range(128)])
    us = {"outcome": "infected", "treatment": "treatment", "region": "region", "target": "US"}
    yield "CGD, US", cgd, us | {"covariates": ["age"]}, False, 200, 0.8
    if "MRCT_TRIAL_DATA" not in os.environ:
        print("MRCT_TRIAL_DATA is not set, so the stroke trial is left out.", file=sys.stderr)
        return
    ist = mrct.read_trial(Path(os.environ["MRCT_TRIAL_DATA"], "ist.csv"))
    stroke = {"outcome": "dead_or_dependent", "treatment": "aspirin"}
    stroke |= {"covariates": ["age", "sex", "sbp"]}
    america = {"region": "region", "target": "North America"}
    yield "Stroke, nine regions", ist, stroke | america, False, 5, 1.4
    # Countries with 150 or more patients.
    larger = ist[ist.groupby("country")["country"].transform("size") >= 150]
    countries = {"region": "country", "target": "Italy"}
    name = f"Stroke, {larger['country'].nunique()} countries"
    yield name, larger, stroke | countries, False, 4, 2.5
    italy = {"region": "country", "target": "Italy", "pool": "others", "scale": "odds_ratio"}
    italy |= {"treatment_interactions": False}
    yield "Stroke, Italy, full path checked", ist, stroke | italy, True, 7, 0.8


def start_plain_r(table, plan, full_path, folder):
    trial = build_trial(table, plan)
    coded = {"y": trial.outcome, "a": trial.treated * 1, "region": trial.region}
    coded |= {"fold": trial.fixed_folds} | dict(enumerate(trial.covariates.T))
    data = Path(folder, "data.csv")
    pd.DataFrame(coded).to_csv(data, index=False)
    script = Path(__file__).with_name("plain_fits.R")
    arguments = [script, data, trial.family, str(plan.treatment_interactions), str(full_path)]
    return subprocess.Popen(
        ["Rscript", *arguments], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def one_round(plain_r, table, keywords):
    """Seconds for plain R, then for each back end."""
    print(file=plain_r.stdin, flush=True)
    r_seconds, r_lambda = map(float, plain_r.stdout.readline().split())
    seconds = [r_seconds]
    for backend in BACKENDS:
        os.environ["MRCT_R_BACKEND"] = backend
        start = time.perf_counter()
        result = mrct.estimate(table, **keywords, progress=False)
        seconds.append(time.perf_counter() - start)
        if not math.isclose(result.selection.lambda_, r_lambda, rel_tol=1e-6):
            sys.exit("The two sides did not fit the same model.")
    return seconds


def main():
    warnings.simplefilter("ignore", mrct.MrctWarning)
    print(f"| case | rounds | plain R, s | {' | '.join(BACKENDS)} | target |\n{'|---' * 6}|")
    for name, table, keywords, full_path, rounds, target in cases():
        keywords |= {"folds": "fold"}
        with (
            tempfile.TemporaryDirectory() as folder,
            start_plain_r(table, Plan(**keywords), full_path, folder) as plain_r,
        ):
            # R compiles a function on its second call, so two rounds are for warming up.
            times = [one_round(plain_r, table, keywords) for _ in range(rounds + 2)][2:]
        # Means, since the median of a machine that changes speed jumps from one level to another.
        plain, *ours = map(statistics.fmean, zip(*times, strict=True))
        ratios = " | ".join(f"{plain / seconds:.2f}" for seconds in ours)
        print(f"| {name} | {rounds} | {plain:.3g} | {ratios} | {target} |", flush=True)


if __name__ == "__main__":
    main()
