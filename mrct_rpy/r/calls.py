"""The functions of `r_scripts/`, typed. Only numbers go to R: never a user's names or labels."""

from __future__ import annotations

import platform
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from mrct_rpy.arrays import Columns, Floats, Integers, Mask, by_first_appearance
from mrct_rpy.errors import FitError, UnfitError
from mrct_rpy.r import batch, cores, session
from mrct_rpy.version import __version__

if TYPE_CHECKING:  # R starts before the plan is imported.
    from mrct_rpy.plan.selectors import AdaptiveLasso, Concave

# A phrase of a warning from glmnet or r_scripts/, neither of which is translated, and its meaning.
_PLAIN_WORDS = {
    "numerically 0 or 1": "A logistic model gives some patients a risk of 0 or 1.",
    "rates numerically 0": "A Poisson model gives some patients a mean count of 0.",
    "not reached after maxit": (
        "glmnet did not converge at the smallest values of lambda, so its path ends early."
    ),
    batch.SAFE_START: (
        "glmnet does not converge from its own start on these data, so it was started from the "
        "pooled fit. The model and its penalty are the same."
    ),
    "did not settle": "The selector stopped after 500 steps, short of convergence.",
    "fewer than 8": (
        "The rarer outcome has fewer than 8 patients in a lasso fit, "
        "so cross-validation is unstable."
    ),
    "grouped=FALSE enforced": (
        "The folds hold fewer than 3 patients each, so the standard error of the "
        "cross-validation curve is taken over patients, not folds."
    ),
}


_OUT_OF_MEMORY = "cannot allocate|memory (exhausted|limit)|bad_alloc"


@dataclass(frozen=True)
class GlmFit:
    """A generalised linear model as R fitted it."""

    coefficients: Floats
    notes: tuple[str, ...]
    """R's warnings, in plain words."""
    converged: bool = True


@dataclass(frozen=True)
class LassoFit:
    """A cross-validation curve, and the coefficients at its chosen λ."""

    lambdas: Floats
    deviance: Floats
    """The cross-validated deviance at each λ."""
    deviance_se: Floats
    best: int
    """The position in `lambdas` of the smallest deviance, counted from 0."""
    chosen: int
    """The position in `lambdas` that the selector's rule chose, counted from 0."""
    coefficients: Floats
    """The intercept, and then a coefficient for each column."""
    cut_short: bool
    """Whether glmnet ended its default path before the usual 100 values of λ."""
    notes: tuple[str, ...]
    """R's warnings, in plain words."""


def fit_glm(
    columns: Floats,
    outcome: Floats,
    family: str,
    offset: Floats | None = None,
    region: Integers | None = None,
) -> GlmFit:
    """Fit a model by R's `glm.fit`, with the family's canonical link.

    `columns` has a row for each patient. With `region`, which has each patient's code, each region
    is fitted separately, and has a row of coefficients.
    """
    arguments = {"x": columns, "y": outcome, "family": family, "offset": offset}
    if region is None:
        reply = _call_for_model("fit_glm", "a working model", **arguments)
        coefficients = reply.value
    else:
        # Numbered in this way, the request is the same for any target, so its reply can be reused.
        renumbered, number_by_region = by_first_appearance(region)
        reply = _call_for_model(
            "fit_glm_by_region", "a working model", **arguments, region=renumbered
        )
        # R returns a column for each new number. This gives a row for each original code.
        coefficients = reply.value.T[number_by_region]
    if not np.isfinite(coefficients).all():
        raise UnfitError(
            "R found no unique fit of a working model: its columns are nearly collinear. "
            "Leave out a covariate, or subtract a typical value from one that is far from zero."
        )
    converged = not any("did not converge" in warning for warning in reply.warnings)
    return GlmFit(coefficients, _in_plain_words(reply.warnings), converged)


def fit_lasso(
    columns: Columns,
    outcome: Floats,
    family: str,
    penalty: Floats,
    folds: Integers,
    settings: AdaptiveLasso,
    offset: Floats | None = None,
    rows: Integers | None = None,
    *,
    large: bool = False,
) -> LassoFit:
    """Cross-validate a lasso by `cv.glmnet`, once for each row of `folds`.

    `columns` has no intercept, and `penalty` has a factor for each column. If identical patients
    share a row of `columns`, `outcome` and `offset`, then `rows` gives each patient's row. A
    `large` fit gets the same answer from a `glmnet` call for each fold, and may be sparse. A row of
    `folds` has each patient's fold, from 1.
    """
    arguments: dict[str, object] = {
        "rule": settings.rule,
        "lambdas": settings.lambdas,
        "thresh": settings.thresh,
        "standardize": settings.standardize,
        "full_path": settings.full_path,
        "x": columns if isinstance(columns, np.ndarray) else _sparse_parts(columns),
        "y": outcome,
        "family": family,
        "penalty": penalty,
        "offset": offset,
    }
    if large:
        patient_rows = np.arange(len(outcome)) if rows is None else rows
        # A path is one fit at every λ. If spare cores fit none here, `large_lasso` fits them all.
        paths = cores.side_by_side("large_path", _path_requests(arguments, patient_rows, folds))
        if paths:
            arguments["paths"] = {str(position): path for position, path in enumerate(paths)}
    arguments["foldid"] = folds.T
    arguments["rows"] = None if rows is None else rows + 1  # R counts from 1.
    function = "large_lasso" if large else "fit_lasso"
    return _read_lasso_fit(_call_for_model(function, "the adaptive lasso", **arguments))


