"""The time that a hazard ratio takes beside a mean's, and repeated measures beside gls's.

The repeated measures have a correlation of 0.7 between neighbours, and dropout after a high value.
"""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import mrct_rpy as mrct
from mrct_rpy.analysis.pipeline import analyse_table
from mrct_rpy.plan import Compute, Plan

MMRM = Plan(
    outcome="y",
    treatment="a",
    region="region",
    target=0,
    covariates="w",
    visit="visit",
    at=4,
    id="id",
    variance="hc3",
)


def measures(n, visits, random):
    (w, noise), a = random.normal(size=(2, n)), random.randint(2, size=n)
    table = pd.DataFrame({"id": range(n), "region": 1 * (np.arange(n) >= n / 5), "a": a, "w": w})
    rows, stays = [], np.ones(n, dtype=bool)
    for visit in range(1, visits + 1):
        noise = 0.7 * noise + np.sqrt(0.51) * random.normal(size=n)
        y = 0.5 * w + 0.5 * a * visit / visits + noise
        rows.append(table.assign(y=y, visit=visit)[stays])
        stays = stays & (random.random_sample(n) > expit(y - 2.8))
    return pd.concat(rows, ignore_index=True)


def seconds(table, plan):
    start = time.perf_counter()
    analyse_table(table, plan, Compute())
    return time.perf_counter() - start


def speed():
    table = measures(2000, 6, np.random.RandomState(0))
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
    speed()
