"""The patients, events and time behind the figures."""

from __future__ import annotations

from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.report.wording.numbers import p_value_text


def counts_of_arms(found: OneRegion, region: int = 0) -> dict[str, list[str]]:
    """Each count's name, with its cell for the control arm and for the treated one."""
    description, unit = found.description, found.labels.time_unit
    patients = [f"{n:,}" for n in description.patients[region]]
    counts = {
        name: ["–" if x is None else f"{x:,.{0 if x == int(x) else 1}f}" for x in sums[region]]
        for name, sums in description.counts
    }
    rows = {"patients": patients}
    if "events" in counts and (found.labels.event is not None or "censored" in counts):
        events = counts.pop("events")
        rows = {"events": [f"{x} of {n}" for x, n in zip(events, patients, strict=True)]}
    if "censored" in counts:
        horizon = found.plan.horizon
        rows[f"censored before {horizon:g}" if horizon else "censored"] = counts.pop("censored")
    if "person_time" in counts:
        counts[f"person-{unit or 'time'}"] = counts.pop("person_time")
    return rows | counts


def median_times(found: OneRegion) -> dict[str, list[str]]:
    cells = ["not reached" if x is None else f"{x:.4g}" for x in found.description.medians]
    return {f"median {found.labels.time_unit or 'time'}": cells} if cells else {}


def log_rank_sentence(found: OneRegion) -> str:
    if not found.description.log_rank:
        return ""
    statistic, p_value = found.description.log_rank
    return (
        f"{'Stratified log' if found.plan.strata else 'Log'}-rank test in {found.labels.target}: "
        f"chi-square {statistic:.2f}, p {p_value_text(p_value, '= ')}."
    )
