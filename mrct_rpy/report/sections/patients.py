"""The patients, by region and arm."""

import math

from mrct_rpy.arrays import Floats
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.wording.counts import counts_of_arms
from mrct_rpy.report.wording.names import variable_name
from mrct_rpy.report.wording.summary import summarise

_COVARIATES_IN_A_TABLE = 4


def patients_section(*results: OneRegion) -> Section:
    """Every region of one result, or the target of each of several."""
    first = results[0]
    summary = summarise(first)
    places = [(result, 0) for result in results]
    if len(results) == 1:
        places = [(first, code) for code in range(len(first.labels.regions))]
    rows = [["region", "arm", *counts_of_arms(first)]]
    fixed = len(rows[0])
    for each in first.description.baseline:
        name = variable_name(first, each.covariate)
        rows[0].append(
            f"{name}, mean (SD)" if each.level is None else f"{name}: {each.level}, n (%)"
        )
    for result, code in places:
        own, counts = result.description, counts_of_arms(result, code).values()
        for arm in (0, 1):
            cells = [_baseline_cell(each.values[code, arm], each.level) for each in own.baseline]
            region = str(own.labels.regions[code]) if arm == 0 else ""
            rows.append([region, summary.headings[arm], *(each[arm] for each in counts), *cells])
    starts = range(fixed, max(len(rows[0]), fixed + 1), _COVARIATES_IN_A_TABLE)
    tables = [
        Table([[*row[:fixed], *row[k : k + _COVARIATES_IN_A_TABLE]] for row in rows])
        for k in starts
    ]
    withheld = any(cell.startswith("–") for row in rows for cell in row[2:])
    key = f"A dash withholds the values of fewer than {FEWEST_DESCRIBED} patients." * withheld
    return Section("Patients", *tables, key, summary.missing)


def _baseline_cell(values: Floats, level: str | None) -> str:
    first, second = values
    if math.isnan(first):
        return "–"
    if level is not None:
        return f"{first:,.0f} ({100 * second:.0f})"
    places = max(1, 1 - math.floor(math.log10(second))) if second else 1
    return f"{first:.{places}f} ({second:.{places}f})"
