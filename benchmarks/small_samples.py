"""How often a one-sided 2.5% test errs in a small region, and how often intervals cover there.

python benchmarks/small_samples.py [exact | adjusted | guarded | hierarchical]
"""

import sys
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pandas as pd
from scipy.special import logit
from scipy.stats import binom, norm

import mrct_rpy as mrct
from mrct_rpy.estimators.methods import gather_evidence, gc_local
from mrct_rpy.inference.guarded import guarded_row
from mrct_rpy.inference.hierarchical import shrink, unit_information_sd
from mrct_rpy.inference.means import average
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.inference.score import score_effect
from mrct_rpy.inference.wald import wald_effect
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.resampling.engine import run_replicates
from mrct_rpy.simulation.trials import ScenarioTrials
from mrct_rpy.trial import build_design, check_estimable

RISKS = (0.02, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
ARMS = {"1:1": [(n, n) for n in (20, 30, 50, 100)], "3:1": [(20, 60), (33, 100)]}
# Each null: its options, and the treated risk on it. A lower risk is better.
NULLS = {
    "no effect": ({}, lambda risk: risk),
    "a margin of 10 points": ({"margin": 0.1}, lambda risk: risk + 0.1),
    "a risk ratio of 1.5": ({"margin": 1.5, "scale": "ratio"}, lambda risk: 1.5 * risk),
}
QUESTION = {"outcome": "y", "treatment": "a", "region": "region", "target": 0}
VARIANCES = ("plugin", "hc3", "score")


def p_value(events, sizes, plan):
    """Of one two-by-two table. An analysis that is refused shows nothing."""
    outcome = np.concatenate([np.arange(n) < x for x, n in zip(events, sizes, strict=True)]) * 1.0
    treated = np.repeat([False, True], sizes)
    arms = average(outcome, treated, np.ones_like(treated))
    try:
        if plan.variance == "score":
            effect = score_effect(arms, np.array(sizes), np.array(sizes), plan.scale, plan.level)
        else:
            effect = wald_effect(arms, plan.scale, plan.level, hc3=plan.variance == "hc3")
    except mrct.InputError:
        return 1.0
    return one_sided_p(effect, plan.scale, plan.null, plan.better)


@np.errstate(divide="ignore", invalid="ignore")
def bootstrap_p_values(sizes, plan):
    """With infinitely many resamples, which are binomial in each arm."""
    control, treated = (np.arange(n + 1) / n for n in sizes)
    ratio = plan.scale == "ratio"
    effect = treated / control[:, None] if ratio else treated - control[:, None]
    against = ~(effect < (plan.margin or 0) - 1e-9)
    chances = [binom.pmf(np.arange(n + 1), n, np.arange(n + 1)[:, None] / n) for n in sizes]
    p_values = chances[0] @ against @ chances[1].T
    return np.where(ratio & ((control[:, None] == 0) | (treated == 0)), 1, p_values)


def exact_errors():
    for (null, (options, treated_risk)), allocation in product(NULLS.items(), ARMS):
        plan = Plan(**QUESTION, **options, better="lower")
        for sizes, variance in product(ARMS[allocation], (*VARIANCES, "bootstrap")):
            if variance == "bootstrap":
                p_values = bootstrap_p_values(sizes, plan)
            else:
                own, shape = replace(plan, variance=variance), np.add(sizes, 1)
                p_values = np.reshape([p_value(x, sizes, own) for x in np.ndindex(*shape)], shape)
            for risk in RISKS:
                control = binom.pmf(np.arange(sizes[0] + 1), sizes[0], risk)
                treated = binom.pmf(np.arange(sizes[1] + 1), sizes[1], treated_risk(risk))
                error = control @ (p_values <= 0.025) @ treated
                yield null, allocation, sizes, risk, variance, error


def exact():
    names = ["null", "allocation", "sizes", "risk", "variance", "error"]
    found = pd.DataFrame(exact_errors(), columns=names)
    print("The largest exact error, without covariates:")
    print(found.pivot_table("error", names[:2], "variance", "max", sort=False).round(3))
    print(found.query("variance == 'score' and error > 0.03").round(4).to_string(index=False))


def scenario(patients, risk, effect=0.0, elsewhere=0.0):
    """Two prognostic covariates. `risk` is the control's, at their means."""
    return mrct.Scenario(
        regions={0: patients, 1: mrct.Region(400, differences={"a": elsewhere})},
        covariates={"x": norm(), "sex": {"F": 0.5, "M": 0.5}},
        coefficients={"(Intercept)": logit(risk) - 0.25, "x": 0.8, "sex[M]": 0.5, "a": effect},
        family="binomial",
    )


@dataclass(frozen=True)
class Local(ScenarioTrials):
    """By each variance: GC-local's one-sided p-value, and the guarded interval's limits."""

    def __call__(self, replicate):
        design = build_design(self.trial(replicate), self.plan)
        check_estimable(design, self.plan)
        fit, rows = gc_local(design), []
        for variance in VARIANCES:
            plan, limits = replace(self.plan, variance=variance), [0, 0]
            if self.guarded and variance != "plugin":
                interval = guarded_row(
                    gather_evidence(design, fit.arms, plan), plan.scale, plan.level
                )
                limits = [interval.conf_low, interval.conf_high]
            effect = fit.effect(design.trial, plan)
            rows.append([one_sided_p(effect, plan.scale, plan.null, plan.better), *limits])
        return np.array(rows)


def simulated(model, replicates, *, guarded=False, **options):
    plan = Plan(**QUESTION, covariates=["x", "sex"], better="lower", **options)
    task = Local(model, model.size(None), plan, guarded)
    return run_replicates(task, replicates, Compute(jobs=-1, progress=False), "").figures


def adjusted():
    rows = []
    for seed, (n, risk, effect) in enumerate(product((20, 50, 100), (0.05, 0.2, 0.5), (0, 0.5))):
        model = scenario(2 * n, risk, effect)
        margin = model.truth.delta or None
        errors = (simulated(model, 4000, seed=seed, margin=margin)[..., 0] <= 0.025).mean(axis=0)
        rows.append([n, risk, margin or 0, *errors])
    print("The error with two covariates, in 4,000 trials each (Monte Carlo error 0.0025):")
    print(pd.DataFrame(rows, columns=["an arm", "risk", "margin", *VARIANCES]).round(4))


def guarded():
    rows = []
    for seed, (n, risk, elsewhere) in enumerate(product((20, 50), (0.03, 0.1, 0.3), (0, -1))):
        model = scenario(2 * n, risk, 0.7, elsewhere)
        _, low, high = simulated(model, 1000, guarded=True, seed=seed).T[:, 1:]
        covered = (low <= model.truth.delta) & (model.truth.delta <= high)
        rows.append([n, n * model.truth.mu0, elsewhere, *covered.mean(axis=1)])
    print("The guarded interval's coverage, in 1,000 trials each (Monte Carlo error 0.007):")
    names = ["an arm", "control events", "others' shift", *VARIANCES[1:]]
    print(pd.DataFrame(rows, columns=names).round(3))


def hierarchical():
    sizes, random = np.array([80, 300, 300, 120]), np.random.default_rng(0)
    variances = 4 / sizes
    scale = unit_information_sd(sizes.sum(), variances) / 4
    print("The smallest region's coverage, in 4,000 trials each (Monte Carlo error up to 0.006):")
    for gap in ("under the model", 0, 1, 2, 3):
        covered = 0
        for _ in range(4000):
            if isinstance(gap, str):
                effects = random.normal(0, abs(random.normal(0, scale)), 4)
            else:
                effects = np.array([gap * np.sqrt(variances[0]), 0, 0, 0])
            estimates = random.normal(effects, np.sqrt(variances))
            _, low, high = shrink(estimates, variances, scale, 0.95).quantiles[0]
            covered += low <= effects[0] <= high
        print(gap if isinstance(gap, str) else f"{gap} SEs apart", f"{covered / 4000:.3f}")


if __name__ == "__main__":
    for part in (exact, adjusted, guarded, hierarchical):
        if part.__name__ in sys.argv or len(sys.argv) == 1:
            part()
