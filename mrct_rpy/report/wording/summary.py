"""What the summary says, in the user's own labels."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import NamedTuple

from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.tidy import missing_table
from mrct_rpy.inference.guarded import GUARDED, Guarded
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import joined, setting
from mrct_rpy.plan import Scale
from mrct_rpy.plan.selectors import Selector
from mrct_rpy.report.blocks import Parts
from mrct_rpy.report.wording.names import (
    arm_names,
    effect_writer,
    format_for,
    measure_and_unit,
    model_name,
    outcome_name,
    p_value_text,
    written,
)
from mrct_rpy.report.wording.verdict import claim, verdict_sentence

_MOST_REGIONS_NAMED = 10


class Row(NamedTuple):
    """One method's cells. A value has its standard error beside it, which a ratio lacks."""

    control: Parts
    treated: Parts
    effect: Parts
    interval: Parts
    p_one_sided: Parts

    @property
    def estimate(self) -> str:
        return self.effect.parts[0]


@dataclass(frozen=True)
class Summary:
    outcome: str
    contrast: str
    question: str
    in_percent: bool
    """Whether the arms' means are risks, shown in %."""
    patients: str
    measure: str
    model: str
    headings: tuple[str, str, str, str]
    rows: dict[str, Row]
    """By method."""
    borrowed: str
    settings: str
    """The lasso's settings that are not the defaults, or nothing."""
    missing: str
    claim: str
    """The hypothesis that the verdict is on, or nothing."""
    verdict: str

    counts: dict[str, list[str]]
    primary: str
    """The row that answers the question: the verdict's method, or else the guarded row."""

    def table(self, guarded: bool = True) -> list[list[str]]:
        """The headings, the target's counts, and a row for each method."""
        rows = [["", *self.headings, "one-sided p"]]
        rows += [[name, *cells, "", "", ""] for name, cells in self.counts.items()]
        rows += [
            [method + " (primary)" * (method == self.primary), *row]
            for method, row in self.rows.items()
            if guarded or method != GUARDED
        ]
        return [row if self.verdict else row[:-1] for row in rows]


def summarise(result: OneRegion) -> Summary:
    plan, sizes = result.plan, result.description.patients.sum(axis=1)
    control, treated = arm_names(result)
    effect = "delta" if isinstance(plan.scale, Scale) else plan.scale.replace("_", " ")
    contrast = f"Effect of {treated} against {control} on {outcome_name(result)}"
    return Summary(
        outcome=outcome_name(result),
        contrast=contrast,
        question=f"{contrast}, in {result.labels.target}",
        in_percent=result.wording.in_percent,
        claim=claim(result),
        patients=f"{sizes[0]:,} of {sizes.sum():,} patients",
        measure=measure_and_unit(result),
        model=model_name(result),
        headings=(control, treated, effect, f"{100 * plan.level:.10g}% interval"),
        rows=_rows(result),
        borrowed=_borrowed(result),
        settings=_settings(result.plan.selector),
        missing=_missing(result),
        verdict=verdict_sentence(result),
        counts=counts_of_arms(result) | median_times(result),
        primary=GUARDED if result.guarded and not plan.better else plan.primary,
    )


def _missing(result: OneRegion) -> str:
    table = missing_table(result)
    if table.empty:
        return ""
    arms = " / ".join([*arm_names(result), *map(str, table.columns[2:])])
    cells = [
        f"{region} {' / '.join(map(str, counts))}"
        for region, counts in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    return f"Left out for missing values ({arms}): {joined(cells, most=60)}."


def _rows(result: OneRegion) -> dict[str, Row]:
    effects, write = result.effects, effect_writer(result)
    ratio, unit = is_logarithmic(result.plan.scale), 100 if result.wording.in_percent else 1
    spec = format_for([se for e in effects.values() for se in (e.mu0_se, e.mu1_se)], unit, least=1)

    def arm(mean: float, error: float) -> Parts:
        if math.isnan(mean):
            return Parts("", "")
        return Parts(written(mean * unit, spec), f" ({written(error * unit, spec)})")

    def limits(of: Effect | Guarded) -> Parts:
        return Parts(write(of.conf_low), " to ", write(of.conf_high))

    rows = {
        method: Row(
            arm(each.mu0, each.mu0_se),
            arm(each.mu1, each.mu1_se),
            Parts(write(each.estimate), "" if ratio else f" ({write(each.delta_se)})"),
            limits(each),
            Parts(p_value_text(result.one_sided.get(method, math.nan))),
        )
        for method, each in effects.items()
    }
    if result.guarded:
        blank = Parts("", "")
        rows[GUARDED] = Row(
            blank,
            blank,
            Parts(write(result.guarded.estimate), ""),
            limits(result.guarded),
            Parts(""),
        )
    return rows


def _borrowed(result: OneRegion) -> str:
    if not result.plan.selector.method:
        return ""
    shared = result.selection.shared
    dropped = Counter(region for region, _ in result.selection.dropped)
    shared = (
        shared[[dropped[region] < shared.shape[1] for region in shared.index]]
        if len(shared)
        else shared
    )
    regions, terms = shared.shape
    counts = shared.sum(axis="columns")
    total = f"{counts.sum()} of {sum(terms - dropped[region] for region in shared.index)} terms"
    if regions == 0:
        return "No other region has anything to lend."
    if regions == 1:
        return f"Borrowed from {shared.index[0]}: {total}."
    if regions > _MOST_REGIONS_NAMED or counts.sum() in (0, shared.size):
        return f"Borrowed from {regions} regions: {total}."
    each = ", ".join(
        f"{region} {number}/{terms - dropped[region]}" for region, number in counts.items()
    )
    return f"Borrowed from {regions} regions: {total} ({each})."


def _settings(selector: Selector) -> str:
    defaults = asdict(type(selector)())
    changed = {name: value for name, value in asdict(selector).items() if value != defaults[name]}
    if selector.lambdas:
        changed["lambdas"] = f"{len(selector.lambdas)} values"
    name = "Lasso" if selector.name == "lasso" else selector.name.upper()
    return f"{name} settings: " + setting(**changed) + "." if changed else ""


def counts_of_arms(found: OneRegion, region: int = 0) -> dict[str, list[str]]:
    """Each count's name, with its cell for the control arm and for the treated one."""
    description, unit = found.description, found.labels.time_unit
    patients = [f"{n:,}" for n in description.patients[region]]
    counts = {
        name: ["–" if x is None else f"{x:,.{0 if x == int(x) else 1}f}" for x in sums[region]]
        for name, sums in description.counts
    }
    rows = {"patients": patients}
    if "events" in counts and (found.labels.event is not None or "censored" in counts):
        events = counts.pop("events")
        rows = {"events": [f"{x} of {n}" for x, n in zip(events, patients, strict=True)]}
    if "censored" in counts:
        horizon = found.plan.horizon
        rows[f"censored before {horizon:g}" if horizon else "censored"] = counts.pop("censored")
    if "person_time" in counts:
        counts[f"person-{unit or 'time'}"] = counts.pop("person_time")
    return rows | counts


def median_times(found: OneRegion) -> dict[str, list[str]]:
    cells = ["not reached" if x is None else f"{x:.4g}" for x in found.description.medians]
    return {f"median {found.labels.time_unit or 'time'}": cells} if cells else {}


def log_rank_sentence(found: OneRegion) -> str:
    if not found.description.log_rank:
        return ""
    statistic, p_value = found.description.log_rank
    return (
        f"{'Stratified log' if found.plan.strata else 'Log'}-rank test in {found.labels.target}: "
        f"chi-square {statistic:.2f}, p {p_value_text(p_value, '= ')}."
    )
