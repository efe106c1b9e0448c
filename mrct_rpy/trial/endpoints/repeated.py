"""Repeated measures, by an MMRM. `r_scripts/mmrm.R` makes one number of each patient."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.wald import Averages
from mrct_rpy.notes import count, keyword, listing, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.design import build_design
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script, plain_averages
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Labels, Trial

# A mean of fewer patients would give away their values.
_FEWEST_PLOTTED = 3


def _check(plan: Plan) -> None:
    if plan.at is None:
        raise InputError(
            keyword("visit") + " needs " + keyword("at") + ": the visit whose effect is wanted."
        )
    if (
        plan.family not in (None, "gaussian")
        or plan.event is not None
        or plan.scale == "odds_ratio"
    ):
        raise InputError(
            keyword("visit") + " fits an MMRM, which is for a continuous outcome. For another, "
            "choose one visit with " + keyword("where") + "."
        )  # fmt: skip


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    column = columns[plan.outcome]
    if len(column.in_table) == 2 and plan.family is None:
        raise InputError(
            f"Column {column.name!r} has two values, and an MMRM is for a continuous outcome. "
            f"Choose "
            "one visit with " + keyword("where") + ", or set " + setting(family="gaussian") + "."
        )  # fmt: skip
    return Outcome(column.numbers(), "gaussian")


def _measures(trial: Trial) -> Floats:
    assert trial.visits is not None
    return trial.visits


def _seen_at(trial: Trial) -> Mask:
    return ~np.isnan(_measures(trial)[:, trial.labels.visits.index(trial.labels.at)])


def _numbered(trial: Trial, plan: Plan) -> Trial:
    labels, seen = (
        trial.labels,
        np.bincount(trial.treated[trial.in_target & _seen_at(trial)], minlength=2),
    )
    if seen.min() < 2:
        raise InputError(
            f"At visit {labels.at!r}, the target has {count(seen[0], 'patient')} in arm "
            f"{labels.control!r}, and {seen[1]:,} in {labels.treated!r}. Each arm needs two or "
            f"more."
        )
    for visit, values in zip(labels.visits, _measures(trial).T, strict=True):
        if len(set(values[~np.isnan(values)])) < 2:
            raise InputError(
                f"{plan.outcome} does not vary at visit {visit!r}, as a change does not at "
                f"baseline. "
                "Leave it out, with the condition " + repr(f"{plan.visit}!={visit}") + " in "
                + keyword("where") + "."
            )  # fmt: skip
    patients = {
        "y": trial.visits,
        "arm": trial.treated,
        "w": trial.covariates,
        "region": trial.region,
    }
    found = r.patients_numbers("mmrm_numbers", "the MMRM", **patients, **_model(trial, plan))
    if np.isnan(found["y"]).any():
        raise InputError(
            f"Even the whole trial does not determine a covariance of {len(labels.visits)} visits: "
            "one has too few patients, or repeats others. Leave it out "
            "with " + keyword("where") + "."
        )  # fmt: skip
    return replace(trial, outcome=found["y"], notes=(*trial.notes, *_notes(found, labels)))


def _model(trial: Trial, plan: Plan) -> dict[str, object]:
    at = trial.labels.visits.index(trial.labels.at) + 1
    return {"at": at, "interactions": plan.treatment_interactions}


def _notes(found: dict[str, Floats], labels: Labels) -> Iterator[str]:
    in_target, elsewhere = found["shared"]
    if in_target:
        yield warning(
            f"{labels.target} is too small for an unstructured covariance of {len(labels.visits)} "
            "visits, so it takes the whole trial's. GC-local is then not its own MMRM."
        )
    if elsewhere:
        yield "The other regions are too small for a covariance of their own, and take the trial's."
    if unseen := [labels.regions[int(code)] for code in found["unseen"]]:
        yield (
            f"An arm has no outcome at {labels.at!r} in {listing(unseen)}. Those patients' numbers "
            "are taken about the whole trial's MMRM."
        )


def _checked(trial: Trial, plan: Plan) -> Trial:
    """The patients who were seen at the visit must determine the target's model there."""
    seen = trial.taking(np.flatnonzero(_seen_at(trial) & trial.in_target)).as_one_region()
    everyone = trial.taking(np.flatnonzero(trial.in_target)).as_one_region()
    ours, all_terms = (build_design(each, plan).terms for each in (seen, everyone))
    if lacking := [term for term in all_terms if term not in ours]:
        raise InputError(
            f"The target's patients at visit {trial.labels.at!r} do not determine "
            f"{listing(lacking)}."
            " Leave out a covariate, or set " + setting(treatment_interactions=False) + "."
        )  # fmt: skip
    return trial


def _described(trial: Trial, plan: Plan) -> dict[str, Any]:
    def arm_at(values: Floats, arm: int) -> tuple[int, float | None, float | None]:
        own = values[trial.in_target & (trial.treated == arm) & ~np.isnan(values)]
        if len(own) < _FEWEST_PLOTTED:
            return len(own), None, None
        return len(own), float(own.mean()), float(own.std(ddof=1) / math.sqrt(len(own)))

    return {"visits": tuple((arm_at(each, 0), arm_at(each, 1)) for each in _measures(trial).T)}


def _unmodelled(trial: Trial, region: int, plan: Plan) -> Averages | None:
    """Only the patients seen at the visit count."""
    seen = np.bincount(trial.treated[_seen_at(trial) & (trial.region == region)], minlength=2)
    own = plain_averages(trial, region, plan) if seen.all() else None
    return own and own._replace(patients=tuple(seen.tolist()))


def _columns(trial: Trial) -> dict[str, Any]:
    """The visit of interest is the first, so that the script needs no labels."""
    at = trial.labels.visits.index(trial.labels.at)
    return {
        f"v{k}": each for k, each in enumerate(np.roll(_measures(trial), -at, axis=1).T, start=1)
    }


_NEEDS_VISIT = " is for repeated measures, and needs " + keyword("visit")
REPEATED = Endpoint(
    _code,
    measures={
        "difference": "Difference in means at {plan.at}",
        "ratio": "Ratio of means at {plan.at}",
    },
    script=Script(
        key={"v1": "{outcome} at {plan.at}; the other v columns are the other visits"},
        columns=_columns,
        functions="mmrm.R mmrm_at mmrm_groups mmrm_reml mmrm_numbers",
        numbers=(
            'd$y <- mmrm_numbers(d[grep("^v", names(d))], d$a, d[grep("^w", names(d))], '
            "d$region, 1, interactions)$y"
        ),
    ),
    numbered=_numbered,
    checked=_checked,
    described=_described,
    unmodelled=_unmodelled,
    method=(
        "An MMRM is fitted by REML, with the working model's terms at each visit and an "
        "unstructured "
        "covariance: one for the target, and one that the other regions share, each with its own "
        "means. Each patient's number is their fitted mean at {plan.at} plus their weighted "
        "residuals, so that GC-local is the target's MMRM. The two averages are those of the "
        "numbers: they allow for dropout, but not for a chance imbalance in the covariates."
    ),
    counted=lambda trial, plan: {f"seen at {trial.labels.at}": _seen_at(trial) * 1.0},
    variable="{outcome} at {plan.at}",
    missing="Patients who miss a visit stay in, under the assumption of missing at random.",
    fitted=" of an MMRM",
    options={"visit": "", "at": _NEEDS_VISIT},
    check=_check,
)
