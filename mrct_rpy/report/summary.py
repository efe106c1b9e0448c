"""What the summary says, in the user's own labels. `text` and `html` lay it out."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING

from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import is_logarithmic, null_delta
from mrct_rpy.messages import Alert, Caution, joined, setting
from mrct_rpy.plan import Label, Scale, Selector
from mrct_rpy.report.numbers import format_for, p_value_text, written
from mrct_rpy.trial.arms import means_yes, yes_code
from mrct_rpy.trial.cells import as_number
from mrct_rpy.trial.endpoints import endpoint_of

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
    control, treated = _arm_names(result)
    effect = "delta" if isinstance(plan.scale, Scale) else plan.scale.replace("_", " ")
    contrast = f"Effect of {treated} against {control} on {_outcome_name(result)}"
    return Summary(
        outcome=_outcome_name(result),
        contrast=contrast,
        question=f"{contrast}, in {result.labels.target}",
        in_percent=_is_risk(result),
        claim=_claim(result),
        patients=f"{sizes.iloc[0]:,} of {sizes.sum():,} patients",
        measure=_measure(result),
        model=_model(result),
        headings=(control, treated, effect, f"{100 * plan.level:.10g}% interval"),
        rows=_rows(result),
        borrowed=_borrowed(result),
        settings=_settings(result.plan.selector),
        missing=_missing(result),
        guarded=_guarded(result),
        verdict=_verdict(result),
    )


def kind_of(note: str) -> str:
    return "Warning" if isinstance(note, Caution | Alert) else "Note"


def effect_unit(result: Result) -> int:
    """What an effect is multiplied by for display: a risk difference is shown in %."""
    return 100 if _is_risk(result) and result.plan.scale == "difference" else 1


def _is_risk(result: Result) -> bool:
    endpoint = endpoint_of(result.plan)
    return endpoint.in_percent if endpoint else result.labels.event is not None


def _arm_names(result: Result) -> tuple[str, str]:
    """A bare Y or 2 says nothing without its column's name."""
    control, treated = arms = result.labels.control, result.labels.treated
    if yes_code(arms) is None and all(as_number(arm) is None for arm in arms):
        return str(control), str(treated)
    return f"{result.plan.treatment}={control}", f"{result.plan.treatment}={treated}"


def _outcome_name(result: Result) -> str:
    event = result.labels.event
    if event is None or means_yes(event):
        return variable_name(result, result.plan.outcome)
    return f"{variable_name(result, result.plan.outcome)}={event}"


def variable_name(result: Result, column: Label) -> str:
    label = dict(result.labels.variables).get(column)
    return f"{label} ({column})" if label else str(column)


def _missing(result: Result) -> str:
    table = result.missing
    if table.empty:
        return ""
    arms = " / ".join([*_arm_names(result), *map(str, table.columns[2:])])
    cells = [
        f"{region} {' / '.join(map(str, counts))}"
        for region, counts in zip(table.index, table.to_numpy().tolist(), strict=True)
    ]
    return f"Left out for missing values ({arms}): {joined(cells, most=60)}."


def _measure(result: Result) -> str:
    scale, risk = result.plan.scale, _is_risk(result)
    if isinstance(scale, Scale):
        return f"Difference on the {scale.name} scale"
    if endpoint := endpoint_of(result.plan):
        return endpoint.measures[scale].format(plan=result.plan)
    return {
        "difference": "Risk difference in %" if risk else "Difference in means",
        "ratio": "Risk ratio" if risk else "Ratio of means",
        "odds_ratio": "Odds ratio",
    }[scale]


def _model(result: Result) -> str:
    plan = result.plan
    parts = ["risks in %"] if _is_risk(result) and effect_unit(result) == 1 else []
    of = " of pseudo-values" if plan.horizon else ""
    parts.append(f"{FAMILIES[result._patients.family].model} working model{of}")
    covariates = ", ".join(variable_name(result, name) for name in plan.covariates)
    parts.append(f"adjusted for {covariates}" if covariates else "no covariates")
    if covariates and not plan.treatment_interactions:
        parts.append("no treatment interactions")
    if plan.strata:
        parts.append(
            f"stratified by {', '.join(map(str, dict.fromkeys([plan.region, *plan.strata])))}"
        )
    if plan.variance == "hc3":
        parts.append("HC3 variance with t intervals")
    if plan.variance == "bootstrap":
        kind = "percentile intervals" if plan.imputation is None else "standard errors"
        parts.append(f"{kind} from {plan.replicates:,} bootstrap resamples")
    return ", ".join(parts)


def effect_writer(result: Result) -> Callable[[float], str]:
    """Writes an effect, as read, in the summary's unit and decimals."""
    table, ratio, unit = result.tidy(), is_logarithmic(result.plan.scale), effect_unit(result)
    spread = table["delta_se"] * (table["estimate"] if ratio else 1)
    spec = format_for(list(spread), unit, least=2 if ratio else 1)
    return lambda value: written(value * unit, spec)


def null_name(result: Result) -> str:
    margin = result.plan.null_as_read
    return "no effect" if margin is None else f"the margin of {margin * effect_unit(result):g}"


def _rows(result: Result) -> tuple[Row, ...]:
    table, effect = result.tidy(), effect_writer(result)
    ratio, arm_unit = is_logarithmic(result.plan.scale), 100 if _is_risk(result) else 1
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
        f"target. Its {100 * (1 - result.plan.level):.10g}% error is not split evenly: for a "
        "one-sided test, use GC-local."
    )


def _claim(result: Result) -> str:
    plan = result.plan
    if not plan.better:
        return ""
    return (
        f"{'superiority' if null_delta(plan) == 0 else 'non-inferiority'} by {plan.primary}, "
        f"against {null_name(result)} with {plan.better} as better, at the one-sided "
        f"{50 * (1 - plan.level):.10g}% level"
    )


def _verdict(result: Result) -> str:
    plan, (hypothesis, _, rest) = result.plan, _claim(result).partition(" ")
    if not plan.better:
        return ""
    p_value = p_value_text(result.tidy()["p_one_sided"][plan.methods.index(plan.primary)], "= ")
    shown = "shown" if result.verdict else "not shown"
    text = f"{hypothesis.capitalize()} is {shown} {rest} (p {p_value})."
    if not plan.primary.endswith("local"):
        text += " That method's error rate does not hold if the regions differ."
    return text + " A warning puts this in doubt." * bool(result.warnings)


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
        if result.guarded
        else "",
    ]


def _borrowed(result: Result) -> str:
    shared = result.selection.shared
    dropped = Counter(region for region, _ in result.selection.dropped)
    regions, terms = shared.shape
    counts = shared.sum(axis="columns")
    total = f"{counts.sum()} of {shared.size - dropped.total()} terms"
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
