"""Bias, SD and coverage for each endpoint and selector, with regions that agree and that differ.

A trial has 400 patients, half in the target, and two standard normal covariates. The selectors
get the paper's C0 at q = 0 and q = 3. For the endpoints, the log of the rate or hazard is
−0.5 A + 0.5 W1 + 0.3 W2; where the regions differ, the other adds 0.5 + 0.5 A. Counts have a gamma
frailty of variance 0.5. Follow-up is uniform from 0.5 to 2, and the horizon is 1.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import exprel

import mrct_rpy as mrct
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.resampling.engine import run_replicates
from mrct_rpy.resampling.task import stream
from mrct_rpy.simulation.performance import performance
from mrct_rpy.simulation.trials import analysed
from mrct_rpy.trial import build_trial

N, REPLICATES = 400, 1000
COMMON = {
    "outcome": "y",
    "treatment": "a",
    "region": "region",
    "target": 0,
    "covariates": ["w1", "w2"],
}
TIME = {"status": "status", "horizon": 1}
# The options, and the endpoint's true value for a patient with a given rate or hazard.
ENDPOINTS = {
    "rate": ({"family": "poisson", "exposure": "follow_up"}, lambda rate: rate),
    "restricted mean": ({"family": "rmst", **TIME}, lambda hazard: exprel(-hazard)),
    "risk": ({"family": "risk", **TIME}, lambda hazard: -np.expm1(-hazard)),
}


@dataclass(frozen=True)
class Trials:
    plan: Plan
    differ: bool
    cells = 12 * N

    def __call__(self, replicate):
        random = stream(0, replicate)
        (a, region), (w1, w2) = random.randint(2, size=(2, N)), random.normal(size=(2, N))
        rate = np.exp(-0.5 * a + 0.5 * w1 + 0.3 * w2 + self.differ * region * (0.5 + 0.5 * a))
        end = random.uniform(0.5, 2, N)
        columns = {"a": a, "region": region, "w1": w1, "w2": w2, "follow_up": end}
        if self.plan.exposure:
            columns["y"] = random.poisson(rate * end * random.gamma(2, 0.5, N))
        else:
            time = random.exponential(1 / rate)
            columns |= {"y": np.minimum(time, end), "status": 1 * (time <= end)}
        return analysed(build_trial(pd.DataFrame(columns), self.plan), self.plan, guarded=True)


def true_difference(value):
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    control = np.exp(np.hypot(0.5, 0.3) * nodes)
    return weights @ (value(control * np.exp(-0.5)) - value(control)) / weights.sum()


def studies():
    """The name, whether the regions differ, and the measures of the last three methods."""
    for name, (options, value) in ENDPOINTS.items():
        for differ in (False, True):
            task = Trials(Plan(**COMMON, **options), differ)
            done, truth = (
                run_replicates(task, REPLICATES, Compute(jobs=-1), name),
                true_difference(value),
            )
            yield (
                name,
                differ,
                [performance(done.figures[:, k], truth, 0, False) for k in (3, 4, 5)],
                done.failed,
            )
    for selector in ("lasso", "scad", "mcp"):
        for q in (0, 3):
            done = mrct.simulate(
                "C0", q, replicates=REPLICATES, selector=selector, guarded=True, jobs=-1
            )
            yield f"C0, {selector}", q > 0, done.tidy()[3:].to_dict("records"), done.failed


if __name__ == "__main__":
    print(
        "| case | regions | GC-local: bias, SD, coverage | borrowing: the same | guarded coverage |"
    )
    print("|---|---|---|---|---|")
    failures = 0
    for name, differ, (*methods, guarded), failed in studies():
        cells = " | ".join(
            "{bias:.3f}, {sd:.3f}, {coverage:.3f}".format(**each) for each in methods
        )
        print(
            f"| {name} | {'differ' if differ else 'agree'} | {cells} | {guarded['coverage']:.3f} |",
            flush=True,
        )
        failures += failed
    print(f"\n{failures} replicates failed.")
