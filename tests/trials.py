"""Trials for tests, and the keywords that analyse them."""

import numpy as np
import pandas as pd
from scipy.special import expit

import mrct_rpy as mrct
from mrct_rpy import analysis
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import build_trial
from mrct_rpy.trial.endpoints import check_endpoint
from tests.processes import run_r

METHODS = ["Ave-pooled", "GC-pooled", "Ave-local", "GC-local", "GC-lasso"]
FIGURES = ["mu0", "mu0_se", "mu1", "mu1_se", "delta", "delta_se"]

CGD = {
    "outcome": "infected",
    "treatment": "treatment",
    "region": "region",
    "target": "US",
    "covariates": ["age"],
}
# From glm.fit and cv.glmnet (R 4.2.2, glmnet 4.1-6), with row i in fold (i − 1) mod 10 + 1.
CGD_DELTAS = [-0.2393162393, -0.2483939351, -0.2957532861, -0.2910439008, -0.2595457068]

AWKWARD = "=1+1 <b>&$x$ \\par {\\b \"q'} 日本😀"
"""A label that every format could mistake for its own code."""

SIMULATED = {"outcome": "y", "treatment": "a", "region": "region", "target": "M"}
# The target sorts in the middle, and "b" sorts last only by code point.
REGIONS = ["M", "Z", "B", "b", "E"]


def fixed_folds(table):
    return table.assign(fold=np.arange(len(table)) % 10 + 1)


def simulated(family="gaussian", regions=3, seed=0, per_region=150):
    """Every second region differs from the target, so the lasso keeps some terms and not others."""
    rng = np.random.default_rng(seed)
    n = regions * per_region
    region = rng.permutation(np.arange(n) % regions)
    a = rng.integers(0, 2, n)
    x = rng.normal(0.2 * region, 1)
    stage = rng.choice(["II", "I", "III"], n)
    eta = 0.2 + 0.4 * a + 0.4 * x - 0.2 * a * x + 0.3 * (stage == "III")
    eta += (region % 2) * (0.5 - 0.7 * a)
    y = {
        "gaussian": lambda: 5 + eta + rng.normal(0, 1, n),
        "binomial": lambda: rng.binomial(1, expit(eta - 0.5)),
        "poisson": lambda: rng.poisson(np.exp(eta)),
    }[family]()
    columns = {"y": y, "a": a, "region": np.array(REGIONS)[region], "x": x, "stage": stage}
    return fixed_folds(pd.DataFrame(columns).assign(age=rng.integers(30, 80, n)))


def with_a_short_path():
    """`x` alone explains over 99.9% of the deviance, so glmnet ends its path at once."""
    table = simulated(regions=2)
    return table.assign(y=table["y"] + 100 * table["x"] + 2 * table["a"] * (table["region"] != "M"))


def plan_of(**keywords):
    check_endpoint(plan := Plan(**SIMULATED | keywords))
    return plan


def trial_of(table, **keywords):
    return build_trial(table, plan_of(**keywords))


def found_by(data, plan, jobs=1):
    return analysis.analyse(Inputs(data), plan, Compute(jobs=jobs))


def analyse(table, jobs=1, **keywords):
    """`estimate` on a simulated trial, with warnings left in the result and not raised."""
    return mrct.Result(found_by(table, plan_of(**keywords), jobs))


def figures(result: mrct.Result):
    return result.tidy().set_index("method")[FIGURES]


def counts(events):
    """Forty patients in each region and arm, with this many events."""
    cells = [
        pd.DataFrame({"region": region, "a": arm, "y": (np.arange(40) < number).astype(int)})
        for region, pair in events.items()
        for arm, number in enumerate(pair)
    ]
    return fixed_folds(pd.concat(cells))


def two_by_twos(**regions):
    """Each region's control events and patients, then its treated events and patients."""
    rows = [
        (name, arm, int(k < cells[2 * arm]))
        for name, cells in regions.items()
        for arm in (0, 1)
        for k in range(cells[2 * arm + 1])
    ]
    return pd.DataFrame(rows, columns=["region", "a", "y"])


