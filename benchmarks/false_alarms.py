"""How often a sound trial gets a warning, for each endpoint. The target is at most one in ten."""

import sys
import warnings
from pathlib import Path

import numpy as np

import mrct_rpy as mrct
from mrct_rpy.trial.endpoints import ENDPOINTS

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.endpoints import Site, drawn, keywords_of

TRIALS = 200

warnings.simplefilter("ignore", mrct.MrctWarning)
for name in ENDPOINTS:
    shares = []
    for arm in (20, 50):
        sites = {"T": Site(arm, arm), "A": Site(100, 100), "B": Site(100, 100)}
        keywords = keywords_of(name) | {"target": "T", "covariates": ["w"], "selector": "none"}
        trials = (drawn(name, sites, np.random.default_rng(seed)) for seed in range(TRIALS))
        shares.append(np.mean([bool(mrct.estimate(x, **keywords).warnings) for x in trials]))
    print(f"{name:<10} 40 patients: {shares[0]:.3f}   100 patients: {shares[1]:.3f}", flush=True)
