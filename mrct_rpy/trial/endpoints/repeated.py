"""Repeated measures, by an MMRM. `r_scripts/mmrm.R` makes each patient's pseudo-outcome."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional, from_coefficients
from mrct_rpy.inference.kenward_roger import at_each_visit
from mrct_rpy.inference.means import ArmMeans, Dropout
from mrct_rpy.inference.wald import Averages
from mrct_rpy.notes import NoteOrText, advised, count, keyword, listing, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.design import build_design, independent
from mrct_rpy.trial.endpoints.endpoint import (
    Endpoint,
    Groups,
    Script,
    main_effects,
    plain_averages,
    with_terms,
)
from mrct_rpy.trial.estimability import check_estimable, simpler_model
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Labels, PseudoOutcomes, Trial

# A mean of fewer patients would give away their values.
_FEWEST_PLOTTED = 3
_UNSEEN_SHARE = 0.1
# Its work grows as the sixth power of the visits.
_MOST_FOR_KENWARD_ROGER = 20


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
    return Outcome(column.numbers(), "gaussian", measured={"curve": groups.member + 1})


def _measures(trial: Trial) -> Floats:
    return np.asarray(trial.measured["visits"])


def _seen_at(trial: Trial) -> Mask:
    return ~np.isnan(_measures(trial)[:, trial.labels.visits.index(trial.labels.at)])


def _in_a_region_seen(trial: Trial) -> Mask:
    return np.isin(trial.measured["curve"], trial.measured["curve"][_seen_at(trial)])


def _with_pseudo_outcomes(trial: Trial, plan: Plan) -> Trial:
    labels, seen = trial.labels, _seen_at(trial)
    arms = np.bincount(trial.treated[trial.in_target & seen], minlength=2)
    if arms.min() < 2:
        raise InputError(
            f"At visit {labels.at!r}, the target has {count(arms[0], 'patient')} in arm "
            f"{labels.control!r}, and {arms[1]:,} in {labels.treated!r}. Each arm needs two or "
            "more."
        )
    found = _fitted(
        "mmrm_numbers", trial, plan, region=trial.region, member=trial.measured["curve"]
    )
    pseudo = PseudoOutcomes(
        lends=found["lends"] == 1,
        dropout=Dropout(seen, found["basis"], found["missed"]),
        pooled=np.column_stack([found["pooled"]] * 2) if "pooled" in found else None,
    )
    notes = *trial.notes, *_notes(found, labels)
    return replace(trial, outcome=found["y"], pseudo=pseudo, notes=notes)


def _untargeted(trial: Trial, plan: Plan) -> Trial:
    """A region too thin at the visit to lend has no numbers, but stays in the overall model."""
    found = _fitted(
        "mmrm_numbers", trial, plan, region=trial.region + 1, member=trial.measured["curve"]
    )
    pseudo = PseudoOutcomes(lends=_in_a_region_seen(trial))
    return replace(trial, outcome=np.where(found["lends"], found["y"], np.nan), pseudo=pseudo)


def _overall(trial: Trial, plan: Plan) -> ArmMeans:
    found = _fitted("mmrm_overall", trial, plan, region=trial.region)
    return ArmMeans(
        found["means"], found["influence"], found["df"].item(), lambda: found["left_out"]
    )


def _fitted(function: str, trial: Trial, plan: Plan, **groups: object) -> dict[str, Floats]:
    visits, seen = trial.labels.visits, (~np.isnan(_measures(trial))).sum(axis=0)

    def refusal(visit: int, cause: str) -> InputError:
        condition = f"{plan.visit}!={visits[visit]}"
        way = f"Leave out {visits[visit]!r}, with the condition {condition!r} in "
        if visits[visit] == trial.labels.at:
            way = "Keep fewer of the other visits, with "
        return InputError(f"{cause} {way}" + keyword("where") + ".")

    for visit, values in enumerate(_measures(trial).T):
        if seen[visit] > 2 and np.nanmin(values) == np.nanmax(values):
            cause = f"{plan.outcome} does not vary at visit {visits[visit]!r}"
            raise refusal(visit, f"{cause}, as a change does not at baseline.")
    at = visits.index(trial.labels.at)
    patients = {"y": _measures(trial), "arm": trial.treated, "w": trial.covariates, **groups}
    found: dict[str, Floats] = r.fit(
        function, "the MMRM", **patients, at=at + 1, interactions=plan.treatment_interactions
    )
    cause = f"Even the whole trial does not determine a covariance of {len(visits)} visits: "
    if "sparse" in found:
        visit = int(found["sparse"].item()) - 1
        raise refusal(visit, f"{cause}{visits[visit]!r} has only {count(seen[visit], 'patient')}.")
    if "alike" in found:
        alike = (found["alike"] - 1).tolist()
        # A derived visit, such as each patient's last, is the one that most patients have.
        visit = max(alike, key=lambda visit: (visit != at, seen[visit], visit))
        named = listing(visits[each] for each in alike)
        raise refusal(visit, f"{cause}in some patients, the outcomes at {named} fix one another.")
    return found


def _notes(found: dict[str, Floats], labels: Labels) -> Iterator[NoteOrText]:
    in_target, elsewhere = found["shared"]
    if in_target:
        yield warning(
            f"{labels.target} is too small for an unstructured covariance of {len(labels.visits)} "
            "visits, so it takes the whole trial's. GC-local is then not its own MMRM."
        )
    if elsewhere:
        yield "The other regions are too small for a covariance of their own, and take the trial's."


def _checked(trial: Trial, plan: Plan) -> Trial:
    """The patients who were seen at the visit must serve the target's model there."""
    seen, everyone = (
        build_design(
            trial.taking(np.flatnonzero(rows & trial.in_target))
            .as_one_region()
            .with_target_named(trial.labels.target),
            plan,
        )
        for rows in (_seen_at(trial), True)
    )
    try:
        check_estimable(seen, plan)
    except InputError as error:
        raise InputError(f"At visit {trial.labels.at!r}: " + error.message) from None
    if lacking := [term for term in everyone.terms if term not in seen.terms]:
        raise InputError(
            f"The target's patients at visit {trial.labels.at!r} do not determine "
            f"{listing(lacking)}. " + simpler_model(plan)
        )
    unseen = trial.in_target & ~_in_a_region_seen(trial)
    if unseen.sum() < _UNSEEN_SHARE * trial.in_target.sum():
        return trial
    note = (
        f"{unseen.sum():,} of the target's {trial.in_target.sum():,} patients are in a region with "
        f"nobody at {trial.labels.at!r}. Its MMRM predicts them from their earlier visits, as if "
        "they were like the rest, and its intervals rest on that."
    ) + advised(" Consider leaving that region out, with " + keyword("where") + ".")
    return replace(trial, notes=(*trial.notes, warning(note)))


