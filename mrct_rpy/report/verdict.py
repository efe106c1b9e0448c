"""The one-sided test, and its verdict, in words."""

from __future__ import annotations

from typing import TYPE_CHECKING

from mrct_rpy.inference.scales import null_delta
from mrct_rpy.report.numbers import p_value_text
from mrct_rpy.report.wording import (
    null_name,
)

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result


def claim(result: Result) -> str:
    plan = result.plan
    if not plan.better:
        return ""
    return (
        f"{'superiority' if null_delta(plan) == 0 else 'non-inferiority'} by {plan.primary}, "
        f"against {null_name(result)} with {plan.better} as better, at the one-sided "
        f"{50 * (1 - plan.level):.10g}% level"
    )


def verdict_sentence(result: Result) -> str:
    plan, (hypothesis, _, rest) = result.plan, claim(result).partition(" ")
    if not plan.better:
        return ""
    p_value = p_value_text(result.tidy()["p_one_sided"][plan.methods.index(plan.primary)], "= ")
    shown = "shown" if result.verdict else "not shown"
    text = f"{hypothesis.capitalize()} is {shown} {rest} (p {p_value})."
    if not plan.primary.endswith("local"):
        text += " That method's error rate does not hold if the regions differ."
    return text + " A warning puts this in doubt." * bool(result.warnings)
