"""The coverage of `explain`'s intervals with a target of 100, and its time beside `estimate`."""

import sys
import time
import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import mrct_rpy as mrct

TRIALS = int(sys.argv[1]) if sys.argv[1:] else 600
ROLES = {"outcome": "y", "treatment": "a", "region": "region", "target": "T"}
# The factor's share in the target (0.3 elsewhere), its interaction, and the target's extra effect.
CASES = {"all": (0.7, 1.0, 0.0), "none": (0.7, 0.0, 0.5), "no gap": (0.3, 1.0, 0.0)}


def drawn(kind, case, random, sizes=(100, 900)):
    share, modifier, extra = CASES[case]
    own = np.repeat([True, False], sizes)
    a, f = np.arange(len(own)) % 2, 1 * (random.random(len(own)) < np.where(own, share, 0.3))
    eta = a * (0.2 + modifier * f + extra * own)
    table = pd.DataFrame({"region": np.where(own, "T", "O"), "a": a, "f": f})
    if kind == "time":
        times = random.exponential(np.exp(0.7 * eta))
        return table.assign(y=times.clip(max=1.5), status=1 * (times < 1.5))
    noise = random.normal(size=len(a))
    return table.assign(
        y=eta + noise if kind == "continuous" else random.binomial(1, expit(eta - 0.6))
    )


def explained(kind, table):
    cox = {"family": "cox", "status": "status"} if kind == "time" else {}
    return mrct.explain(table, **ROLES, **cox, factors="f").tidy().iloc[0]


warnings.simplefilter("ignore", mrct.MrctWarning)
random = np.random.default_rng(0)
table = drawn("binary", "all", random, (200, 1800))
table = table.assign(**{f"x{k}": random.normal(size=2000) for k in range(15)})
names, spent = [f"x{k}" for k in range(15)], np.zeros(2)
for _ in range(4):
    calls = (mrct.explain, {"factors": names}), (mrct.estimate, {"covariates": names[:2]})
    for k, (function, keywords) in enumerate(calls):
        start = time.perf_counter()
        function(table, **ROLES, **keywords)
        spent[k] += (time.perf_counter() - start) * bool(_)
print(f"15 factors take {spent[0] / spent[1]:.1f} of one estimate with two covariates.")

for kind in sys.argv[2:] or ("continuous", "binary", "time"):
    for case, (share, modifier, extra) in CASES.items():
        # The truth is the estimate's own limit, from one very large trial, but for exact zeros.
        truth = explained(kind, drawn(kind, case, random, (15_000, 15_000)))
        truth["explained"] *= bool(modifier and share != 0.3)
        truth["remainder"] *= bool(extra or (kind == "time" and case == "all"))
        rows = pd.DataFrame(explained(kind, drawn(kind, case, random)) for _ in range(TRIALS))
        covered = (
            ((rows[f"{k}_low"] <= truth[k]) & (truth[k] <= rows[f"{k}_high"])).mean()
            for k in ("explained", "remainder")
        )
        print(
            "{:<11}{:<8}explained {:.3f}  remainder {:.3f}".format(kind, case, *covered), flush=True
        )
