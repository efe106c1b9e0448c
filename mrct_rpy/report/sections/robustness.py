"""The analyses of one region's robustness, as sections."""

import math
from functools import partial
from typing import Any

from mrct_rpy.findings.robustness import (
    MixturePosterior,
    Robustness,
    SensitivityFindings,
    StressTestFindings,
    TippingPointFindings,
)
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Picture, Section, Table
from mrct_rpy.report.plots.robustness import (
    plot_mixture,
    plot_sensitivity,
    plot_stress_test,
    plot_tipping_point,
)
from mrct_rpy.report.wording.names import (
    difference_unit,
    earlier_events,
    effect_unit,
    effect_writer,
    null_name,
    size_noun,
    written,
)

Columns = list[list[str]]


def _tipping_text(tipping: TippingPointFindings) -> str:
    result, at_first = tipping.of, tipping.holds_if_alike
    if result.lacks_own_interval:
        return (
            f"{result.labels.target} has no tipping point, because its interval is not estimable."
        )
    claim = f"exclude {null_name(result)}"
    if result.plan.better:
        claim = f"lie wholly on the better side of {null_name(result)}"
        claim += earlier_events(result.plan)
    if tipping.point is None:
        verb = "does" if at_first else "does not"
        return f"The interval {verb} {claim}, however alike the regions are taken to be."
    unit, sides = effect_unit(result), tipping.sides
    size = f"{tipping.point * unit:.3g}{difference_unit(result)}"
    if len(sides) > 2:
        states = {1: "lies above", -1: "lies below", 0: "includes"}
        if result.plan.better:
            states[0] = "is not wholly on the better side of"
        spans = (f"from {at * unit:.3g} it {states[k]} {null_name(result)}" for at, k in sides)
        return (
            "What the interval shows depends on the largest regional difference allowed"
            f"{difference_unit(result).replace(' percentage', ', in percentage')}: "
            f"{'; '.join(spans)}, as it does with no bound at all."
        )
    if at_first:
        return (
            f"For the interval to {claim}, the effect in {result.labels.target} must be known to "
            f"differ from the other regions' by less than {size}."
        )
    return (
        f"For the interval to {claim}, the regions must be allowed to differ by {size} or more: "
        "borrowing weakens the target's own result."
    )


def _tipping_table(tipping: TippingPointFindings) -> Columns:
    table, result = tipping.table, tipping.of
    rows, write = table.iloc[:: math.ceil(len(table) / 9)], effect_writer(result)
    return [
        ["difference", *(f"{value * effect_unit(result):.3g}" for value in rows["difference"])],
        ["others' weight", *(written(value, ".2f") for value in rows["weight"])],
        *([head, *map(write, rows[name])] for name, head in _INTERVAL.items()),
    ]


_INTERVAL = {"estimate": "estimate", "conf_low": "lower", "conf_high": "upper"}


def _sensitivity_text(sensitivity: SensitivityFindings) -> str:
    table, result = sensitivity.table.dropna(), sensitivity.of
    write = effect_writer(result)
    return (
        f"Over {len(table) - 1} variations, {result.plan.selector.method} runs from "
        f"{write(table['estimate'].min())} to {write(table['estimate'].max())}. "
        f"GC-local is {write(result.effects['GC-local'].estimate)} in all."
    )


def _sensitivity_table(sensitivity: SensitivityFindings) -> Columns:
    table, write = sensitivity.table, effect_writer(sensitivity.of)
    return [
        ["", *table["variation"]],
        *(
            [head, *("" if math.isnan(value) else write(value) for value in table[name])]
            for name, head in _INTERVAL.items()
        ),
        ["terms kept", *table["kept"].astype("string").fillna("failed")],
    ]


def _stress_text(stress: StressTestFindings) -> str:
    table = stress.table
    return (
        f"The worst over {table['shift'].nunique()} shifts of the other regions' effect, from "
        f"{table['shift'].min():g} to {table['shift'].max():g} of GC-local's standard errors, "
        f"with {table['replicates'].max():,} trials like this one at each."
    )


