"""`estimate`: one region's treatment effect, by the five methods."""

from __future__ import annotations

import os
import platform
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.result import Result
from mrct_rpy.errors import InputError, MrctWarning
from mrct_rpy.estimators import ave_local, ave_pooled, gc_lasso, gc_local, gc_pooled
from mrct_rpy.inference.wald import wald_effect
from mrct_rpy.plan import AdaptiveLasso, Label, Plan, Scale
from mrct_rpy.trial import build_design, build_trial, check_estimable, choose_folds, read_trial
from mrct_rpy.version import __version__


def estimate(
    data: pd.DataFrame | str | os.PathLike[str],
    *,
    outcome: Label,
    treatment: Label,
    region: Label,
    target: Label | Iterable[Label],
    covariates: Iterable[Label] | None = None,
    categorical: Iterable[Label] | None = None,
    treated: Label = None,
    control: Label = None,
    event: Label = None,
    family: str | None = None,
    scale: str | Scale = "difference",
    treatment_interactions: bool = True,
    pool: str | Mapping[Any, Label] | None = None,
    folds: int | str = 10,
    seed: int = 0,
    level: float = 0.95,
    where: Mapping[Any, Label | Iterable[Label]] | None = None,
    selector: str | AdaptiveLasso = "lasso",
    variance: str = "plugin",
) -> Result:
    """Estimate the treatment effect in one region of a multi-regional trial.

    Parameters
    ----------
    data
        A DataFrame or a CSV file's path, with one row a patient. It is never changed.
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
        arms is called placebo or control. Other arms are left out and counted.
    event
        The label of a binary outcome that counts as 1. Inferred from the same pairs.
    family
        "binomial" (the default for a two-valued outcome), "gaussian" (otherwise) or "poisson".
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
        Draws the folds. No global random state is read or changed.
    level
        The intervals' confidence level.
    where
        A mapping from column to value or values: the rows to analyse.
    selector
        "lasso", or `AdaptiveLasso(...)` to change its settings.
    variance
        "plugin": the delta method on the influence function.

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
    keywords: dict[str, Any] = {name: value for name, value in locals().items() if name != "data"}
    result = run_plan(data, Plan(**keywords))
    for warning in result.warnings:
        warnings.warn(warning, MrctWarning, stacklevel=2)
    return result


def run_plan(data: pd.DataFrame | str | os.PathLike[str], plan: Plan) -> Result:
    """The analysis itself. Its warnings are in the result, and are not raised."""
    if isinstance(data, pd.DataFrame):
        table, source = data, None
    elif isinstance(data, str | os.PathLike):
        table, source = read_trial(data), str(Path(data).expanduser().resolve())
    else:
        raise InputError(
            f"The data must be a pandas DataFrame or a file's path, not {type(data).__name__}."
        )
    trial = build_trial(table, plan)
    design = build_design(trial, plan)
    check_estimable(design, plan)
    folds = choose_folds(trial, plan)

    fits = [method(design) for method in (ave_pooled, gc_pooled, ave_local, gc_local)]
    effects = [(fit.method, wald_effect(fit.method, fit.arms, plan)) for fit in fits]
    if plan.selector.center:
        design = build_design(trial, plan, center=True)
    lasso, selection = gc_lasso(design, folds, plan)
    effects.append((lasso.method, wald_effect(lasso.method, lasso.arms, plan)))

    notes = [*trial.notes, *(note for fit in (*fits, lasso) for note in fit.notes)]
    versions = {"mrct-rpy": __version__, "Python": platform.python_version(), **r.versions()}
    return Result(
        plan=plan,
        selection=selection,
        source=source,
        _trial=trial,
        _effects=tuple(effects),
        _notes=tuple(dict.fromkeys(notes)),
        _versions=tuple(versions.items()),
    )
