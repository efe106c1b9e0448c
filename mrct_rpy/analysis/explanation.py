"""Why the target differs: which baseline factors account for its gap from the other regions."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.baseline import levels_of, standardised_difference
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.small_samples import uniform_arms
from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.estimators.decomposition import explained_by
from mrct_rpy.estimators.methods import gc_local
from mrct_rpy.findings.explanation import ALL, ExplanationFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.scales import HAZARD_RATIO, contrast, is_logarithmic
from mrct_rpy.inference.wald import quantile, standard_error, wald_effect
from mrct_rpy.limits import within_memory
from mrct_rpy.notes import as_filed, count, keyword, noted, setting, warnings_first
from mrct_rpy.plan import Label, Plan, checks
from mrct_rpy.plan.plan import adjusted_for, from_keywords
from mrct_rpy.tables.cells import find_column, with_tables_names
from mrct_rpy.tables.column import Column, planned_column
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Trial, build_design, build_trial, check_estimable
from mrct_rpy.trial.build import choose_patients
from mrct_rpy.trial.endpoints import check_endpoint
from mrct_rpy.trial.regions import members_of

# A factor extrapolates if this share of the target lies where under `_RARE` of the others do.
_MANY, _RARE = 0.25, 0.025
# Or if this share is in levels with too few in an arm there: of events, or of a continuous outcome.
_SOME, _FEWEST_IN_AN_ARM = 0.1, (10, 5)
_MOST_LEVELS = 20


class _Factor(NamedTuple):
    name: Label
    columns: Floats
    profiles: Floats
    imbalance: float
    extrapolates: bool


def with_factors(plan: Plan, factors: Sequence[Label]) -> Plan:
    """The plan that reads and joins the factors' columns too."""
    if not factors:
        raise checks.refusal("factors", "one or more baseline columns", list(factors))
    if plan.imputation is not None:
        raise InputError(keyword("factors") + " takes one complete trial, and no imputations.")
    roles = [
        x
        for x in (plan.outcome, plan.treatment, plan.region, plan.endpoint_column)
        if x is not None
    ]
    if misused := [name for name in factors if find_column(roles, name) is not None]:
        raise InputError(f"{misused[0]!r} is the outcome, the arm or the region, and not a factor.")
    return replace(plan, strata=tuple(dict.fromkeys([*plan.strata, *factors])), variance="hc3")


@within_memory()
def explained(inputs: Inputs, keywords: dict[str, Any]) -> tuple[ExplanationFindings, Findings]:
    """From `estimate`'s keywords and `factors`, which `categorical` may mark too."""
    factors, codes = (checks.several(k, keywords.pop(k, None)) for k in ("factors", "categorical"))
    adjusted = adjusted_for(keywords)
    plan = from_keywords(
        keywords | {"categorical": [x for x in codes if x in adjusted or x not in factors]}
    )
    check_endpoint(plan)
    table = inputs.table(with_factors(plan, factors))
    found, target = run_explanation(table, plan, factors, codes)
    return found, Findings.of(target, inputs.origin(table), r.software())


def run_explanation(
    table: pd.DataFrame, plan: Plan, factors: Sequence[Label], codes: Sequence[Label]
) -> tuple[ExplanationFindings, Population]:
    """With the target, as the wording needs it."""
    spelt = with_tables_names(with_factors(plan, factors), table)[0].strata
    names = dict.fromkeys(find_column(spelt, name) for name in factors)
    if plan.visit is not None:  # This refuses a factor that changes between visits.
        choose_patients(table, with_factors(plan, factors))
    table, (plan, _) = table.reset_index(drop=True), with_tables_names(plan, table)
    regions = planned_column(table, plan, plan.region)
    members = [x for label in plan.target for x in members_of(regions, plan, label)]
    whole = build_trial(table, replace(plan, pool="others", target=members), scored_by=plan)
    if tuple(members) != plan.target:
        whole = whole.with_target_named(" + ".join(map(str, plan.target)))
    trial = whole.informative
    if len(trial.labels.regions) < 2:
        raise InputError("The other regions hold no information about the effect.")
    assert whole.rows is not None
    kept = table.index.isin(whole.rows.index)
    columns = [planned_column(table, plan, name).keeping(kept) for name in names]
    codes = [find_column(list(names), name) for name in (*codes, *plan.categorical, *plan.strata)]
    columns = [replace(x, is_categorical=x.is_categorical or x.name in codes) for x in columns]
    lends = np.ones(len(whole.region), bool) if trial is whole else np.asarray(whole.pseudo.lends)
    each = [_factor(column.keeping(lends), trial) for column in columns]

    flipped = replace(trial, region=1 - trial.region, pseudo=trial.pseudo._replace(dropout=None))
    designs = [build_design(x, plan) for x in (trial, flipped)]
    check_estimable(designs[0], plan)
    arms = [gc_local(design).arms for design in designs]
    if (
        is_logarithmic(plan.scale)
        and plan.scale != HAZARD_RATIO
        and min(x.means.min() for x in arms) <= 0
    ):
        raise InputError(
            "An arm's mean is not above zero. Use " + setting(scale="difference") + "."
        )
    deltas, gradients = zip(
        *(contrast(plan.scale, x.means, "the arms' means") for x in arms), strict=True
    )
    own, theirs = (
        x.leverage_corrected() @ g
        for x, g in zip(arms, gradients, strict=True)
        if x.leverage_corrected
    )
    gap, rows = deltas[0] - deltas[1], []
    for factor in [*each, _together(each)]:
        part = explained_by(trial, factor.columns, factor.profiles, plan.scale)
        row = {"factor": factor.name, "imbalance": factor.imbalance, "modifier_p": part.modifier_p}
        row |= {"explained": part.explained, "explained_se": standard_error(part.influence)}
        rest = standard_error(own - theirs - part.influence)
        row |= {"remainder": gap - part.explained, "remainder_se": rest}
        rows.append(row | {"extrapolates": factor.extrapolates})
    parts, reach = pd.DataFrame(rows), quantile(0.5 + plan.level / 2, math.inf)
    for name in ("explained", "remainder"):
        parts[f"{name}_low"] = parts[name] - reach * parts[f"{name}_se"]
        parts[f"{name}_high"] = parts[name] + reach * parts[f"{name}_se"]
    subgroups = pd.DataFrame(row for x in columns for row in _subgroups(whole, x, plan))
    doubts = as_filed(noted("sample", uniform_arms(trial, replace(plan, variance="hc3"))))
    filled = [
        f"{x.name} is missing for {count(gaps, 'patient')}, who take the other regions' average."
        for x in columns
        if (gaps := int(x.missing.sum()))
    ]
    target = Population(
        plan=plan,
        description=describe(whole, np.empty((0, 0), np.intp), plan),
        patients=int(whole.in_target.sum()),
        effects={"GC-local": wald_effect(arms[0], plan.scale, plan.level, hc3=True)},
        notes=tuple(warnings_first(noted("data", [*whole.notes, *filled, *doubts]))),
    )
    return ExplanationFindings(
        gap, standard_error(own - theirs), deltas, parts, subgroups, bool(doubts)
    ), target


