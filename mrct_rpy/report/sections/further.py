"""The tipping point, the sensitivity analysis and the stress test, as sentences and tables."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.report.formats.text import note_lines, right_aligned, table_lines, wrapped
from mrct_rpy.report.wording.names import effect_unit, effect_writer, null_name

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result
    from mrct_rpy.analysis.sensitivity import Sensitivity
    from mrct_rpy.analysis.stress_test import StressTest
    from mrct_rpy.analysis.tipping_point import TippingPoint

Columns = list[list[str]]


def difference_unit(result: Result) -> str:
    if is_logarithmic(result.plan.scale):
        return " on the log scale"
    return " percentage points" if effect_unit(result) == 100 else ""


def tipping_point_sentence(tipping: TippingPoint) -> str:
    result, at_first = tipping.result, tipping.excludes_null(0)
    claim = f"exclude {null_name(result)}"
    if result.plan.better:
        claim = f"lie wholly on the better side of {null_name(result)}"
    if tipping.point is None:
        verb = "does" if at_first else "does not"
        return f"The interval {verb} {claim}, however alike the regions are taken to be."
    size = f"{tipping.point * effect_unit(result):.3g}{difference_unit(result)}"
    if at_first:
        return (
            f"For the interval to {claim}, the effect in {result.labels.target} must be known to "
            f"differ from the other regions' by less than {size}."
        )
    return (
        f"For the interval to {claim}, the regions must be allowed to differ by {size}: "
        "borrowing weakens the target's own result."
    )


def tipping_point_columns(tipping: TippingPoint) -> Columns:
    table, result = tipping.tidy(), tipping.result
    rows, write = table.iloc[:: math.ceil(len(table) / 9)], effect_writer(result)
    return [
        ["difference", *(f"{value * effect_unit(result):.3g}" for value in rows["difference"])],
        ["others' weight", *(f"{value:.2f}" for value in rows["weight"])],
        *([head, *map(write, rows[name])] for name, head in _INTERVAL.items()),
    ]


def tipping_point_text(tipping: TippingPoint) -> str:
    columns = [right_aligned(column) for column in tipping_point_columns(tipping)]
    return "\n".join([wrapped(tipping_point_sentence(tipping)), "", *table_lines(columns)])


_INTERVAL = {"estimate": "estimate", "conf_low": "lower", "conf_high": "upper"}


def sensitivity_sentence(sensitivity: Sensitivity) -> str:
    table, result = sensitivity.tidy().dropna(), sensitivity.result
    write, methods = effect_writer(result), result.tidy()
    return (
        f"Over {len(table) - 1} variations, {methods['method'].iloc[-1]} runs from "
        f"{write(table['estimate'].min())} to {write(table['estimate'].max())}. "
        f"GC-local is {write(methods['estimate'].iloc[3])} in all."
    )


def sensitivity_columns(sensitivity: Sensitivity) -> Columns:
    table, write = sensitivity.tidy(), effect_writer(sensitivity.result)
    return [
        ["", *table["variation"]],
        *(
            [head, *("" if math.isnan(value) else write(value) for value in table[name])]
            for name, head in _INTERVAL.items()
        ),
        ["terms kept", *table["kept"].astype("string").fillna("failed")],
    ]


def sensitivity_text(sensitivity: Sensitivity, wording: Callable[[str], str] = str) -> str:
    return _text(
        sensitivity_sentence(sensitivity),
        sensitivity_columns(sensitivity),
        sensitivity.notes,
        wording,
    )


def stress_test_sentence(stress: StressTest) -> str:
    table = stress.tidy()
    return (
        f"The worst over {table['shift'].nunique()} shifts of the other regions' effect, from "
        f"{table['shift'].min():g} to {table['shift'].max():g} of GC-local's standard errors, "
        f"with {table['replicates'].max():,} trials like this one at each."
    )


def stress_test_columns(stress: StressTest) -> Columns:
    table, unit = stress.tidy(), effect_unit(stress.result)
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


def stress_test_text(stress: StressTest, wording: Callable[[str], str] = str) -> str:
    return _text(stress_test_sentence(stress), stress_test_columns(stress), stress.notes, wording)


def _text(sentence: str, columns: Columns, notes: list[str], wording: Callable[[str], str]) -> str:
    table = table_lines([columns[0], *map(right_aligned, columns[1:])])
    return "\n".join([wrapped(sentence), "", *table, *note_lines(notes, wording)])
