"""Hazard ratios and repeated measures: coverage, and time.

    python benchmarks/primary_analyses.py [coverage | speed]

For coverage, the target is a fifth of the trial, and W is a standard normal covariate. The hazard
is exp(−0.4 A), with W correlated 0.5 with the time's normal score, so the marginal ratio is known.
Follow-up is uniform from 0.5 to 2. The repeated measures are four visits with a correlation of 0.7
between neighbours, and an effect that grows to 0.5; a quarter drop out, after a high value. Where
the regions differ, the other's effect is larger by about two of the target's standard errors.
"""

import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, log_ndtr

import mrct_rpy as mrct
from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.resampling.engine import run_replicates
from mrct_rpy.resampling.task import stream
from mrct_rpy.simulation.performance import performance
from mrct_rpy.simulation.trials import analysed
from mrct_rpy.trial import build_trial

REPLICATES = 1000
COMMON = {"outcome": "y", "treatment": "a", "region": "region", "target": 0, "covariates": "w"}
COX = Plan(**COMMON, family="cox", status="status")
MMRM = Plan(**COMMON, visit="visit", at=4, id="id", variance="hc3")


def patients(n, random):
    region, a = 1 * (np.arange(5 * n) >= n), random.randint(2, size=5 * n)
    return pd.DataFrame(
        {"id": range(5 * n), "region": region, "a": a, "w": random.normal(size=5 * n)}
    )


def times(n, gap, random):
    table = patients(n, random)
    score = 0.5 * table["w"] + np.sqrt(0.75) * random.normal(size=len(table))
    hazard = np.exp(table["a"] * (-0.4 - gap * table["region"]))
    event, end = -log_ndtr(score) / hazard, random.uniform(0.5, 2, len(table))
    return table.assign(y=np.minimum(event, end), status=1 * (event <= end))


def measures(n, gap, random, visits=4):
    table, rows = patients(n, random), []
    noise, stays = random.normal(size=len(table)), np.ones(len(table), dtype=bool)
    for visit in range(1, visits + 1):
        noise = 0.7 * noise + np.sqrt(0.51) * random.normal(size=len(table))
        y = 0.5 * table["w"] + table["a"] * (0.5 + gap * table["region"]) * visit / visits + noise
        rows.append(table.assign(y=y, visit=visit)[stays])
        stays = stays & (random.random_sample(len(table)) > expit(y - 2.8))
    return pd.concat(rows, ignore_index=True)


@dataclass(frozen=True)
class Trials:
    plan: Plan
    n: int
    gap: float
    cells = 20_000

    def __call__(self, replicate):
        draw = times if self.plan == COX else measures
        trial = build_trial(draw(self.n, self.gap, stream(self.n, replicate)), self.plan)
        return analysed(trial, self.plan, guarded=True)


def coverage():
    cases = [
        ("hazard ratio, 25 events", COX, 41, -0.4, 0.72),
        ("hazard ratio, 200 events", COX, 325, -0.4, 0.26),
        ("MMRM, 60 patients", MMRM, 60, 0.5, 0.6),
    ]
    for name, plan, n, truth, gap in cases:
        for differ in (False, True):
            task = Trials(plan, n, gap * differ)
            done = run_replicates(task, REPLICATES, Compute(jobs=-1, progress=False), name)
            *_, local, lasso, guarded = (
                performance(figures, truth, 0, plan == COX)
                for figures in done.figures.swapaxes(0, 1)
            )
            cells = (
                ", ".join(f"{m[k]:.3f}" for k in ("bias", "sd", "coverage")) for m in (local, lasso)
            )
            row = name, "differ" if differ else "agree", *cells, f"{guarded['coverage']:.3f}"
            print("|", " | ".join(row), "|", f"({done.failed} failed)", flush=True)


def seconds(table, plan):
    start = time.perf_counter()
    run_plan(table, plan)
    return time.perf_counter() - start


def speed():
    table = measures(400, 0, np.random.RandomState(0), visits=6)
    seconds(
        mrct.datasets.cgd(),
        Plan(outcome="age", treatment="treatment", region="region", target="US"),
    )
    code = """library(nlme); d <- read.csv("d.csv"); d$v <- factor(d$visit)
        cat(system.time(gls(y ~ v * a * w, d, corSymm(form = ~ visit | id),
                            varIdent(form = ~ 1 | v)))[3])"""
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder, "d.csv"))
        gls = float(subprocess.check_output(["Rscript", "-e", code], cwd=folder))
    print(f"2,000 patients with six visits take {seconds(table, MMRM) / gls:.2f} of one gls fit.")
    if "MRCT_TRIAL_DATA" in os.environ:
        ist = pd.read_csv(Path(os.environ["MRCT_TRIAL_DATA"], "ist.csv")).dropna(subset="died")
        question = {"outcome": "days", "treatment": "aspirin", "region": "region"}
        question |= {"target": "North America", "covariates": ["age", "sex", "sbp"]}
        plans = Plan(**question, family="cox", status="died"), Plan(**question)
        cox, continuous = np.sum([[seconds(ist, plan) for plan in plans] for _ in range(2)], axis=0)
        print(f"On the stroke trial, a hazard ratio takes {cox / continuous:.2f} of a mean's time.")


if __name__ == "__main__":
    for part in (speed, coverage):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