def _path_requests(
    arguments: dict[str, object], patient_rows: Integers, folds: Integers
) -> Iterator[dict[str, object]]:
    """Yield the arguments of each path in a cross-validation: all patients, then all but a fold.

    A path is one fit at every λ. `patient_rows` has each patient's row of the design, from 0, and
    `folds` has a row for each repeat of cross-validation.
    """
    rows_in_r = patient_rows + 1
    for fold_by_patient in folds:
        # The folds are numbered from 1, so leaving out fold 0 keeps every patient.
        for left_out in range(fold_by_patient.max() + 1):
            yield arguments | {"rows": rows_in_r[fold_by_patient != left_out]}


def fit_concave(
    columns: Floats,
    outcome: Floats,
    family: str,
    penalised: Mask,
    folds: Integers,
    settings: Concave,
    offset: Floats | None = None,
) -> LassoFit:
    """Fit SCAD or MCP on the `penalised` columns, cross-validated as in `fit_lasso`."""
    reply = _call_for_model(
        "concave_at_factory_settings",
        settings.name.upper(),
        x=columns,
        y=outcome,
        family=family,
        penalised=penalised,
        foldid=folds.T,
        offset=offset,
        penalty=settings.name,
        gamma=settings.gamma,
        rule=settings.rule,
        lambdas=settings.lambdas,
    )
    return _read_lasso_fit(reply)


def fit(function: str, model: str, **arguments: object) -> Any:
    """Return the value of a function of `r_scripts/`. An error names the `model`.

    `model` is a phrase for that error, such as "a working model".
    """
    return _call_for_model(function, model, **arguments).value


def _sparse_parts(matrix: Any) -> dict[str, object]:
    """Return a SciPy matrix of compressed columns as the parts from which R builds one."""
    return {"i": matrix.indices, "p": matrix.indptr, "x": matrix.data, "dims": matrix.shape}


def _read_lasso_fit(reply: session.Reply) -> LassoFit:
    """Turn R's list into a record, whose positions count from 0."""
    parts = reply.value
    return LassoFit(
        lambdas=parts["lambda"],
        deviance=parts["deviance"],
        deviance_se=parts["deviance_se"],
        best=parts["best"].item() - 1,
        chosen=parts["chosen"].item() - 1,
        coefficients=parts["coefficients"],
        cut_short=bool(parts["cut_short"].item()),
        notes=_in_plain_words(reply.warnings),
    )


def draw_folds(patients: int, folds: int, seed: int, repeats: int) -> Integers:
    """Return the folds that `set.seed(seed); cv.glmnet(...)` draws, with a row for each repeat."""
    reply = batch.call("draw_folds", n=patients, folds=folds, seed=seed, repeats=repeats)
    return np.asarray(reply.value.T, dtype=np.intp)


def read_cgd() -> dict[str, Floats]:
    """Return the columns of `survival::cgd0`, by name."""
    return dict(session.current().call("read_cgd").value)


def versions() -> dict[str, str]:
    """Return the versions of R and glmnet, and the name of the back end in use."""
    all_versions = session.current().versions
    return {name: all_versions[name] for name in ("R", "glmnet", "backend")}


def software() -> dict[str, str]:
    """Return the versions of this package, Python, R and glmnet, and the back end's name."""
    return {"mrct-rpy": __version__, "Python": platform.python_version(), **versions()}


def _call_for_model(function: str, model: str, **arguments: object) -> session.Reply:
    """Call a function of `r_scripts/`, and name the `model` in any error that R raises."""
    try:
        return batch.call(function, **arguments)
    except FitError as error:
        if re.search(_OUT_OF_MEMORY, str(error)):
            raise UnfitError(
                f"R ran out of memory while fitting {model}. Give it more, or use fewer "
                f"covariates, regions or visits. It said: {error}"
            ) from None
        raise FitError(f"R could not fit {model} to these data. It said: {error}") from None


def _in_plain_words(warnings: tuple[str, ...]) -> tuple[str, ...]:
    """Return a note for each of R's warnings, in order and without repeats."""
    notes = [_explain_warning(warning) for warning in warnings]
    return tuple(dict.fromkeys(notes))


def _explain_warning(warning: str) -> str:
    """Return the meaning of a known warning, or quote an unknown one."""
    for phrase, meaning in _PLAIN_WORDS.items():
        if phrase in warning:
            return meaning
    return f"R warned: {warning}"
