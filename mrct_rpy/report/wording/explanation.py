"""Why the target differs, in sentences that a clinician can follow."""

import math
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Population
from mrct_rpy.inference.scales import back_transform
from mrct_rpy.inference.wald import critical_value
from mrct_rpy.report.wording import names

# A limit this near zero, in standard errors of the gap, is zero but for rounding.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Line:
    """One line of the table and of the plot. For a ratio, the figures are on the log scale."""

    name: str
    estimate: float
    low: float
    high: float
    extrapolates: bool = False
    """Whether the estimate rests on values of which the other regions say little."""
    imbalance: float | None = None
    """The factor's standardised difference between the target and the other regions."""
    modifier_p: float | None = None
    """The p-value of the test that the effect varies with the factor in the other regions."""

    @property
    def label(self) -> str:
        """Return the name, with a mark if the figure extrapolates."""
        if self.extrapolates and not math.isnan(self.estimate):
            return f"{self.name} (extrapolates)"
        return self.name


@dataclass(frozen=True)
class Lines:
    """The gap, each factor's part, the part of the factors together, and what remains.

    The gap is the target's effect less the other regions' effect. A factor's part is the amount of
    the gap that the factor explains.
    """

    gap: Line
    factors: list[Line]
    together: Line
    remainder: Line

    @property
    def in_order(self) -> list[Line]:
        """Return the lines from the top of the table to the bottom."""
        return [self.gap, *self.factors, self.together, self.remainder]


def lines_of(explanation: ExplanationFindings, level: float) -> Lines:
    """Return the lines of an explanation's table, whose intervals have this confidence level.

    The gap is the target's effect less the other regions' effect.
    """
    *factor_rows, together_row = explanation.table.to_dict("records")
    factors = [_line_of_part(str(row["factor"]), row) for row in factor_rows]
    together_name = "All factors together"
    if _lacks_some_parts(factors):
        together_name = "The estimable factors together"
    gap = explanation.gap
    half_width = critical_value(level, math.inf) * explanation.gap_se
    return Lines(
        gap=Line("The gap", gap, gap - half_width, gap + half_width),
        factors=factors,
        together=_line_of_part(together_name, together_row),
        remainder=Line(
            "The remainder",
            together_row["remainder"],
            together_row["remainder_low"],
            together_row["remainder_high"],
        ),
    )


def _line_of_part(name: str, row: Mapping[Hashable, Any]) -> Line:
    """Return the line for the amount of the gap that one row of an explanation's table explains."""
    return Line(
        name,
        row["explained"],
        row["explained_low"],
        row["explained_high"],
        extrapolates=row["extrapolates"],
        imbalance=None if math.isnan(row["imbalance"]) else row["imbalance"],
        modifier_p=row["modifier_p"],
    )


def _lacks_some_parts(factors: list[Line]) -> bool:
    """Return whether the amount explained cannot be estimated for some factors, but not all."""
    n_lacking = sum(math.isnan(factor.estimate) for factor in factors)
    return 0 < n_lacking < len(factors)


def with_interval(line: Line, explanation: ExplanationFindings, target: Population) -> str:
    """Write a line's estimate and interval, in the decimals that suit the gap's standard error.

    The gap is the target's effect less the other regions' effect.
    """
    if math.isnan(line.estimate):
        return "NE"
    multiplier = names.effect_multiplier(target)
    spec = names.format_for_errors([explanation.gap_se], multiplier, least=1)
    estimate, low, high = (
        names.format_number(figure * multiplier, spec)
        for figure in (line.estimate, line.low, line.high)
    )
    return f"{estimate} ({low} to {high})"


def sentences(explanation: ExplanationFindings, target: Population) -> Iterator[str]:
    """Say what the gap is, what each factor does to the gap, and what remains.

    The gap is the target's effect less the other regions' effect. A factor's part is the amount of
    the gap that the factor explains.
    """
    lines = lines_of(explanation, target.plan.level)
    write = names.effect_writer(target)
    in_target, in_others = (write(back_transform(d, target.plan.scale)) for d in explanation.deltas)
    yield (
        f"{names.measure_and_unit(target)} for {names.outcome_name(target)}: {in_target} in "
        f"{target.labels.target}, and {in_others} in the other regions."
    )
    yield _gap_sentence(lines.gap, explanation, target)
    for factor in lines.factors:
        yield from _factor_sentences(factor, lines.gap, explanation, target)
    if all(math.isnan(factor.estimate) for factor in lines.factors):
        return
    if not any(_excludes_zero(factor, explanation) for factor in lines.factors):
        yield "No single factor can be shown to have a part in the gap."
    yield _remainder_sentence(lines, explanation, target)


def _excludes_zero(line: Line, explanation: ExplanationFindings) -> bool:
    """Return whether a line's interval excludes zero by more than a rounding error."""
    rounding = _ROUNDING * explanation.gap_se
    return line.low > rounding or line.high < -rounding


def _gap_sentence(gap: Line, explanation: ExplanationFindings, target: Population) -> str:
    """Give the target's effect less the other regions', and say if chance could explain it."""
    figure = with_interval(gap, explanation, target) + names.difference_unit(target)
    if explanation.has_uniform_arm:
        return (
            f"The gap is {figure}. An arm of {target.labels.target} has one outcome throughout, so "
            "this interval and the remainder's are far too narrow, and neither shows a difference."
        )
    if _excludes_zero(gap, explanation):
        return f"The gap is {figure}."
    return f"The gap is {figure}, which cannot be told from zero: chance alone could give it."


def _factor_sentences(
    factor: Line, gap: Line, explanation: ExplanationFindings, target: Population
) -> Iterator[str]:
    """Describe a factor whose part is clearly not zero, is not estimable, or is extrapolated.

    The gap is the target's effect less the other regions' effect. A factor's part is the amount of
    the gap that the factor explains.
    """
    if math.isnan(factor.estimate):
        yield f"The other regions' data cannot give an estimate of the part of {factor.name}."
        return
    if _excludes_zero(factor, explanation):
        figure = with_interval(factor, explanation, target)
        share = factor.estimate / gap.estimate if gap.estimate else 0
        is_gap_shown = _excludes_zero(gap, explanation) and not explanation.has_uniform_arm
        if share < 0:
            yield (
                f"The difference in {factor.name} would by itself give a gap of {figure}, against "
                "the gap that is seen."
            )
        elif not is_gap_shown:
            yield f"The difference in {factor.name} would by itself give a gap of {figure}."
        elif share < 1:
            yield (
                f"The difference in {factor.name} could account for about {share:.0%} of it: "
                f"{figure}."
            )
        else:
            yield f"The difference in {factor.name} could account for all of it: {figure}."
    if factor.extrapolates:
        yield (
            f"The figure for {factor.name} extrapolates: many patients in {target.labels.target} "
            "have values that are rare in the other regions, or that have no events in an arm "
            "there. This factor cannot well be told from the region."
        )


def _remainder_sentence(lines: Lines, explanation: ExplanationFindings, target: Population) -> str:
    """Say how much of the target's difference from the other regions no factor explains."""
    if math.isnan(lines.remainder.estimate):
        return "The other regions' data cannot give an estimate for the factors together."
    factors = "the estimable factors" if _lacks_some_parts(lines.factors) else "all of them"
    figure = with_interval(lines.remainder, explanation, target)
    if _excludes_zero(lines.remainder, explanation):
        return f"With {factors}, {figure} remains."
    return f"With {factors}, {figure} remains, which cannot be told from zero."
