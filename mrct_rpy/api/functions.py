"""The functions that analyse a trial or a published table, run a plan, and load a result."""

from collections.abc import Iterable
from dataclasses import field, replace
from typing import Any

from mrct_rpy.analysis import analyse
from mrct_rpy.api.old_formats import from_any_json
from mrct_rpy.api.regional_report import RegionalReport, handed_report
from mrct_rpy.api.results import Comparison, Published, Result, raise_warnings
from mrct_rpy.findings.json_file import read_json, report_from_json
from mrct_rpy.findings.plan_file import (
    files_named_in,
    read_plan_file,
    read_report_plan,
    with_data_checked,
)
from mrct_rpy.findings.results import Findings
from mrct_rpy.plan import Compute, FilePath, Label, Plan, Reading
from mrct_rpy.plan.declaring import declared, take, taking
from mrct_rpy.plan.keywords import Better, Estimates, Layout, Options, Roles, Shrinkage, Target
from mrct_rpy.plan.plan import from_keywords
from mrct_rpy.tables.load import Data, Inputs


@declared
class _Estimate(Compute, Inputs, Layout, Options, Target, Roles):
    pass


@taking(_Estimate)
def estimate(data: Data, **keywords: Any) -> Result:
    """Estimate the treatment effect in one region of a multi-regional trial.

    Parameters
    ----------
    data
        A table of pandas, polars or Arrow, or a file's path, with one row a patient. It is never
        changed.
    {keywords}

    Returns
    -------
    Result
        Print it for the summary, and read its `notes`.

    Raises
    ------
    InputError, FitError, RError
        All are `MrctError`.

    Examples
    --------
    >>> import mrct_rpy as mrct
    >>> result = mrct.estimate(
    ...     mrct.datasets.cgd(), outcome="infected", treatment="treatment",
    ...     region="region", target="US", covariates=["age"],
    ... )
    >>> result.tidy()["method"].tolist()
    ['Ave-pooled', 'GC-pooled', 'Ave-local', 'GC-local', 'GC-lasso']
    """
    return Result(_analysed(data, keywords))


@declared
class _Compare(Compute, Inputs, Layout, Shrinkage, Options, Roles):
    pass


@taking(_Compare, target="each region is the target in turn")
def compare_regions(data: Data, **keywords: Any) -> Comparison:
    """Estimate the effect in each region in turn, and check the regions' consistency.

    It takes the keywords of `estimate`, without `target`. A mapping in `pool` makes each group one
    region, and "others" pools the rest for each target. `jobs` analyses regions side by side.

    Parameters
    ----------
    data
        As in `estimate`.
    {keywords}

    Examples
    --------
    >>> import mrct_rpy as mrct
    >>> comparison = mrct.compare_regions(
    ...     mrct.datasets.cgd(), outcome="infected", treatment="treatment", region="region"
    ... )
    >>> sorted(comparison.results)
    ['Europe', 'US']
    """
    return Comparison(_analysed(data, keywords))


@declared
class _FromEstimates(Reading, Layout, Shrinkage, Estimates):
    data: Data = field(kw_only=False)
    region: Label
    estimate: Label = field()
    better: Better | None = None
    margin: float | None = None
    level: float = Plan.level
    missing_codes: Label | Iterable[Label] = ()
    case_sensitive: bool | None = None


@taking(_FromEstimates)
def from_estimates(data: Data, **keywords: Any) -> Published:
    """The guarded rows and the checks of consistency, from one row a region. It needs no R.

    A keyword that is not below, such as `region`, is as for a trial. `NE`, `NR` and a dash are
    missing. Limits that rounding cannot make symmetric get a warning.

    Parameters
    ----------
    estimate
        The column of each region's estimate.
    {keywords}
    """
    return Published(_analysed(data, keywords))


@declared
class _Run(Compute):
    plan: FilePath = field(kw_only=False)
    data: Data | None = field(default=None, kw_only=False)
    join: Data | None = None


@taking(_Run)
def run(
    plan: FilePath, data: Data | None = None, *, join: Data | None = None, **compute: Any
) -> Result | Comparison | Published | RegionalReport:
    """Run a plan file. With `[[analysis]]` it is a report; with no `target`, a comparison.

    `data` and `join` take the place of the files that the plan names. In a report they replace
    only those at the top of the plan, and are refused if every analysis names another file. The
    other keywords are as in `estimate`.
    """
    if report := read_report_plan(plan, data, join):
        ran = handed_report(report, Compute(**compute), stacklevel=5)._found
        return RegionalReport(replace(ran, planned_files=(*ran.planned_files, *_data_files(plan))))
    inputs, own, digest = read_plan_file(plan, data, join)
    found = with_data_checked(analyse(inputs, own, Compute(**compute)), digest)
    raise_warnings(found.notes)
    return _handed(found, _data_files(plan))


def _data_files(plan: FilePath) -> tuple[str, ...]:
    return tuple(str(path.resolve()) for path in files_named_in(plan))


def load(path: FilePath) -> Result | Comparison | Published | RegionalReport:
    """Read a saved `.json` back. It needs no R.

    The result has all but what needs the patients' own data: `rows`, `selection.foldid`,
    `sensitivity`, `stress_test` and the `.R` script.
    """
    return read_json(path, _loaded)


def _loaded(content: dict[str, Any]) -> Result | Comparison | Published | RegionalReport:
    if "entries" in content:
        return RegionalReport(report_from_json(content))
    return _handed(from_any_json(content))


def _handed(found: Findings, other_inputs: tuple[str, ...] = ()) -> Result | Comparison | Published:
    kind = Published if found.plan.is_published else Comparison if found.overall else Result
    return kind(found, other_inputs)


def _analysed(data: Data, keywords: dict[str, Any]) -> Findings:
    inputs, compute = take(Inputs, keywords, data), take(Compute, keywords)
    found = analyse(inputs, from_keywords(keywords), compute)
    raise_warnings(found.notes, stacklevel=5)
    return found
