"""The coverage of 95% intervals, for each endpoint in sound trials and in awkward ones.

    python -m benchmarks.coverage [REPLICATES [JOBS [CHECKPOINT FOLDER]]]

`tests/endpoints.py` draws the trials. Each is adjusted for its one covariate, with the score
variance for a binary outcome and HC3 for the rest. Last, the selectors get the paper's C0, at q = 0
and q = 3.
"""

import sys
from dataclasses import dataclass

import numpy as np

import mrct_rpy as mrct
from mrct_rpy.analysis.pipeline import analyse_table
from mrct_rpy.inference.scales import back_transform
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.resampling.engine import for_part, run_replicates
from mrct_rpy.resampling.task import stream
from mrct_rpy.trial.endpoints import ENDPOINTS
from tests.endpoints import Site, drawn, keywords_of, true_effect, uninformative

OTHERS = {"A": Site(75, 75), "B": Site(75, 75)}
SPARSE = {"hazard": 0.12, "dropout": 0.5}


def designs(name):
    target = {"T": Site(50, 50)}
    return {
        "sound": target | OTHERS,
        "regions differ": target | dict.fromkeys(OTHERS, Site(75, 75, effect=-0.9)),
        "target of 30": {"T": Site(15, 15)} | OTHERS,
        "twenty tiny sites": target | {f"S{k}": Site(1 + k % 4, 1 + k % 5) for k in range(20)},
        "uninformative regions": target | {"A": Site(10, 10), "B": uninformative(name, 150)},
        "3:1 allocation": {"T": Site(15, 45), "A": Site(75, 225)},
        "heavy dropout or few events": {"T": Site(40, 40, **SPARSE), "A": Site(150, 150, **SPARSE)},
    }


@dataclass(frozen=True)
class Trials:
    """A replicate is whether GC-local, the guarded row and GC-lasso cover, and whether it warns."""

    name: str
    design: str
    cells = 20_000

    def settings(self):
        return vars(self)

    def __call__(self, replicate):
        sites, keywords = designs(self.name)[self.design], keywords_of(self.name)
        plan = Plan(
            **keywords,
            target="T",
            covariates="w",
            variance="score" if self.name == "binomial" else "hc3",
            selector="lasso" if self.design in ("sound", "regions differ") else "none",
            # A tiny site's own curve seldom reaches the horizon.
            pool="others" if "horizon" in keywords and len(sites) > 3 else None,
        )
        table = drawn(self.name, sites, stream(0, replicate))
        found = analyse_table(table, plan, Compute(progress=False))
        truth = back_transform(true_effect(self.name, sites["T"]), plan.scale)
        rows = map(found.effects.get, ("GC-local", "Guarded", "GC-lasso"))
        covered = [row.conf_low <= truth <= row.conf_high if row else np.nan for row in rows]
        return np.array([*covered, bool(found.warnings)], dtype=float)


def main(replicates=1000, jobs=-1, checkpoint=None):
    compute, replicates = (
        Compute(jobs=int(jobs), checkpoint=checkpoint, progress=False),
        int(replicates),
    )
    print(
        "| endpoint | trial | GC-local | guarded | GC-lasso | warned | refused |\n"
        + "|---" * 7
        + "|"
    )
    for name in ENDPOINTS:
        for design in designs(name):
            part = for_part(compute, f"{name}, {design}".replace(":", " to "))
            done = run_replicates(Trials(name, design), replicates, part, name)
            shares = (
                f"{x:.3f}".replace("nan", "")
                for x in (*done.figures.mean(axis=0), done.failed / replicates)
            )
            print("|", " | ".join([name, design, *shares]), "|", flush=True)
    print("\n| selector | regions | bias | SD | coverage |\n" + "|---" * 5 + "|")
    for selector in ("lasso", "scad", "mcp"):
        for q, regions in ((0, "agree"), (3, "differ")):
            row = (
                mrct.simulate(
                    "C0",
                    q,
                    replicates=replicates,
                    selector=selector,
                    jobs=int(jobs),
                    progress=False,
                )
                .tidy()
                .iloc[-1]
            )
            print(
                f"| {selector} | {regions} | {row.bias:.3f} | {row.sd:.3f} | {row.coverage:.3f} |"
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
