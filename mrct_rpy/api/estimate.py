"""`estimate`: one region's treatment effect, by the five methods."""

from typing import Any

from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.api.calling import raise_warnings
from mrct_rpy.api.result import Result
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.plan.keywords import declared, take, taking
from mrct_rpy.plan.options import Headings, Options, Roles, Target
from mrct_rpy.tables.load import Data, Inputs


@declared
class _Estimate(Compute, Inputs, Headings, Options, Target, Roles):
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
    inputs, compute = take(Inputs, keywords, data), take(Compute, keywords)
    found = run_plan(inputs, Plan(**keywords), compute)
    raise_warnings(found.notes)
    return Result(found)