def _described(trial: Trial, plan: Plan) -> dict[str, Any]:
    def arm_at(values: Floats, arm: int) -> tuple[int, float | None, float | None]:
        own = values[trial.in_target & (trial.treated == arm) & ~np.isnan(values)]
        if len(own) < _FEWEST_PLOTTED:
            return len(own), None, None
        return len(own), float(own.mean()), float(own.std(ddof=1) / math.sqrt(len(own)))

    return {"visits": tuple((arm_at(each, 0), arm_at(each, 1)) for each in _measures(trial).T)}


def _unmodelled(trial: Trial, region: int, plan: Plan) -> Averages | None:
    """Only the patients seen at the visit count."""
    rows = np.flatnonzero((trial.region == region) & ~np.isnan(trial.outcome))
    own = trial.taking(rows).as_one_region()
    seen = np.bincount(own.treated[_seen_at(own)], minlength=2)
    averages = plain_averages(own, 0, plan)
    return averages and averages._replace(patients=tuple(seen.tolist()))


def _conventional(trial: Trial, plan: Plan) -> Conventional:
    y, z, at = _measures(trial), main_effects(trial), trial.labels.visits.index(trial.labels.at)
    if plan.scale != "difference" or y.shape[1] > _MOST_FOR_KENWARD_ROGER:
        raise InputError(f"it gives a difference, over at most {_MOST_FOR_KENWARD_ROGER} visits")
    used = np.array([independent(z * seen[:, np.newaxis]) for seen in ~np.isnan(y.T)])
    if not used[at, 1] or (~np.isnan(y[:, at])).sum() <= used[at].sum():
        raise InputError(f"too few patients were seen at {trial.labels.at}")
    centre, unit = np.nanmean(y), np.nanstd(y) or 1
    y = (y - centre) / unit
    fit = r.fit("mmrm_covariance", "the MMRM", y=y, z=z, at=at + 1)
    if not len(fit["sigma"]):
        raise InputError("its patients do not determine an unstructured covariance")
    kept = fit["visits"].astype(np.intp) - 1
    estimates = at_each_visit(y[:, kept], z, used[kept], fit["sigma"].reshape(len(kept), -1))
    effects = {
        visit: from_coefficients(values * unit + [centre, 0], spread * unit**2, df, plan.level)
        for visit, (values, spread, df) in zip(kept.tolist(), estimates, strict=True)
        if used[visit, 1] and df > 0 and np.linalg.eigvalsh(spread).min() > 0
    }
    if at not in effects:
        raise InputError("its patients do not determine an unstructured covariance")
    by_visit = tuple(
        (own.estimate, own.conf_low, own.conf_high) if (own := effects.get(k)) else (None,) * 3
        for k in range(y.shape[1])
    )
    return replace(Conventional.of(effects[at], plan.null), by_visit=by_visit)


