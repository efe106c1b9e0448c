"""The functions of `r_scripts/`, typed. Only numbers go to R: never a user's names or labels."""

from __future__ import annotations

import platform
import re
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class GlmFit:
    coefficients: Floats
    notes: tuple[str, ...]
    converged: bool = True


@dataclass(frozen=True)
class LassoFit:
    """A cross-validation curve, and the coefficients (intercept first) at its chosen λ."""

    lambdas: Floats
    deviance: Floats
    deviance_se: Floats
    best: int
    chosen: int
    coefficients: Floats
    cut_short: bool
    notes: tuple[str, ...]


def fit_glm(
    columns: Floats,
    outcome: Floats,
    family: str,
    offset: Floats | None = None,
    region: Integers | None = None,
) -> GlmFit:
    """`glm.fit` with the family's canonical link. With `region`, each has a row of coefficients."""
    data = {"x": columns, "y": outcome, "family": family, "offset": offset}
    if region is None:
        reply = _fit("fit_glm", "a working model", **data)
    else:
        groups, places = by_first_appearance(region)
        reply = _fit("fit_glm_by_region", "a working model", **data, region=groups)
        reply = replace(reply, value=reply.value.T[places])
    if not np.isfinite(reply.value).all():
        raise UnfitError(
            "R found no unique fit of a working model: its columns are nearly collinear. "
            "Leave out a covariate, or subtract a typical value from one that is far from zero."
        )
    converged = not any("did not converge" in text for text in reply.warnings)
    return GlmFit(reply.value, _in_plain_words(reply.warnings), converged)


def fit_lasso(
    columns: Columns,
    outcome: Floats,
    family: str,
    penalty: Floats,
    folds: Integers,
    settings: AdaptiveLasso,
    offset: Floats | None = None,
    rows: Integers | None = None,
    large: bool = False,
) -> LassoFit:
    """`cv.glmnet`, once for each row of `folds`. `columns` has no intercept.

    If identical patients share a row of `columns`, `outcome` and `offset`, `rows` gives each one's.
    A `large` fit gets the same answer from a `glmnet` call for each fold, and may be sparse.
    """
    passed_on = ("rule", "lambdas", "thresh", "standardize", "full_path")
    given: dict[str, object] = {name: getattr(settings, name) for name in passed_on}
    given |= {"x": columns if isinstance(columns, np.ndarray) else _parts(columns), "y": outcome}
    given |= {"family": family, "penalty": penalty, "offset": offset}
    if large:
        own = 1 + (np.arange(len(outcome)) if rows is None else rows)
        parts = (own[each != k] for each in folds for k in range(each.max() + 1))
        paths = cores.side_by_side("large_path", (given | {"rows": part} for part in parts))
        given |= {"paths": {str(k): path for k, path in enumerate(paths)}} if paths else {}
    given |= {"foldid": folds.T, "rows": None if rows is None else rows + 1}
    return _selected(_fit("large_lasso" if large else "fit_lasso", "the adaptive lasso", **given))


def fit_concave(
    columns: Floats,
    outcome: Floats,
    family: str,
    penalised: Mask,
    folds: Integers,
    settings: Concave,
    offset: Floats | None = None,
) -> LassoFit:
    """SCAD or MCP on the `penalised` columns, cross-validated as `fit_lasso` is."""
    reply = _fit(
        "concave_at_factory_settings",
        settings.name.upper(),
        x=columns,
        y=outcome,
        family=family,
        penalised=penalised,
        foldid=folds.T,
        offset=offset,
        penalty=settings.name,
        **{name: getattr(settings, name) for name in ("gamma", "rule", "lambdas")},
    )
    return _selected(reply)


def fit(function: str, model: str, **arguments: object) -> Any:
    """The value of any other function of `r_scripts/`. An error says that it was for `model`."""
    return _fit(function, model, **arguments).value


def _parts(sparse: Any) -> dict[str, object]:
    return {"i": sparse.indices, "p": sparse.indptr, "x": sparse.data, "dims": sparse.shape}


def _selected(reply: session.Reply) -> LassoFit:
    fit = reply.value
    return LassoFit(
        lambdas=fit["lambda"],
        deviance=fit["deviance"],
        deviance_se=fit["deviance_se"],
        best=fit["best"].item() - 1,
        chosen=fit["chosen"].item() - 1,
        coefficients=fit["coefficients"],
        cut_short=bool(fit["cut_short"].item()),
        notes=_in_plain_words(reply.warnings),
    )


def draw_folds(patients: int, folds: int, seed: int, repeats: int) -> Integers:
    """The folds of `set.seed(seed); cv.glmnet(...)`, one row a repeat."""
    reply = batch.call("draw_folds", n=patients, folds=folds, seed=seed, repeats=repeats)
    return np.asarray(reply.value.T, dtype=np.intp)


def read_cgd() -> dict[str, Floats]:
    """The columns of `survival::cgd0`."""
    return dict(session.current().call("read_cgd").value)


def versions() -> dict[str, str]:
    """The back end in use, and the versions of R and glmnet."""
    found = session.current().versions
    return {name: found[name] for name in ("R", "glmnet", "backend")}


def software() -> dict[str, str]:
    """All that a figure depends on."""
    return {"mrct-rpy": __version__, "Python": platform.python_version(), **versions()}


def _fit(function: str, model: str, **arguments: object) -> session.Reply:
    try:
        return batch.call(function, **arguments)
    except FitError as error:
        if re.search("cannot allocate|memory (exhausted|limit)|bad_alloc", str(error)):
            raise UnfitError(
                f"R ran out of memory while fitting {model}. Give it more, or use fewer "
                f"covariates, regions or visits. It said: {error}"
            ) from None
        raise FitError(f"R could not fit {model} to these data. It said: {error}") from None


def _in_plain_words(warnings: tuple[str, ...]) -> tuple[str, ...]:
    notes = (
        next(
            (plain for phrase, plain in _PLAIN_WORDS.items() if phrase in text), f"R warned: {text}"
        )
        for text in warnings
    )
    return tuple(dict.fromkeys(notes))