def _levels(column: Column) -> dict[str | None, Floats]:
    levels = levels_of(column, ())
    if not 0 < len(levels) <= _MOST_LEVELS:
        raise InputError(
            f"Factor {column.name!r} has {len(levels):,} levels among the patients analysed. It "
            f"must be a number, or have 1 to {_MOST_LEVELS} levels."
        )
    return levels


def _factor(column: Column, trial: Trial) -> _Factor:
    """A gap, or a level too rare in the other regions to learn from, is their average patient."""
    in_target, is_known = trial.in_target, ~column.missing
    levels, others = _levels(column), ~in_target & is_known
    values, is_number = np.column_stack(list(levels.values())), None in levels
    if not (others.any() and (in_target & is_known).any()):
        place = "the target" if others.any() else "the other regions"
        raise InputError(f"Factor {column.name!r} is missing throughout {place}.")
    gaps = [standardised_difference(x, in_target, not is_number) for x in values.T[::-1]]
    own, theirs = values[in_target & is_known], values[others]
    if is_number:
        low, high = np.quantile(theirs, [_RARE, 1 - _RARE])
        extrapolates = ((own < low) | (own > high)).mean() > _MANY
        values, profiles = (values - theirs.mean()) / (theirs.std() or 1), np.array([[-1.0], [1.0]])
    else:
        fewest = np.min([values[others & (trial.treated == a)].sum(axis=0) for a in (0, 1)], axis=0)
        is_learned = fewest >= _FEWEST_IN_AN_ARM[trial.family == "gaussian"]
        rare, unlearned = (
            own[:, x].sum() / len(own) for x in (theirs.mean(axis=0) < _RARE, ~is_learned)
        )
        extrapolates, seen = rare > _MANY or unlearned > _SOME, np.flatnonzero(is_learned)
        profiles = np.eye(len(seen) or 1)[:, 1:]
        values, is_known = values[:, seen[1:]], values[:, seen].sum(axis=1) == 1
    average = values[others & is_known].mean(axis=0) if values.shape[1] else 0
    values = np.where(is_known[:, np.newaxis], values, average)
    imbalance = max(gaps, key=lambda x: round(abs(x), 9))
    return _Factor(column.name, values, profiles, imbalance, bool(extrapolates))


def _together(each: Sequence[_Factor]) -> _Factor:
    """Each factor goes through its profiles in turn, with the rest at their means."""
    if len(each) == 1:
        return each[0]._replace(name=ALL, imbalance=math.nan)
    means = [x.columns.mean(axis=0) for x in each]
    profiles = [np.concatenate(means)]
    for k, factor in enumerate(each):
        steps = factor.profiles[1:] - factor.profiles[0]
        profiles += [np.concatenate([*means[:k], means[k] + x / 2, *means[k + 1 :]]) for x in steps]
    columns = np.hstack([x.columns for x in each])
    return _Factor(ALL, columns, np.array(profiles), math.nan, any(x.extrapolates for x in each))


def _subgroups(trial: Trial, column: Column, plan: Plan) -> Iterator[dict[str, Any]]:
    """A number is cut at the whole trial's median."""
    coded = _levels(column)
    levels = {name: values == 1 for name, values in coded.items()}
    if None in levels:
        median = np.nanmedian(values := coded[None])
        levels = {f"≤ {median:g}": values <= median, f"> {median:g}": values > median}
        if median == np.nanmax(values):
            levels = {f"< {median:g}": values < median, f"≥ {median:g}": values >= median}
    levels |= {"(missing)": column.missing} if column.missing.any() else {}
    name = trial.labels.target
    for level, among in levels.items():
        for population, own in ((name, trial.in_target), (f"Outside {name}", ~trial.in_target)):
            row = conventional_row([trial], plan, [among & own])
            about = {"factor": column.name, "level": level, "population": population}
            figures = {k: getattr(row, k) for k in ("estimate", "conf_low", "conf_high", "p_value")}
            yield about | {"patients": int((among & own).sum())} | figures | {"note": row.reason}