def _stress_table(stress: StressTestFindings) -> Columns:
    table, unit = stress.table, effect_unit(stress.of)
    by_method = table.assign(bias=table["bias"].abs()).groupby("method", sort=False)
    worst = by_method.max().assign(coverage=by_method["coverage"].min())
    largest = float(worst["rmse"].max()) * unit
    places = max(1, 2 - math.floor(math.log10(largest))) if largest > 0 else 3
    shares = {
        "coverage": "coverage",
        "type_1_error": "type I error",
        "one_sided_error": "one-sided",
    }
    return [
        ["", *worst.index],
        *(
            [head, *(f"{v * unit:.{places}f}" for v in worst[head.lower()])]
            for head in ("bias", "RMSE")
        ),
        *([head, *(f"{v:.3f}" for v in worst[name])] for name, head in shares.items()),
    ]


def _mixture_text(mixture: MixturePosterior) -> str:
    result, plan = mixture.of, mixture.of.plan
    write, unit = effect_writer(result), effect_unit(result)
    worth = mixture.effective_patients
    people = size_noun(plan) if plan.is_published else result.endpoint.sized_by
    sentences = [
        f"With a prior weight of {mixture.weight:g} on the other regions, the effect in "
        f"{result.labels.target} is {write(mixture.estimate)}{' points' * (unit == 100)} "
        f"(posterior median; "
        f"{100 * plan.level:.10g}% credible interval {write(mixture.conf_low)} to "
        f"{write(mixture.conf_high)}).",
        f"The data leave a weight of {mixture.posterior_weight:.2f} on them"
        + ("." if math.isnan(worth) else f", and the prior is worth {worth:,.0f} {people}."),
    ]
    if mixture.probability is not None:
        event = "being within the margin" if plan.null else "a benefit"
        event += earlier_events(plan)
        tipping, wanted = mixture.tipping_weight, f"{0.5 + plan.level / 2:.10g}"
        reached = "at no weight" if tipping is None else "at every weight"
        if tipping:
            reached = f"from a weight of {math.ceil(tipping * 1000) / 1000:g}"
        if mixture.largest_weight < 1:
            reached = f"only up to a weight of {math.floor(mixture.largest_weight * 1000) / 1000:g}"
            reached += ": borrowing weakens the target's own result"
        chance = min(math.floor(mixture.probability * 1000), 999) / 1000
        sentences.append(
            f"The probability of {event} is {chance:.3f}, and reaches {wanted} {reached}."
        )
    truth = "has an effect at the margin" if plan.null else "has no effect"
    error, level = mixture.type_one_error, 0.5 - plan.level / 2
    return " ".join(sentences) + (
        f" {'Its price: if' if error > level else 'If'} {result.labels.target} {truth} and the "
        f"others are as observed, the one-sided type I error is {error:.3f}, "
        f"{'above' if error > level else 'within'} the level of {level:.10g}. The "
        f"vague prior's SD is {mixture.vague_sd * unit:.3g}, and tau {mixture.tau * unit:.3g}"
        f"{difference_unit(result)}."
    )


def _mixture_table(mixture: MixturePosterior) -> Columns:
    table, write = mixture.table, effect_writer(mixture.of)
    rows = table[table["weight"].isin([0, 0.1, 0.25, 0.5, 0.75, 0.9, 1, mixture.weight])]
    shares = {"probability": "probability", "type_one_error": "type I error"}
    return [
        ["weight", *(f"{value:.2f}" for value in rows["weight"])],
        *([head, *map(write, rows[name])] for name, head in _INTERVAL.items()),
        *(
            [head, *(f"{v:.3f}" for v in rows[name])]
            for name, head in shares.items()
            if name in rows
        ),
    ]


_KINDS: dict[type, tuple[str, Any, Any, Any]] = {
    TippingPointFindings: ("Tipping point", _tipping_text, _tipping_table, plot_tipping_point),
    MixturePosterior: ("Robust mixture prior", _mixture_text, _mixture_table, plot_mixture),
    SensitivityFindings: ("Sensitivity", _sensitivity_text, _sensitivity_table, plot_sensitivity),
    StressTestFindings: ("Stress test", _stress_text, _stress_table, plot_stress_test),
}


def robustness_section(analysis: Robustness) -> Section:
    title, sentence, columns, plot = next(_KINDS[k] for k in _KINDS if isinstance(analysis, k))
    own = columns(analysis)
    return Section(
        f"{title} for {analysis.of.labels.target}",
        sentence(analysis),
        Table(list(zip(*own, strict=True)), labelled=not own[0][0]),
        Picture(partial(plot, analysis), title),
        *as_shown(analysis.note_records),
    )
