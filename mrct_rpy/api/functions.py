"""The functions that analyse a trial or a published table, run a plan, and load a result.

Start here. `estimate` follows the paper's method, in these steps.

1. Check the keywords, and freeze them as a `Plan` (`plan/`).
2. Read the table, choose the patients, and code the arms, regions and covariates (`tables/` and
   `trial/`).
3. Estimate each arm's mean in the target region, by five methods (`estimators/`). Two are plain
   averages: Ave-pooled of all regions, and Ave-local of the target. Three are G-computation, which
   averages a working model's predictions. GC-pooled fits the model to all regions, and GC-local to
   the target. GC-lasso lets the adaptive lasso choose which terms the regions share.
4. Contrast the two means on the chosen scale, and form an interval (`inference/`).
5. Add the guarded row and the notes, and keep everything in one `Findings` (`analysis/`).
6. Raise the warnings, and return a `Result`, which prints, plots and saves (`report/`).

`compare_regions` takes each region as the target in turn. `from_estimates` starts from a published
table instead of patients. `run` takes the keywords from a plan file.

Each private class below lists the keywords of one function. The decorator `taking` gives that
function the class's signature, and puts each keyword's help in place of `{keywords}`.
"""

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

# A warning must point at the user's line. Counting outwards, the frames are `raise_warnings`, the
# step that calls it, the public function, the wrapper that `taking` adds, and the user's code.
_USERS_LINE_FROM_A_STEP = 5


@declared
class _EstimateKeywords(Compute, Inputs, Layout, Options, Target, Roles):
    """The arguments of `estimate`."""


@taking(_EstimateKeywords)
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
    findings = _analyse_and_warn(data, keywords)
    return Result(findings)


@declared
class _CompareKeywords(Compute, Inputs, Layout, Shrinkage, Options, Roles):
    """The arguments of `compare_regions`."""


@taking(_CompareKeywords, target="each region is the target in turn")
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
    findings = _analyse_and_warn(data, keywords)
    return Comparison(findings)


@declared
class _FromEstimatesKeywords(Reading, Layout, Shrinkage, Estimates):
    """The arguments of `from_estimates`."""

    data: Data = field(kw_only=False)
    region: Label
    # The empty `field()` removes the inherited default, so that this keyword is required.
    estimate: Label = field()
    better: Better | None = None
    margin: float | None = None
    level: float = Plan.level
    missing_codes: Label | Iterable[Label] = ()
    case_sensitive: bool | None = None


@taking(_FromEstimatesKeywords)
def from_estimates(data: Data, **keywords: Any) -> Published:
    """Compute the guarded rows and check consistency, from a table with one row for each region.

    It needs no R. A keyword that is not below, such as `region`, is as for a trial. `NE`, `NR` and
    a dash are missing. Limits that rounding cannot make symmetric get a warning.

    Parameters
    ----------
    estimate
        The column of each region's estimate.
    {keywords}
    """
    findings = _analyse_and_warn(data, keywords)
    return Published(findings)


@declared
class _RunKeywords(Compute):
    """The arguments of `run`."""

    plan: FilePath = field(kw_only=False)
    data: Data | None = field(default=None, kw_only=False)
    join: Data | None = None


@taking(_RunKeywords)
def run(
    plan: FilePath, data: Data | None = None, *, join: Data | None = None, **compute: Any
) -> Result | Comparison | Published | RegionalReport:
    """Run a plan file. With `[[analysis]]` it is a report; with no `target`, a comparison.

    `data` and `join` take the place of the files that the plan names. In a report they replace
    only those at the top of the plan, and are refused if every analysis names another file. The
    other keywords are as in `estimate`.
    """
    report_plan = read_report_plan(plan, data, join)
    if report_plan is not None:
        report = handed_report(report_plan, Compute(**compute), stacklevel=_USERS_LINE_FROM_A_STEP)
        return _protect_files(report, _data_files_of(plan))

    planned = read_plan_file(plan, data, join)
    findings = analyse(planned.inputs, planned.plan, Compute(**compute))
    findings = with_data_checked(findings, planned.data_sha256)
    raise_warnings(findings.notes)
    return _public_result(findings, _data_files_of(plan))


def load(path: FilePath) -> Result | Comparison | Published | RegionalReport:
    """Read a saved `.json` back. It needs no R.

    The result has all but what needs the patients' own data: `rows`, `selection.foldid`,
    `sensitivity`, `stress_test` and the `.R` script.
    """
    return read_json(path, _result_from_json)


def _analyse_and_warn(data: Data, keywords: dict[str, Any]) -> Findings:
    """Run the analysis that the keywords ask for, and raise its warnings.

    Call it directly from a public function, so that the warnings point at the user's line.
    """
    # `take` removes its class's keywords. Those that remain are the statistical plan.
    inputs = take(Inputs, keywords, data)
    compute = take(Compute, keywords)
    plan = from_keywords(keywords)
    findings = analyse(inputs, plan, compute)
    raise_warnings(findings.notes, stacklevel=_USERS_LINE_FROM_A_STEP)
    return findings


def _data_files_of(plan_path: FilePath) -> tuple[str, ...]:
    """Return the full path of every data file that a plan file names."""
    return tuple(str(path.resolve()) for path in files_named_in(plan_path))


def _protect_files(report: RegionalReport, data_files: tuple[str, ...]) -> RegionalReport:
    """Return a copy of the report whose `save` also refuses to overwrite these files."""
    findings = report._found
    planned_files = (*findings.planned_files, *data_files)
    return RegionalReport(replace(findings, planned_files=planned_files))


def _result_from_json(content: dict[str, Any]) -> Result | Comparison | Published | RegionalReport:
    """Build the result that a parsed JSON file holds, whichever release wrote the file."""
    is_regional_report = "entries" in content
    if is_regional_report:
        return RegionalReport(report_from_json(content))
    return _public_result(from_any_json(content))


def _public_result(
    findings: Findings, protected_files: tuple[str, ...] = ()
) -> Result | Comparison | Published:
    """Wrap findings in the class that users get for that kind of analysis.

    The result's `save` refuses to overwrite `protected_files`, as well as the analysed data.
    """
    if findings.plan.is_published:
        return Published(findings, protected_files)
    if findings.overall is not None:
        return Comparison(findings, protected_files)
    return Result(findings, protected_files)
