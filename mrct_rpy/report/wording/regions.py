"""What the summary of every region says."""

from functools import partial

from mrct_rpy.findings.every_region import EveryRegion
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.published import LOCAL, Tabled
from mrct_rpy.inference.guarded import Guarded
from mrct_rpy.inference.one_sided import rejects
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note
from mrct_rpy.report.wording.names import Measured, effect_writer
from mrct_rpy.report.wording.summary import summarise


def regions_question(comparison: EveryRegion) -> str:
    return f"{summarise(comparison.first).contrast}, in each of {len(comparison.regions)} regions"


def with_interval(first: Measured, of: Effect | Guarded | None) -> str:
    write = effect_writer(first)
    return f"{write(of.estimate)} ({write(of.conf_low)} to {write(of.conf_high)})" if of else ""


def published_rows(found: Tabled) -> list[list[str]]:
    cell, plan = partial(with_interval, found.first), found.plan
    rows = [["", "patients", "guarded" + " (primary)" * (not plan.better), "own", "verdict"]]
    for label, each in found.regions.items():
        if each is None:
            rows.append([str(label), "", "missing", "", ""])
            continue
        verdict = (
            "shown"
            if each.one_sided is not None and rejects(each.one_sided, plan.level)
            else "not shown"
        )
        patients = f"{each.patients:,}" if each.patients else ""
        rows.append([str(label), patients, cell(each.guarded), cell(each.effects[LOCAL]), verdict])
    total = sum(each.patients or 0 for each in found.results.values())
    rows.append(["Overall", f"{total:,}" if total else "", "", cell(found.overall), ""])
    return [row if plan.better else row[:-1] for row in rows]


def local_and_borrowing(comparison: EveryRegion) -> list[str]:
    """The methods that are shown beside each region's guarded row."""
    return list(filter(None, ["GC-local", comparison.plan.selector.method]))


def regions_rows(comparison: EveryRegion) -> list[list[str]]:
    """The headings, a row for each region, and the overall effect."""
    first, cell = comparison.first, partial(with_interval, comparison.first)
    methods = local_and_borrowing(comparison)
    blank = [""] * len(methods)
    guarded = "guarded" + " (primary)" * (not first.plan.better)
    rows = [["", "patients", guarded, *methods, "verdict"]]
    for label, each in comparison.regions.items():
        if not isinstance(each, OneRegion):
            rows.append([str(label), f"{each.patients:,}", "not estimated", *blank, ""])
            continue
        cells = cell(each.guarded), *(cell(each.effects[method]) for method in methods)
        verdict = "shown" if each.verdict else "not shown"
        rows.append([str(label), f"{sum(each.target_patients):,}", *cells, verdict])
    patients = f"{first.description.patients.sum():,}"
    rows.append(["Overall", patients, "", cell(comparison.overall), *blank])
    return [row if first.plan.better else row[:-1] for row in rows]


def own_notes(result: OneRegion, found: EveryRegion) -> list[Note]:
    """Those of one region that the comparison's own notes do not already give."""
    shown = found.notes
    return [note for note in result.notes if note.severity == "note" and note not in shown]
