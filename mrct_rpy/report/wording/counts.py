"""The patients, events and time behind the figures."""

from __future__ import annotations

from mrct_rpy.findings.one_region import OneRegion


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
        rows[f"censored before {found.plan.horizon:g}"] = counts.pop("censored")
    if "person_time" in counts:
        counts[f"person-{unit or 'time'}"] = counts.pop("person_time")
    return rows | counts
