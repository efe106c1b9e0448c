"""What the guarded interval adds to one `estimate`, and SCAD's and MCP's time beside the lasso's.
Last, the stroke trial's 36 countries with no selector, beside one analysis of its nine regions.

The sides take turns in one run, and each figure is a ratio of total times.
"""

import os
import time
import warnings
from collections import Counter
from pathlib import Path

import mrct_rpy as mrct
from mrct_rpy.estimators.methods import gather_evidence, gc_local
from mrct_rpy.inference.guarded import guarded_row
from mrct_rpy.trial import build_design, build_trial

DRAWN = {
    "outcome": "y",
    "treatment": "a",
    "region": "region",
    "target": 0,
    "covariates": ["w1", "w2"],
}


def cases():
    """The name, the table, the keywords and the rounds."""
    us = {"outcome": "infected", "treatment": "treatment", "region": "region", "target": "US"}
    yield "CGD, 128 patients", mrct.datasets.cgd(), us | {"covariates": ["age"]}, 20
    for name in ("C0", "B0"):
        yield f"{name}, q = 3, 800 patients", mrct.scenario(name, 3).draw(800), DRAWN, 10
    if folder := os.environ.get("MRCT_TRIAL_DATA"):
        stroke = {"outcome": "dead_or_dependent", "treatment": "aspirin", "region": "region"}
        stroke |= {"target": "North America", "covariates": ["age", "sex", "sbp"]}
        yield "Stroke, 19,285 patients", mrct.read_trial(Path(folder, "ist.csv")), stroke, 1


def one_round(table, keywords):
    seconds = Counter()
    for selector in ("mcp", "scad", "lasso"):
        start = time.perf_counter()
        plan = mrct.estimate(table, **keywords, selector=selector, progress=False).plan
        seconds[selector] = time.perf_counter() - start
    design = build_design(build_trial(table, plan), plan)
    local = gc_local(design).arms
    start = time.perf_counter()
    guarded_row(gather_evidence(design, local, plan), plan.scale, plan.level)
    seconds["guarded"] = time.perf_counter() - start
    return seconds


def countries_without_the_lasso(table, keywords):
    each = {name: value for name, value in keywords.items() if name != "target"}
    seconds = Counter()
    for _ in range(3):
        start = time.perf_counter()
        mrct.estimate(table, **keywords, progress=False)
        middle = time.perf_counter()
        mrct.compare_regions(table, **each | {"region": "country"}, selector="none", progress=False)
        seconds.update(one=middle - start, every=time.perf_counter() - middle)
    return seconds["every"] / seconds["one"]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrct.MrctWarning)
    print("| case | the guarded interval adds | SCAD, in lassos | MCP |\n|---|---|---|---|")
    for _ in range(2):  # R compiles a function on its second call.
        one_round(*next(cases())[1:3])
    for name, table, keywords, rounds in cases():
        total = sum((one_round(table, keywords) for _ in range(rounds)), Counter())
        added = total["guarded"] / (total["lasso"] - total["guarded"])
        ratios = " | ".join(
            f"{total[selector] / total['lasso']:.1f}" for selector in ("scad", "mcp")
        )
        print(f"| {name} | {added:.0%} | {ratios} |", flush=True)
    if "country" in table:
        ratio = countries_without_the_lasso(table, keywords)
        print(f"\n36 countries take {ratio:.2f} of one analysis.")
