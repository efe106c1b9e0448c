"""The patients, by region and arm."""

import math

from mrct_rpy.arrays import Floats
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.wording.names import variable_name
from mrct_rpy.report.wording.summary import summarise

_COVARIATES_IN_A_TABLE = 5


def patients_section(*results: OneRegion) -> Section:
    """Every region of one result, or the target of each of several."""
    first = results[0]
    summary = summarise(first)
    places = [(result.description, 0) for result in results]
    if len(results) == 1:
        places = [(places[0][0], code) for code in range(len(first.labels.regions))]
    rows = [["region", "arm", "patients"]]
    for each in places[0][0].baseline:
        name = variable_name(first, each.covariate)
        rows[0].append(
            f"{name}, mean (SD)" if each.level is None else f"{name}: {each.level}, n (%)"
        )
    for own, code in places:
        for arm in (0, 1):
            cells = [_baseline_cell(each.values[code, arm], each.level) for each in own.baseline]
            region = str(own.labels.regions[code]) if arm == 0 else ""
            rows.append([region, summary.headings[arm], f"{own.patients[code, arm]:,}", *cells])
    starts = range(3, max(len(rows[0]), 4), _COVARIATES_IN_A_TABLE)
    tables = [
        Table([[*row[:3], *row[k : k + _COVARIATES_IN_A_TABLE]] for row in rows]) for k in starts
    ]
    withheld = any("–" in row[3:] for row in rows)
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
