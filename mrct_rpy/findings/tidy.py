"""Findings as the tables that users get."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.scales import scale_name
from mrct_rpy.plan import Label


def tidy(found: Findings, methods: Sequence[str]) -> pd.DataFrame:
    """Where regions are compared, one with no rows has a line whose `note` says why."""
    plan, lines = found.plan, list[dict[str, Any]]()
    for label, each in found.populations.items():
        own = {"target": label, "patients": each.patients, "note": ""}
        lines += [
            own | row._asdict() | row.effect.figures() | {"scale": scale_name(plan.scale)}
            for row in found.rows(methods, label)
        ]
        if not each.effects:
            lines.append(own | {"note": "Not estimated. " * (not plan.is_published) + each.reason})
    effects = [each.effects[method] for each in found.results.values() for method in plan.methods]
    unused = ["mu0", "mu0_se", "mu1", "mu1_se"] * plan.is_published
    unused += ["df"] * all(effect.df == math.inf for effect in effects)
    columns = ["target", "method", "scale", *(k for k in effects[0].figures() if k not in unused)]
    columns += ["p_one_sided"] * bool(plan.better) + ["patients", "note"] * bool(found.overall)
    return pd.DataFrame(lines, columns=columns)


def patients_table(found: Population) -> pd.DataFrame:
    return _by_region_and_arm(found, found.description.patients, found.labels.regions)


def missing_table(found: Population) -> pd.DataFrame:
    counts = found.description.missing
    regions = ["no region" if region is None else region for region, *_ in counts]
    table = _by_region_and_arm(found, [numbers for _, *numbers in counts], regions, "no arm")
    return table if table.iloc[:, 2].any() else table.iloc[:, :2]


def _by_region_and_arm(
    found: Population, counts: Any, regions: Sequence[Label], *more: str
) -> pd.DataFrame:
    arms = [found.labels.control, found.labels.treated, *more]
    index = pd.Index(list(regions), name=found.plan.region, tupleize_cols=False)
    return pd.DataFrame(counts, index, pd.Index(arms, name=found.plan.treatment), copy=True)
