"""How far GC-lasso moves with choices that should not matter."""

from dataclasses import replace

import pandas as pd

from mrct_rpy.findings.further import Varied
from mrct_rpy.findings.one_region import OneRegion, only_trial
from mrct_rpy.notes import Note
from mrct_rpy.plan import Compute
from mrct_rpy.resampling.engine import run_replicates
from mrct_rpy.resampling.variations import FIGURES, Case, Variations


def run_sensitivity(found: OneRegion, compute: Compute) -> Varied:
    found.selection.require("A sensitivity analysis")
    trial = replace(only_trial(found, "A sensitivity analysis"), rows=None)
    folds = trial.informative_folds(found.selection.foldids)
    task = Variations(Case(trial.informative, folds, found.plan))
    names = pd.DataFrame([each[:2] for each in task.listed()], columns=["group", "variation"])
    done = run_replicates(task, len(names), compute, "sensitivity")
    figures = pd.DataFrame(done.figures, done.numbers, [*FIGURES, "kept"]).astype({"kept": "Int64"})
    notes = done.notes
    if found.plan.variance == "bootstrap":
        text = "These intervals use the plug-in variance, not the bootstrap."
        notes += (Note(text, "replicates"),)
    return Varied(found, names.join(figures), notes)