def blocked(family, per_stratum=100, seed=0):
    """Permuted blocks of four within each region and stratum. The strata predict the outcome."""
    random = np.random.RandomState(seed)
    region, stratum = np.divmod(np.arange(8 * per_stratum) // per_stratum, 4)
    a = np.concatenate([random.permutation([0, 0, 1, 1]) for _ in range(len(region) // 4)])
    x = random.normal(size=len(a))
    eta = 0.5 * a + 0.5 * x + stratum - 1.5
    y = eta + random.normal(size=len(a)) if family == "gaussian" else random.binomial(1, expit(eta))
    columns = {"y": y, "a": a, "region": np.array(REGIONS)[region], "x": x, "stratum": stratum}
    return pd.DataFrame(columns)


def timed(seed=0):
    """Exponential times `y`, with `status` 1 for an event."""
    table, random = simulated(seed=seed), np.random.default_rng(seed)
    time = random.exponential(np.exp(0.5 * table["a"] + 0.4 * table["x"]))
    end = random.uniform(0.5, 3, len(table))
    return table.assign(y=np.minimum(time, end).round(2), status=(time <= end) * 1)


def followed(region, patients, hazard, span):
    """One region's exponential times, censored evenly over `span`."""
    random = np.random.default_rng(patients + ord(region[0]))
    time, end = random.exponential(1 / hazard, patients), random.uniform(*span, patients)
    columns = {"y": np.minimum(time, end).round(2), "status": (time <= end) * 1}
    return pd.DataFrame(columns).assign(region=region, a=np.arange(patients) % 2)


def imputed(copies=3):
    """Stacked copies, in each of which the first 60 outcomes differ."""
    table, random = simulated(), np.random.default_rng(0)
    noise = [random.normal(size=len(table)) * (table.index < 60) for _ in range(copies)]
    return pd.concat(table.assign(y=table["y"] + e, copy=k + 1) for k, e in enumerate(noise))


def kaplan_meier_in_r(table, horizon, folder):
    """survfit's restricted means, and its risks: each arm's figure, then its standard error."""
    table[["y", "status", "a"]].to_csv(folder / "km.csv")
    code = f"""fit <- survival::survfit(survival::Surv(y, status) ~ a, read.csv("km.csv"))
        means <- summary(fit, rmean = {horizon})$table[, c("rmean", "se(rmean)")]
        at <- summary(fit, times = {horizon}, extend = TRUE)
        cat(sprintf("%.15g", c(means, 1 - at$surv, at$std.err)))"""
    return np.array(run_r(code, folder).split(), float).reshape(2, 4)


def repeated(seed=0, per_region=60):
    """Three visits, with dropout after a high outcome."""
    table, random = simulated(seed=seed, per_region=per_region), np.random.default_rng(seed)
    rows, stays = [], np.ones(len(table), dtype=bool)
    for week in (4, 8, 12):
        table = table.assign(y=0.8 * table["y"] + random.normal(size=len(table)) + 0.3 * table["a"])
        rows.append(table.assign(USUBJID=table.index, visit=f"Week {week}")[stays])
        stays &= (table["y"] < table["y"].quantile(0.7)).to_numpy() | (
            random.random(len(table)) < 0.5
        )
    return pd.concat(rows, ignore_index=True)


def exact(own, others):
    """Unit SD, and exactly these effects: 50 an arm in the target M, and 500 in Z."""
    parts = []
    for name, n, effect in (("M", 50, own), ("Z", 500, others)):
        x = np.random.default_rng(n).normal(size=n)
        x = (x - x.mean()) / x.std(ddof=1)
        columns = {"region": name, "a": np.repeat([0, 1], n), "y": [*x, *(x + effect)]}
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def flat(value):
    return " ".join(str(value).split())