def _columns(trial: Trial) -> dict[str, Any]:
    """The visit of interest is the first, so that the script needs no labels."""
    at = trial.labels.visits.index(trial.labels.at)
    return {
        f"v{k}": each for k, each in enumerate(np.roll(_measures(trial), -at, axis=1).T, start=1)
    }


_NEEDS_VISIT = " is for repeated measures, and needs " + keyword("visit")
REPEATED = Endpoint(
    _code,
    _conventional,
    conventional_method=lambda plan: (
        with_terms("MMRM", plan)
        + " at each visit, with an unstructured covariance and Kenward and Roger's inference"
    ),
    measures={
        "difference": "Difference in means at {plan.at}",
        "ratio": "Ratio of means at {plan.at}",
    },
    script=Script(
        key={
            "v1": "{outcome} at {plan.at}; the other v columns are the other visits",
            "curve": "the region before pooling",
        },
        columns=_columns,
        functions="mmrm.R mmrm_model mmrm_at mmrm_step mmrm_reml mmrm_left_out mmrm_influence "
        "mmrm_values mmrm_extrapolates mmrm_data mmrm_numbers",
        numbers="""own <- mmrm_numbers(d[grep("^v", names(d))], d$a, d[grep("^w", names(d))],
                      d$region, d$curve, 1, interactions)
  d[c("y", "seen")] <- list(own$y, !is.na(d$v1))
  d$averaged <- d$pooled <- own$pooled
  d$basis <- own$basis
  d$missed <- own$missed
  d <- lending(d, own$lends)""",
    ),
    untargeted=_untargeted,
    overall=_overall,
    overall_method=(
        "The overall effect is one MMRM of the whole trial, with a mean for each region at each "
        "visit, and a robust standard error. A region with nobody at the visit is left out of it."
    ),
    uninformative="few or no patients in an arm at {plan.at}",
    with_pseudo_outcomes=_with_pseudo_outcomes,
    revision=2,
    checked=_checked,
    described=_described,
    unmodelled=_unmodelled,
    method=(
        "An MMRM is fitted by REML, with the working model's terms at each visit and an "
        "unstructured covariance: one for the target, and one for the other regions, each with "
        "its own mean at each visit. Each patient's number is their fitted mean at {plan.at} plus "
        "their weighted residuals, so that GC-local is the target's MMRM, and each other region "
        "has its own arm means. The two averages are those of the numbers: they allow for dropout, "
        "but not for a chance imbalance in the covariates. HC3 leaves out one patient at a time, "
        "and its degrees of freedom count the patients seen at {plan.at}."
    ),
    counted=lambda trial, plan: {f"seen at {trial.labels.at}": _seen_at(trial) * 1.0},
    variable="{outcome} at {plan.at}",
    missing="Patients who miss a visit stay in, under the assumption of missing at random.",
    fitted=" of an MMRM",
    options={"visit": "", "at": _NEEDS_VISIT},
    check=_check,
)
