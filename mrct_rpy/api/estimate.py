"""`estimate`: one region's treatment effect, by the five methods."""

from collections.abc import Iterable, Mapping
from typing import Any

from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.api.calling import raise_warnings, take_inputs
from mrct_rpy.api.result import Result
from mrct_rpy.plan import Compute, FilePath, Label, Plan, Scale, Selector, checks
from mrct_rpy.plan.keywords import take
from mrct_rpy.tables.load import Data


@checks.with_keywords_checked
def estimate(
    data: Data,
    *,
    outcome: Label,
    treatment: Label,
    region: Label,
    target: Label | Iterable[Label],
    covariates: Iterable[Label] | None = None,
    categorical: Iterable[Label] | None = None,
    treated: Label | Iterable[Label] = None,
    control: Label | Iterable[Label] = None,
    event: Label | Iterable[Label] = None,
    family: str | None = None,
    scale: str | Scale = "difference",
    treatment_interactions: bool = True,
    pool: str | Mapping[Any, Label] | None = None,
    folds: int | str = 10,
    seed: int = 0,
    level: float = 0.95,
    where: Mapping[Any, Label | Iterable[Label]] | Iterable[str] | None = None,
    selector: str | Selector = "lasso",
    variance: str = "plugin",
    replicates: int = 1000,
    strata: Iterable[Label] | None = None,
    margin: float | None = None,
    better: str | None = None,
    primary: str = "GC-local",
    exposure: Label = None,
    status: Label = None,
    censored: Label = None,
    horizon: float | None = None,
    ties: str | None = None,
    visit: Label = None,
    at: Label = None,
    id: Label = None,
    missing: str = "omit",
    missing_codes: Iterable[Label] | None = None,
    fill_covariates: bool = False,
    fill_outcome: Label = None,
    imputation: Label = None,
    case_sensitive: bool | None = None,
    join: Data | None = None,
    all_subjects: bool = False,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    jobs: int = 1,
    scheduler: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
) -> Result:
    """Estimate the treatment effect in one region of a multi-regional trial.

    Parameters
    ----------
    data
        A table of pandas, polars or Arrow, or a file's path, with one row a patient. It is never
        changed.
    outcome, treatment, region
        Column names.
    target
        The region's label, or a list of labels to take together.
    covariates
        Baseline columns. Text, booleans and pandas Categoricals are categories.
    categorical
        Those covariates whose numbers are codes for categories.
    treated, control
        The two arms' labels. Inferred from 0/1, true/false, Y/N and yes/no, or when one of two
        arms is called placebo or control. A list takes arms together, and other arms are left
        out and counted.
    event
        The label that counts as 1, or a list of them, against all others. Inferred from the same
        pairs.
    family
        "binomial" (the default for a two-valued outcome), "gaussian" (otherwise) or "poisson".
        For a time to an event, "cox" (a hazard ratio), "rmst" (restricted mean) or "risk".
    scale
        "difference", "ratio", "odds_ratio", or your own `Scale`.
    treatment_interactions
        Whether the working model has treatment-by-covariate terms.
    pool
        "others" makes one region of all but the target. A mapping from label to group merges
        only those labels.
    folds
        The number of cross-validation folds, or the name of a column of fold labels.
    seed
        Draws the folds and the resamples. No global random state is read or changed.
    level
        The intervals' confidence level.
    where
        The rows to analyse: a mapping from column to value or values, or conditions such as
        ["AGE>=65", "DTYPE!=LOCF"].
    selector
        "lasso", "scad" or "mcp"; or `AdaptiveLasso(...)`, `SCAD(...)` or `MCP(...)` with settings.
        "none" leaves out the penalised row, and the time that it takes.
    variance
        "plugin": the delta method on the influence function. "hc3": the same, corrected for a
        small region, with t intervals. "score": for a binary outcome, Miettinen and Nurminen's
        tests and intervals, which allow for few events or none. "bootstrap": percentile intervals,
        with the weights and λ chosen afresh in each resample.
    replicates
        The bootstrap's number of resamples.
    strata
        The columns by which permuted blocks were stratified, within each region.
    margin, better
        For non-inferiority: the margin (0.08 for a risk difference of 8%, or a ratio such as 1.3),
        and whether a "higher" or "lower" effect is better. `better` alone tests superiority.
    primary
        The method whose one-sided test gives the verdict.
    exposure
        With "poisson": the column of follow-up times, which makes the outcome a rate.
    status, censored, horizon
        For a time to an event: either the column in which 1 is an event, or the one in which 0 is
        (ADaM's CNSR); and with "rmst" or "risk", the time up to which the outcome counts.
    ties
        With "cox": "efron", as in R and by default, or "breslow", as in SAS.
    visit, at
        For repeated measures, with one row a subject and visit: the visits' column, and the visit
        at which the MMRM's effect is wanted.
    id
        The subjects' column, if not USUBJID. Several rows for one subject are an error.
    missing
        "omit" leaves out and counts rows with missing values; "error" refuses them.
    missing_codes
        Further values that are missing, such as 999 or "ND", in any column but the subjects'.
    fill_covariates
        Fill missing covariates without regard to arm, and add an indicator of them.
    fill_outcome
        The label that a missing binary outcome takes, as in non-responder imputation.
    imputation
        The column that numbers stacked imputations, which are pooled by Rubin's rules.
    case_sensitive
        Whether labels in one column that differ only in case or spacing stay apart. By default
        they are one label, with a note.
    join
        A subject-level table or file, such as ADSL, for the columns that `data` lacks.
    all_subjects
        Subjects of `join` who have no row enter with a missing outcome. Conditions on its columns
        then choose the population, and the others choose rows.
    sheet, header_row, encoding, delimiter, decimal
        As in `read_trial`.
    jobs, scheduler
        Where replicates run: on this many cores (-1 for all), or on the Dask cluster with this
        address or client. The numbers are the same.
    checkpoint
        A file that keeps finished replicates, from which a killed run resumes.
    progress
        Whether an analysis that takes over three seconds shows its progress.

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
    keywords: dict[str, Any] = dict(locals())
    inputs, compute = take_inputs(keywords), take(Compute, keywords)
    found = run_plan(inputs, Plan(**keywords), compute)
    raise_warnings(found.notes)
    return Result(found)
