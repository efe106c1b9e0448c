"""Findings as the tables that users get."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.findings.every_region import EveryRegion, Findings
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.published import LOCAL, Tabled
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import scale_name
from mrct_rpy.plan import Label


def tidy(found: Findings, guarded: bool = False) -> pd.DataFrame:
    if isinstance(found, EveryRegion):
        return _every_region(found, guarded)
    target, scale = found.labels.target, scale_name(found.plan.scale)
    table = pd.DataFrame(
        {"target": target, "method": method, "scale": scale, **effect.figures()}
        for method, effect in found.effects.items()
    )
    if guarded and (row := found.guarded):
        names = "delta", "estimate", "conf_low", "conf_high", "p_value"
        sixth = {"target": target, "method": GUARDED, "scale": scale}
        table = pd.DataFrame(
            [*table.to_dict("records"), sixth | {n: getattr(row, n) for n in names}]
        )
    if found.one_sided:
        table["p_one_sided"] = table["method"].map(found.one_sided)
    return table if np.isfinite(table["df"]).any() else table.drop(columns="df")


def _every_region(found: EveryRegion, guarded: bool) -> pd.DataFrame:
    rows = []
    for label, each in found.regions.items():
        if isinstance(each, OneRegion):
            extra = {"patients": sum(each.target_patients), "note": ""}
            rows += [row | extra for row in tidy(each, guarded).to_dict("records")]
        else:
            note = f"Not estimated. {each.reason}"
            rows.append({"target": label, "patients": each.patients, "note": note})
    return pd.DataFrame(rows, columns=[*tidy(found.first), "patients", "note"])


def patients_table(found: OneRegion) -> pd.DataFrame:
    return _by_region_and_arm(found, found.description.patients, found.labels.regions)


def missing_table(found: OneRegion) -> pd.DataFrame:
    counts = found.description.missing
    regions = ["no region" if region is None else region for region, *_ in counts]
    table = _by_region_and_arm(found, [numbers for _, *numbers in counts], regions, "no arm")
    return table if table.iloc[:, 2].any() else table.iloc[:, :2]


def _by_region_and_arm(
    found: OneRegion, counts: Any, regions: Sequence[Label], *more: str
) -> pd.DataFrame:
    arms = [found.labels.control, found.labels.treated, *more]
    index = pd.Index(list(regions), name=found.plan.region, tupleize_cols=False)
    return pd.DataFrame(counts, index, pd.Index(arms, name=found.plan.treatment), copy=True)


def published_table(found: Tabled, guarded: bool = True) -> pd.DataFrame:
    names = ["delta", "delta_se", "estimate", "conf_low", "conf_high", "p_value"]
    rows: list[dict[str, Any]] = []
    for label, each in found.regions.items():
        if each is None:
            rows.append({"target": label, "note": "Its figures are missing."})
            continue
        shared = {"target": label, "scale": found.plan.scale, "patients": each.patients, "note": ""}
        rows.append(
            vars(each.effects[LOCAL]) | shared | {"method": LOCAL, "p_one_sided": each.one_sided}
        )
        rows += [vars(each.guarded) | shared | {"method": GUARDED}] * guarded
    names += ["p_one_sided"] * bool(found.plan.better)
    return pd.DataFrame(rows, columns=["target", "method", "scale", *names, "patients", "note"])
