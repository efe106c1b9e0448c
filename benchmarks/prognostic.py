"""What a prognostic score gains and costs. Give `stroke`, `continuous`, `binary` or `time`."""

import os
import sys
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import mrct_rpy as mrct
from mrct_rpy.estimators.methods import gc_local
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.plan import Plan
from mrct_rpy.trial import build_design, build_trial

BASELINE = [
    "age",
    "sex",
    "sbp",
    "delay_hours",
    "consciousness",
    "stroke_type",
    "atrial_fibrillation",
]
ROLES = {"outcome": "y", "treatment": "a", "region": "region", "target": "T", "selector": "none"}
COLUMNS = [f"x{k}" for k in range(10)]
SLOPES = np.array([0.6, 0.5, 0.4, 0.3, 0.3, 0.2, 0.1, 0, 0, 0])
# The endpoint's keywords, its variance for a small region, and the effect at which power is found.
OUTCOMES = {
    "continuous": ({}, "hc3", 0.7),
    "binary": ({}, "score", 1.3),
    "time": ({"family": "cox", "status": "status"}, "hc3", 0.9),
}
random = np.random.default_rng(0)


def ratio(errors, base):
    """Of RMSEs in the same trials, with its Monte Carlo error."""
    ours, theirs = np.square(errors), np.square(base)
    value = np.sqrt(ours.mean() / theirs.mean())
    influence = value / 2 * (ours / ours.mean() - theirs / theirs.mean())
    return f"{value:.3f} ({influence.std() / np.sqrt(len(ours)):.3f})"


def stroke(trials=600):
    """The arms are assigned afresh, so the true effect is 0."""
    table = pd.read_csv(Path(os.environ["MRCT_TRIAL_DATA"]) / "ist.csv")
    table = table.dropna(subset="dead_or_dependent").eval("y = dead_or_dependent")
    italy, rest = table.query("country == 'Italy'"), table.query("country != 'Italy'")
    for size in (60, 100):
        rows = []
        for _ in range(trials):
            own = italy.sample(size, random_state=random).assign(region="T")
            trial = pd.concat([own, rest.sample(700, random_state=random)])
            trial["a"] = np.concatenate([random.permutation(n) % 2 for n in (size, 700)])
            result = mrct.estimate(trial, **ROLES, prognostic=BASELINE, variance="score")
            rows.append([result.effect(k) for k in ("Ave-local", "GC-local", "Guarded")])
        base = [row[0].estimate for row in rows]
        for k, name in enumerate(["Ave-local", "GC-local", "Guarded"]):
            estimate, low, high = np.array(
                [(x[k].estimate, x[k].conf_low, x[k].conf_high) for x in rows]
            ).T
            print(
                f"{size} Italians, {name}: RMSE {ratio(estimate, base)}, "
                f"width {np.mean(high - low):.3f}, "
                f"misses {np.mean(low > 0):.3f} and {np.mean(high < 0):.3f}",
                flush=True,
            )


def drawn(kind, size, effect):
    x, a = random.normal(size=(size, len(SLOPES))), np.arange(size) % 2
    table, eta = pd.DataFrame(x, columns=COLUMNS).assign(a=a), x @ SLOPES + effect * (a - 0.5)
    if kind == "time":
        time, end = random.exponential(np.exp(-eta)), random.uniform(1, 3, size)
        return table.assign(y=np.minimum(time, end), status=1 * (time <= end))
    noise = random.normal(size=size)
    return table.assign(y=eta + noise if kind == "continuous" else random.binomial(1, expit(eta)))


def tested(table, plan, small):
    """GC-local's δ, and whether it is shown above 0 by the plug-in variance and by `small`."""
    trial = build_trial(table, plan)
    fit = gc_local(build_design(trial, plan))
    effects = [fit.effect_with_variance(trial, plan, name) for name in ("plugin", small)]
    return effects[0].delta, *(one_sided_p(x, plan.scale, 0, "higher") <= 0.025 for x in effects)


def errors(kind, scores=40, targets=50, size=60):
    """Each score is learned from 500 other patients, and serves several targets' patients.

    A target's columns are the true ones, their negatives, or another patient's.
    """
    keywords, small, effect = OUTCOMES[kind]
    plans = {k: Plan(**ROLES, **keywords, covariates=k) for k in ((), "score")}
    found = {}
    for truth, cases in ((0, ["good", "reversed", "useless"]), (effect, ["good"])):
        for _ in range(scores):
            others = drawn(kind, 500, truth).assign(region=np.arange(500) // 125)
            pool = drawn(kind, targets * size, truth).assign(region="T")
            whole = pd.concat([pool, others], ignore_index=True).astype({"region": str})
            result = mrct.estimate(whole, **ROLES, **keywords, prognostic=COLUMNS)
            for start in range(0, len(pool), size):
                own, score = whole[start : start + size], result.prognostic_score.to_numpy()
                good = score[start : start + size]
                given = {"good": good, "reversed": -good, "useless": random.permutation(good)}
                trial = pd.concat([own, whole[-20:]])
                found.setdefault((truth, "none"), []).append(tested(trial, plans[()], small))
                for case in cases:
                    scored = trial.assign(score=np.append(given[case], score[-20:]))
                    found.setdefault((truth, case), []).append(
                        tested(scored, plans["score"], small)
                    )
    for (truth, case), rows in found.items():
        delta, plugin, corrected = np.array(rows).T
        rmse = f", RMSE {ratio(delta, np.array(found[0, 'none'])[:, 0])}" * (not truth)
        print(
            f"{kind}, effect {truth}, score {case}: shown in {plugin.mean():.4f} (plugin) and "
            f"{corrected.mean():.4f} ({small}){rmse}",
            flush=True,
        )


warnings.simplefilter("ignore", mrct.MrctWarning)
run = stroke if sys.argv[1] == "stroke" else partial(errors, sys.argv[1])
run(*map(int, sys.argv[2:]))
