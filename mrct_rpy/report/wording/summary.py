"""What the summary says, in the user's own labels. `text` and `html` lay it out."""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from mrct_rpy.analysis.regional_effects import Averages
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import joined, setting
from mrct_rpy.plan import Scale, Selector
from mrct_rpy.report.wording.names import (
    arm_names,
    effect_writer,
    is_risk,
    measure_name,
    model_name,
    outcome_name,
)
from mrct_rpy.report.wording.numbers import format_for, p_value_text, written
from mrct_rpy.report.wording.verdict import claim, verdict_sentence

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result

_MOST_REGIONS_NAMED = 10


@dataclass(frozen=True)
class Row:
    """One method's figures. Each pair is a value and its standard error, which a ratio lacks."""

    method: str
    control: tuple[str, str]
    treated: tuple[str, str]
    effect: tuple[str, str]
    interval: tuple[str, str]
    p_one_sided: str

    @property
    def cells(self) -> list[str]:
        """The arms, the effect and the interval, as a table shows them."""
        pairs = self.control, self.treated, self.effect
        return [
            *(f"{value} ({error})" if error else value for value, error in pairs),
            " to ".join(self.interval),
        ]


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
    rows: tuple[Row, ...]
    borrowed: str
    settings: str
    """The lasso's settings that are not the defaults, or nothing."""
    missing: str
    guarded: str
    claim: str
    """The hypothesis that the verdict is on, or nothing."""
    verdict: str

    @property
    def table(self) -> list[list[str]]:
        """The headings, then a row for each method."""
        rows = [["", *self.headings, "one-sided p"]]
        rows += [[row.method, *row.cells, row.p_one_sided] for row in self.rows]
        return [row if self.verdict else row[:-1] for row in rows]


def summarise(result: Result) -> Summary:
    plan, sizes = result.plan, result.patients.sum(axis="columns")
    control, treated = arm_names(result)
    effect = "delta" if isinstance(plan.scale, Scale) else plan.scale.replace("_", " ")
    contrast = f"Effect of {treated} against {control} on {outcome_name(result)}"
    return Summary(
        outcome=outcome_name(result),
        contrast=contrast,
        question=f"{contrast}, in {result.labels.target}",
        in_percent=is_risk(result),
        claim=claim(result),
        patients=f"{sizes.iloc[0]:,} of {sizes.sum():,} patients",
        measure=measure_name(result),
        model=model_name(result),
        headings=(control, treated, effect, f"{100 * plan.level:.10g}% interval"),
        rows=_rows(result),
        borrowed=_borrowed(result),
        settings=_settings(result.plan.selector),
        missing=_missing(result),
        guarded=_guarded(result),
        verdict=verdict_sentence(result),
    )


def _missing(result: Result) -> str:
    table = result.missing
    if table.empty:
        return ""
    arms = " / ".join([*arm_names(result), *map(str, table.columns[2:])])
    cells = [
        f"{region} {' / '.join(map(str, counts))}"
        for region, counts in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    return f"Left out for missing values ({arms}): {joined(cells, most=60)}."


def _rows(result: Result) -> tuple[Row, ...]:
    table, effect = result.tidy(), effect_writer(result)
    ratio, arm_unit = is_logarithmic(result.plan.scale), 100 if is_risk(result) else 1
    arm_format = format_for([*table["mu0_se"], *table["mu1_se"]], arm_unit, least=1)

    def arm(value: float) -> str:
        return written(value * arm_unit, arm_format)

    rows = [
        Row(
            row["method"],
            (arm(row["mu0"]), arm(row["mu0_se"])),
            (arm(row["mu1"]), arm(row["mu1_se"])),
            (effect(row["estimate"]), "" if ratio else effect(row["delta_se"])),
            (effect(row["conf_low"]), effect(row["conf_high"])),
            p_value_text(row.get("p_one_sided", math.nan)),
        )
        for row in table.to_dict("records")
    ]
    if guarded := result.guarded:
        limits = effect(guarded.conf_low), effect(guarded.conf_high)
        rows.append(Row("Guarded", ("", ""), ("", ""), ("", ""), limits, ""))
    return tuple(rows)


def _guarded(result: Result) -> str:
    if not result.guarded:
        return ""
    return (
        "The guarded interval holds whatever the other regions show, and allows for a small "
        f"target.{_guarded_limits(result)} Its {100 * (1 - result.plan.level):.10g}% error is not "
        "split evenly: for a one-sided test, use GC-local."
    )


def _guarded_limits(result: Result) -> str:
    """What the guarded interval's claim rests on in this analysis. It follows that claim."""
    limits, own = "", Averages.of(result.effect("Ave-local"), [])
    if result.plan.imputation is not None:
        limits += " That is so only if the imputation model lets the effect differ by region."
    if own.has_uniform_arm and result.plan.variance != "score":
        limits += " It is not reliable here, where an arm has one outcome throughout."
    return limits


def answer(result: Result) -> list[str]:
    """The sentences that open the report."""
    summary = summarise(result)
    local, borrowed = (
        f"{row.effect[0]} ({summary.headings[-1]} {' to '.join(row.interval)})"
        for row in summary.rows[3:5]
    )
    guarded = " to ".join(summary.rows[-1].interval)
    return [
        f"{summary.measure}, from {result.labels.target} alone ({summary.patients}, GC-local): "
        f"{local}.",
        summary.verdict,
        f"Borrowing from the other regions ({result.plan.selector.method}): {borrowed}.",
        f"The guarded interval, which holds however the regions differ: {guarded}."
        + _guarded_limits(result)
        if result.guarded
        else "",
    ]


def _borrowed(result: Result) -> str:
    shared = result.selection.shared
    dropped = Counter(region for region, _ in result.selection.dropped)
    regions, terms = shared.shape
    counts = shared.sum(axis="columns")
    total = f"{counts.sum()} of {shared.size - dropped.total()} terms"
    if regions == 0:
        return "There is no other region to borrow from."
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
