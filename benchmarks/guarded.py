"""RMSE, coverage and width of the guarded row, as the other regions' effect moves off the target's.

Trials have 800 patients and the coefficients of the paper's scenarios at q = 0. The other regions'
treatment coefficient is shifted by c of GC-local's standard errors.

    python benchmarks/guarded.py table     every cell; no lasso is fitted
    python benchmarks/guarded.py rmse      the estimate, for a target of a tenth
    python benchmarks/guarded.py figure    one design with GC-lasso, drawn to docs/figures

A folder after the word keeps checkpoints.
"""

import sys
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

import mrct_rpy as mrct
from mrct_rpy.estimators.methods import gather_evidence, gc_local
from mrct_rpy.inference.guarded import guarded_delta, guarded_row
from mrct_rpy.inference.wald import quantile
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.planning import add_legend, draw_measure
from mrct_rpy.resampling.engine import for_part, run_replicates
from mrct_rpy.simulation.trials import ScenarioTrials
from mrct_rpy.trial import build_design

N, REPLICATES, SHIFTS = 800, 2000, range(-5, 6)
ALPHA_0 = {"a": 1, "w1": -1, "w2": 1, "a:w1": 0.5}
DESIGNS = {
    "C0, noise SD 1.5": {"noise": 1.5},
    "B0": {"family": "binomial"},
    "C0, noise SD 0.4, A·W doubled": {"noise": 0.4, "coefficients": ALPHA_0 | {"a:w1": 1}},
    "C0, 2:1, noise SD 2 and 1": {"noise": (2, 1), "allocation": 2 / 3},
}
KEYWORDS = {
    "outcome": "y",
    "treatment": "a",
    "region": "region",
    "target": 0,
    "covariates": ["w1", "w2"],
}


def scenario(design, share, others, shift=0.0, own=0.0):
    other = mrct.Region((1 - share) / others, {"w1": norm(0.5)}, {"a": shift})
    regions = {0: mrct.Region(share, differences={"a": own})} | dict.fromkeys(
        range(1, others + 1), other
    )
    covariates = {"w1": norm(), "w2": norm()}
    return mrct.Scenario(
        **{"coefficients": ALPHA_0} | DESIGNS[design], regions=regions, covariates=covariates
    )


def one_standard_error(design, share):
    """GC-local's large-sample standard error, as a change in the treatment coefficient."""
    plan, base = Plan(**KEYWORDS), scenario(design, share, 1)
    huge = build_design(ScenarioTrials(base, 400 * N, plan).trial(0), plan)
    slope = (scenario(design, share, 1, own=1e-5).truth.delta - base.truth.delta) / 1e-5
    return 20 * gc_local(huge).effect(huge.trial, plan).delta_se / slope


@dataclass(frozen=True)
class Intervals(ScenarioTrials):
    """The limits of GC-local's HC3 interval, and of the guarded one."""

    def __call__(self, replicate):
        design = build_design(self.trial(replicate), self.plan)
        evidence = gather_evidence(design, gc_local(design).arms, self.plan)
        guarded = guarded_row(evidence, self.plan.scale, self.plan.level)
        half = quantile(0.975, evidence.df) * evidence.local_se
        return np.array(
            [[evidence.local - half, evidence.local + half], [guarded.conf_low, guarded.conf_high]]
        )


def cells(compute):
    for seed, (design, share) in enumerate(product(DESIGNS, (0.1, 0.25, 0.5))):
        step = one_standard_error(design, share)
        for cell, (others, c) in enumerate(product((1, 4), SHIFTS), start=100 * seed):
            model = scenario(design, share, others, c * step)
            task = Intervals(model, N, Plan(**KEYWORDS, seed=cell))
            done = run_replicates(task, REPLICATES, for_part(compute, str(cell)), design)
            low, high = done.figures.T
            coverage = ((low <= model.truth.delta) & (model.truth.delta <= high)).mean(axis=1)
            widths = (high - low).mean(axis=1)
            yield design, share, c, *coverage, widths[1] / widths[0], done.failed


