"""`compare_regions`: each region in turn as the target."""

from __future__ import annotations

from dataclasses import fields, replace
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.analysis.calling import raise_warnings, take, take_inputs
from mrct_rpy.analysis.comparison import Comparison, NotEstimated
from mrct_rpy.analysis.pipeline import analyse_table, overall_effect
from mrct_rpy.analysis.result import Result
from mrct_rpy.errors import FitError, InputError, KeywordError
from mrct_rpy.messages import Message, with_flags
from mrct_rpy.plan import Compute, Label, Plan, Reading, checks
from mrct_rpy.resampling.engine import for_part
from mrct_rpy.resampling.workers import on_each
from mrct_rpy.trial.build import choose_patients
from mrct_rpy.trial.imputations import imputation_rows
from mrct_rpy.trial.load import Data, Inputs, Origin
from mrct_rpy.trial.regions import groups_of

EACH_REGION = ("each region",)
"""The `target` of a plan until a region takes its turn."""


def compare_regions(data: Data, **keywords: Any) -> Comparison:
    """Estimate the effect in each region in turn, and check the regions' consistency.

    It takes the keywords of `estimate`, without `target`. A mapping in `pool` makes each group one
    region, and "others" pools the rest for each target. `jobs` analyses regions side by side.

    Examples
    --------
    >>> import mrct_rpy as mrct
    >>> comparison = mrct.compare_regions(
    ...     mrct.datasets.cgd(), outcome="infected", treatment="treatment", region="region"
    ... )
    >>> sorted(comparison.results)
    ['Europe', 'US']
    """
    if "target" in keywords:
        raise KeywordError("compare_regions takes no target: each region is the target in turn.")
    known = [field.name for options in (Plan, Reading, Compute) for field in fields(options)]
    checks.refuse_unknown(keywords, [*known, "join"], "compare_regions")
    if lacking := [name for name in ("outcome", "treatment", "region") if name not in keywords]:
        raise KeywordError(f"compare_regions needs the keyword {lacking[0]!r}.")
    keywords["data"] = data
    inputs, compute = take_inputs(keywords), take(Compute, keywords)
    comparison = run_comparison(inputs, Plan(target=EACH_REGION, **keywords), compute)
    raise_warnings(comparison.notes, stacklevel=3)
    return comparison


def run_comparison(inputs: Inputs, plan: Plan, compute: Compute) -> Comparison:
    """The comparison itself. Its warnings are in the result, and are not raised."""
    table = inputs.table(plan)
    patients = choose_patients(table, plan, imputation_rows(table, plan)[0][1])
    whole = patients.columns[patients.plan.region]
    analysed = whole.keeping(patients.kept)
    sizes = dict(zip(analysed.labels, np.bincount(analysed.codes).tolist(), strict=True))
    groups = groups_of(list(sizes), whole, plan)

    turns = []
    for number, members in enumerate(groups.values()):
        pool = plan.pool
        if pool != "others":
            pool = tuple(
                (m, g) for g, own in groups.items() for m in own if m != g and own != members
            )
        part = replace(for_part(compute, f"region {number + 1}"), jobs=1)
        turns.append((table, inputs.origin(table), replace(plan, target=members, pool=pool), part))
    outcomes = on_each(_turn, turns, compute.jobs)

    regions: list[tuple[Label, Result | NotEstimated]] = []
    for (label, members), outcome in zip(groups.items(), outcomes, strict=True):
        if isinstance(outcome, Result):
            # A worker's pickle has lost the functions of a user's own scale.
            regions.append(
                (
                    label,
                    replace(_named(outcome, label), plan=replace(outcome.plan, scale=plan.scale)),
                )
            )
        else:
            reason = Message(*(text.split("\n")[0] for text in (outcome, with_flags(outcome))))
            regions.append((label, NotEstimated(sum(sizes[member] for member in members), reason)))
    if not any(isinstance(outcome, Result) for outcome in outcomes):
        raise InputError(outcomes[0])
    first = next(outcome for _, outcome in regions if isinstance(outcome, Result))
    return Comparison(overall_effect(first), plan.pool, tuple(regions))


def _named(result: Result, label: Label) -> Result:
    """A pooled group goes by its own name, not by its members'."""
    trial, regions = result._patient_data("A comparison")[0][0], (label, *result.labels.regions[1:])
    trial = replace(trial, labels=replace(trial.labels, regions=regions))
    return replace(result, _trial=trial, selection=replace(result.selection, regions=regions))


def _turn(table: pd.DataFrame, origin: Origin, plan: Plan, compute: Compute) -> Any:
    """The result, or the message of this target's failure."""
    try:
        return analyse_table(table, origin, plan, compute)
    except (FitError, InputError) as failure:
        return failure.args[0]
