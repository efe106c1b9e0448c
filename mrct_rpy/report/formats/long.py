"""Analysis results data: one statistic a row."""

import math
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.findings.every_region import EveryRegion, Findings, results_of
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.tidy import tidy
from mrct_rpy.report.wording.consistency import unjudged_clause

_ARMS = "control", "treated"
_STATISTICS = {
    "mu0": "Control mean",
    "mu0_se": "Control mean's standard error",
    "mu1": "Treated mean",
    "mu1_se": "Treated mean's standard error",
    "delta": "Effect on g's scale",
    "delta_se": "Standard error on g's scale",
    "estimate": "Estimate",
    "conf_low": "Lower confidence limit",
    "conf_high": "Upper confidence limit",
    "p_value": "Two-sided p-value",
    "p_one_sided": "One-sided p-value",
    "df": "Degrees of freedom",
    "n0_effective": "Control arm's effective size",
    "n1_effective": "Treated arm's effective size",
    "level": "Confidence level",
    "n_control": "Control patients",
    "n_treated": "Treated patients",
    "N": "Patients",
    **{
        f"{name}_{arm}": f"{label} in the {arm} arm"
        for name, label in (("events", "Events"), ("censored", "Censored"), ("person_time", "Time"))
        for arm in _ARMS
    },
    "share": "Share of the overall effect",
    "statistic": "Test statistic",
    "met": "Criterion met",
    "tau2": "Variance between regions",
    "share_of_reduction": "Share of 1 less the overall ratio",
    "tau": "SD between regions, posterior median",
    "tau_scale": "Scale of that SD's prior",
}


_INTERVAL = "estimate", "conf_low", "conf_high"


def results_data(outcome: Findings) -> pd.DataFrame:
    """`context` is the method or check, and so is `group2_level`, by which cards tells rows apart.

    `fmt_fun` is a number of decimals.
    """
    first = results_of(outcome)[0]
    rows: list[tuple[object, ...]] = []

    def add(region: object, context: str, figures: Any, warning: str = "", error: str = "") -> None:
        rows.extend(
            (
                first.plan.region,
                region,
                first.plan.outcome,
                context,
                name,
                _STATISTICS[name],
                float(value),
                warning,
                error,
            )
            for name, value in figures.items()
            if name in _STATISTICS and not (name.startswith("mu") and math.isnan(value))
        )

    regions = {first.labels.target: first} if isinstance(outcome, OneRegion) else outcome.regions
    for region, result in regions.items():
        if not isinstance(result, OneRegion):
            add(region, "patients", {"N": result.patients}, error=result.reason)
            continue
        add(
            region,
            "patients",
            dict(zip(("n_control", "n_treated"), result.target_patients, strict=True)),
        )
        for name, (own, *_) in result.description.counts:
            add(region, "counts", {f"{name}_{arm}": x for arm, x in zip(_ARMS, own, strict=True)})
        warning = " ".join(note for note in result.notes if note.heading == "Warning")
        for row in tidy(result).to_dict("records"):
            add(region, row["method"], row | {"level": result.plan.level}, warning)
        if result.guarded:
            add(region, "Guarded", vars(result.guarded), " ".join(result.warnings))
    if isinstance(outcome, EveryRegion):
        add(None, "Overall", {k: v for k, v in outcome.overall.figures().items() if k != "df"})
        if checks := outcome.consistency:
            add(None, "Interaction", checks.interaction._asdict())
            add(None, "Gail-Simon", checks.gail_simon._asdict())
            add(None, "PMDA Method 2", {"met": checks.pmda_method_2}, unjudged_clause(checks))
            add(None, "Shrinkage", {"tau2": checks.tau2})
            add(None, "Hierarchical", {"tau": checks.tau, "tau_scale": checks.tau_scale})
            for row in checks.tidy().to_dict("records"):
                add(row["target"], "PMDA Method 1", row | {"met": row["pmda_method_1"]})
                for context, start in (("Shrinkage", "shrunk"), ("Hierarchical", "bayes")):
                    figures = (row[f"{start}_{name}"] for name in ("estimate", "low", "high"))
                    add(row["target"], context, dict(zip(_INTERVAL, figures, strict=True)))
    names = ["group1", "group1_level", "variable", "context", "stat_name", "stat_label", "stat"]
    table = pd.DataFrame(rows, columns=[*names, "warning", "error"], dtype=object)
    is_whole = table["stat_name"].str.match("N$|n_|events|censored|met")
    return table.astype({"stat": float}).assign(
        group2="method", group2_level=table["context"], fmt_fun=np.where(is_whole, 0, 3)
    )