def table(compute):
    names = ["design", "share", "c", "hc3", "guarded", "width", "failed"]
    found = pd.DataFrame(cells(compute), columns=names)
    print("| design | target | HC3 coverage | guarded coverage | width at c = 0 | widest |")
    print("|---|---|---|---|---|---|")
    for (design, share), rows in found.groupby(["design", "share"], sort=False):
        covered = [f"{rows[k].mean():.3f} ({rows[k].min():.3f})" for k in ("hc3", "guarded")]
        widths = f"{rows.query('c == 0')['width'].max():.3f} | {rows['width'].max():.2f}"
        print(f"| {design} | {share:.0%} | {' | '.join(covered)} | {widths} |")
    error = np.sqrt(0.94 * 0.06 / REPLICATES)
    below = (found[["hc3", "guarded"]] < 0.94 - 2 * error).sum().tolist()
    print(
        f"\nCoverage is the mean (and least) over cells, each with an error of {error:.3f}. "
        f"Of {len(found)} cells, {below[0]} for HC3 and {below[1]} for the guarded interval "
        f"are more than two such errors below 0.94. {found['failed'].sum()} replicates failed."
    )


@dataclass(frozen=True)
class Estimates(ScenarioTrials):
    """GC-local's estimate, and the guarded one."""

    def __call__(self, replicate):
        design = build_design(self.trial(replicate), self.plan)
        evidence = gather_evidence(design, gc_local(design).arms, self.plan)
        return np.array([evidence.local, guarded_delta(evidence)])


def rmse(compute):
    print("| design | RMSE at c = 0 | largest | its Monte Carlo error |\n|---|---|---|---|")
    for number, design in enumerate(DESIGNS):
        step, found = one_standard_error(design, 0.1), []
        for cell, (others, c) in enumerate(product((1, 4), SHIFTS), start=100 * number):
            model = scenario(design, 0.1, others, c * step)
            task = Estimates(model, N, Plan(**KEYWORDS, seed=cell))
            done = run_replicates(task, REPLICATES, for_part(compute, f"rmse {cell}"), design)
            squares = (done.figures - model.truth.delta) ** 2
            ratio = np.sqrt(squares[:, 1].mean() / squares[:, 0].mean())
            spread = np.diff(squares / squares.mean(axis=0)).std() / np.sqrt(len(squares))
            found.append((ratio, ratio * spread / 2, c))
        agreeing, (worst, error, _) = max(each[0] for each in found if each[2] == 0), max(found)
        print(f"| {design} | {agreeing:.3f} | {worst:.3f} | {error:.3f} |", flush=True)


def figure(compute):
    design, tables = "C0, noise SD 1.5", []
    step = one_standard_error(design, 0.1)
    for c in SHIFTS:
        part = vars(for_part(compute, f"figure {c}"))
        done = mrct.simulate(
            scenario(design, 0.1, 4, c * step), n=N, variance="hc3", guarded=True, **part
        )
        rows = done.tidy().set_index("method").loc[["GC-local", "GC-lasso", "Guarded"]]
        rows[["rmse", "width"]] /= rows.loc["GC-local", ["rmse", "width"]].astype(float)
        tables.append(rows.assign(c=c).reset_index())
    found = pd.concat(tables)
    print(found.pivot(index="c", columns="method", values=["rmse", "coverage", "width"]).round(2))

    def draw():
        picture = drawing.new_figure((11, 3.6))
        for ax, measure, ideal in zip(
            picture.subplots(1, 3), ("rmse", "coverage", "width"), (None, 0.95, None), strict=True
        ):
            draw_measure(ax, found, "c", measure, ideal)
            ax.set_xlabel("Others' effect less the target's, in local SEs")
        add_legend(picture)
        return picture

    path = Path(__file__).parents[1] / "docs/figures/guarded.png"
    path.write_bytes(drawing.picture_of(draw, "png", dpi=110))


if __name__ == "__main__":
    job, *folder = sys.argv[1:] or ["table"]
    {"table": table, "rmse": rmse, "figure": figure}[job](
        Compute(jobs=-1, checkpoint=(folder or [None])[0])
    )
