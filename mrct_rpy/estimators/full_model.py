"""The unpenalised fit of the full design, which gives the lasso its weights."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.separation import diverging
from mrct_rpy.messages import Caution, count, keyword, listing
from mrct_rpy.trial import Design

# A region term that moves the linear predictor by less than this share of its spread is zero.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class FullModel:
    """b: how each other region (row) differs from the target in each term (column)."""

    differences: Floats
    nonzero: Mask
    notes: tuple[str, ...]


def fit_full_model(design: Design) -> FullModel:
    trial = design.trial
    columns = design.with_region_terms(np.ones(design.region_terms, dtype=bool))
    fit = r.fit_glm(columns, trial.outcome, trial.family)
    target, differences = np.split(fit.coefficients.reshape(-1, len(design.terms)), [1])

    spread = trial.outcome.std() if trial.family == "gaussian" else 1.0
    nonzero = np.abs(differences) * np.abs(design.shared).max(axis=0) > _ROUNDING * spread
    notes = [*_separation(design, np.vstack([target, target + differences])), *fit.notes]
    if not nonzero.all():
        notes.append(
            f"The full model estimates {count(int((~nonzero).sum()), 'region term')} as exactly "
            "zero. Such a term has an infinite penalty, so it is shared without entering the lasso."
        )
    return FullModel(differences, nonzero, tuple(notes))


def _separation(design: Design, by_region: Floats) -> Iterator[str]:
    """The full model fits each region apart, so any separation lies within one."""
    trial = design.trial
    found = {}
    for code, coefficients in enumerate(by_region):
        rows = trial.region == code
        terms = diverging(
            design.shared[rows], coefficients, trial.outcome[rows], FAMILIES[trial.family]
        )
        if terms.any():
            names = listing((design.terms[term] for term in np.flatnonzero(terms)), most=4)
            found[code] = f"{trial.labels.regions[code]} ({names})"
    if found:
        affected = "GC-local and GC-lasso" if 0 in found else "GC-lasso"
        yield Caution(
            f"The model has no finite fit in {'; '.join(found.values())}: it predicts some "
            f"outcomes perfectly. The figures for {affected} rest on where R stopped iterating, "
            "and are unreliable. Use fewer terms, or merge small regions with "
            + keyword("pool")
            + "."
        )
