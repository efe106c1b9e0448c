"""`run` and `load`: an analysis from its plan file, and a result from its JSON."""

from dataclasses import field
from typing import Any

from mrct_rpy.analysis.compare_regions import run_plan_file
from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.published import tabled
from mrct_rpy.api.calling import raise_warnings
from mrct_rpy.api.comparison import Comparison
from mrct_rpy.api.published import Published
from mrct_rpy.api.result import Result
from mrct_rpy.findings.every_region import EveryRegion, Findings
from mrct_rpy.findings.json_file import read_json
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.plan_file import read_plan_file
from mrct_rpy.findings.published import Tabled
from mrct_rpy.plan import Compute, FilePath
from mrct_rpy.plan.keywords import declared, taking
from mrct_rpy.tables.load import Data


@declared
class _Run(Compute):
    plan: FilePath = field(kw_only=False)
    data: Data | None = field(default=None, kw_only=False)
    join: Data | None = None


@taking(_Run)
def run(
    plan: FilePath, data: Data | None = None, *, join: Data | None = None, **compute: Any
) -> Result | Comparison:
    """Run a plan file. One with no `target` compares every region.

    `data` and `join` take the place of the files that the plan names. The other keywords are as in
    `estimate`.
    """
    found = run_plan_file(*read_plan_file(plan, data, join), Compute(**compute))
    raise_warnings(found.notes)
    return _handed(found)


def load(path: FilePath) -> Result | Comparison | Published:
    """Read a saved `.json` back. It needs no R.

    The result has all but what needs the patients' own data: `rows`, `selection.foldid`,
    `sensitivity`, `stress_test` and the `.R` script.
    """
    found = read_json(path, tabled)
    if isinstance(found, Tabled):
        return Published(found)
    if isinstance(found, EveryRegion) and not found.standardised:
        found = with_consistency(found)
    return _handed(found)


def _handed(found: Findings) -> Result | Comparison:
    return Result(found) if isinstance(found, OneRegion) else Comparison(found)
