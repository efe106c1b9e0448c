"""What the summary of every region says."""

from mrct_rpy.findings.every_region import EveryRegion
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.report.wording.names import effect_writer
from mrct_rpy.report.wording.summary import summarise


def regions_question(comparison: EveryRegion) -> str:
    return f"{summarise(comparison.first).contrast}, in each of {len(comparison.regions)} regions"


def regions_rows(comparison: EveryRegion) -> list[list[str]]:
    """The headings, a row for each region, and the overall effect."""
    first, write = comparison.first, effect_writer(comparison.first)
    borrowing = first.plan.selector.method

    def cell(low: float, high: float, estimate: float | None = None) -> str:
        limits = f"{write(low)} to {write(high)}"
        return limits if estimate is None else f"{write(estimate)} ({limits})"

    rows = [["", "patients", "GC-local", "guarded", borrowing, "verdict"]]
    for label, each in comparison.regions.items():
        if not isinstance(each, OneRegion):
            rows.append([str(label), f"{each.patients:,}", "not estimated", "", "", ""])
            continue
        local, borrowed = (
            cell(e.conf_low, e.conf_high, e.estimate)
            for e in (each.effects["GC-local"], each.effects[borrowing])
        )
        guarded = cell(each.guarded.conf_low, each.guarded.conf_high) if each.guarded else ""
        verdict = "shown" if each.verdict else "not shown"
        rows.append(
            [str(label), f"{sum(each.target_patients):,}", local, guarded, borrowed, verdict]
        )
    overall = comparison.overall
    whole = cell(overall.conf_low, overall.conf_high, overall.estimate)
    rows.append(["Overall", f"{first.description.patients.sum():,}", whole, "", "", ""])
    return [row if first.plan.better else row[:-1] for row in rows]
