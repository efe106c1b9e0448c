"""The sentences that open every output: the answer, with what it rests on beside it."""

from __future__ import annotations

from mrct_rpy.findings.every_region import EveryRegion
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.wald import Averages
from mrct_rpy.report.wording.names import beside_level, effect_unit, measure_name
from mrct_rpy.report.wording.summary import summarise
from mrct_rpy.report.wording.verdict import verdicts_sentence

_HOLDS = "and its interval holds however the regions differ."


def answer(found: OneRegion) -> list[str]:
    summary, target = summarise(found), found.labels.target
    name, in_points = measure_name(found), effect_unit(found) == 100
    row, guarded = summary.rows.get(GUARDED, summary.rows["GC-local"]), found.guarded
    p_value = (guarded or found.effects["GC-local"]).p_value
    # Beside a verdict's one-sided p, a second one would be mistaken for it.
    p_text = "" if summary.verdict else f"; p {beside_level(p_value, 1 - found.plan.level)}"
    source = f"from {target} alone (GC-local)."
    if guarded:
        others = found.labels.regions[1:]
        lender = others[0] if len(others) == 1 else "the other regions"
        lent = f"it borrows from {lender}"
        if not found.evidence or found.evidence.others is None:
            lent = "it finds nothing that it can borrow"
        source = f"guarded: {lent}, {_HOLDS}{_limits([found])}"
    return [
        summary.verdict,
        f"{name}: {row.estimate}{' points' * in_points} ({summary.headings[-1]} "
        f"{row.interval}{p_text}), {source}",
    ]


def answers(found: EveryRegion) -> list[str]:
    alone = [str(k) for k, r in found.results.items() if r.evidence and r.evidence.others is None]
    where = f" wherever they have anything to lend (not in {', '.join(alone)})" * bool(alone)
    return [
        verdicts_sentence(found),
        f"Each region's guarded estimate borrows from the others{where}, {_HOLDS}"
        + _limits(list(found.results.values())),
    ]


def _limits(results: list[OneRegion]) -> str:
    plan, limits = results[0].plan, ""
    if plan.imputation is not None:
        limits += " That is so only if the imputation model lets the effect differ by region."
    uniform = [r for r in results if Averages.of(r.effects["Ave-local"], []).has_uniform_arm]
    if uniform and plan.variance != "score":
        place = (
            "here"
            if len(results) == 1
            else f"in {', '.join(str(r.labels.target) for r in uniform)}"
        )
        limits += f" It is not reliable {place}, where an arm has one outcome throughout."
    if plan.better:
        limits += " The verdict cannot be read from it: its misses may all fall on one side."
    return limits
