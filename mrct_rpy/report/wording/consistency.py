"""The checks of consistency in words. No check is called met without the regions that it lacks."""

import math
from collections.abc import Iterable, Iterator

from mrct_rpy.findings.every_region import Consistency, EveryRegion
from mrct_rpy.findings.published import Tabled
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.plan import Label
from mrct_rpy.report.wording.names import (
    difference_unit,
    effect_unit,
    effect_writer,
    p_value_text,
    written,
)


def consistency_sentences(comparison: EveryRegion | Tabled) -> list[str]:
    sentences = []
    if isinstance(comparison, EveryRegion) and not comparison.standardised:
        sentences.append(
            "Version 0.2 computed this overall effect without regard to region, which can bias it "
            "and the shares of it. Run the comparison again."
        )
    elif comparison.plan.variance == "bootstrap":
        sentences.append("The overall effect's interval uses the plug-in variance.")
    if checks := comparison.consistency:
        sentences += [
            _tests(
                checks,
                "the regions' own" if isinstance(comparison, Tabled) else "GC-local's",
                comparison.first.wording.unmodelled_by,
            ),
            " ".join(_pmda(comparison, checks)),
            _model(comparison, checks),
        ]
    else:
        sentences.append("Consistency cannot be checked: fewer than two regions can be judged.")
    return list(filter(None, sentences))


def unjudged_clause(checks: Consistency) -> str:
    return f"{_named(checks.unjudged)} could not be judged" if checks.unjudged else ""


def _named(labels: Iterable[Label]) -> str:
    return ", ".join(map(str, labels))


def _tests(checks: Consistency, whose: str, plainly: str) -> str:
    if len(checks.tested) < 2:
        return "Too few regions have an effect on this scale for a test of interaction."
    lacking = [k for k in (*checks.tidy()["target"], *checks.unjudged) if k not in checks.tested]
    plain = [label for label in checks.unadjusted if label in checks.tested]
    return (
        f"On {whose} estimates"
        + (f", and the {plainly} of {_named(plain)}" if plain else "")
        + (f", without {_named(lacking)}" if lacking else "")
        + f", treatment by region: chi-square {checks.interaction.statistic:.2f} on "
        f"{len(checks.tested) - 1} df, p {p_value_text(checks.interaction.p_value, '= ')}. "
        f"Qualitative interaction (Gail and Simon): p "
        f"{p_value_text(checks.gail_simon.p_value, '= ')}."
    )


def _pmda(comparison: EveryRegion | Tabled, checks: Consistency) -> Iterator[str]:
    plan, table, null = comparison.plan, checks.tidy(), comparison.plan.null
    share = "over half of the overall effect" + ", on the log scale" * is_logarithmic(plan.scale)
    side = "better than the margin" if null else "a benefit"
    if not plan.better:
        side = "the same direction as the overall effect"
    but = f", but {unjudged_clause(checks)}" if checks.unjudged else ""
    by_means = (
        f", with {_named(checks.unadjusted)} judged by {comparison.first.wording.unmodelled_by}"
        * bool(checks.unadjusted)
    )
    yield (
        f"PMDA Method 1 ({share}) is met in {table['pmda_method_1'].sum()} of {len(table)} "
        f"regions{but}."
    )
    if null:
        yield "Shares, and the qualitative interaction, are measured from the margin."
    if plan.better and (comparison.overall.delta > null) != (plan.better == "higher"):
        yield f"The overall effect itself is not {side}."
    yield (
        f"Method 2 ({side} in every region{' judged' * bool(but)}) is "
        + (f"met{by_means}{but}." if checks.pmda_method_2 else "not met.")
    )


def _model(comparison: EveryRegion | Tabled, checks: Consistency) -> str:
    if math.isnan(checks.tau):
        return ""
    unit = effect_unit(comparison.first)
    return (
        f"Shrinkage is by a hierarchical model, whose SD between regions, tau, is "
        f"{checks.tau * unit:.3g}{difference_unit(comparison.first)} (posterior median; "
        f"half-normal prior of scale {checks.tau_scale * unit:.3g}). It assumes that the regions' "
        "effects are a sample from one normal distribution, and covers less where one stands apart."
    )


def consistency_rows(comparison: EveryRegion | Tabled) -> list[list[str]]:
    if comparison.consistency is None:
        return []
    table, write = comparison.consistency.tidy(), effect_writer(comparison.first)
    shares = {"share": "share of overall"}
    if "share_of_reduction" in table:
        kind = (
            "relative"
            if comparison.plan.scale == "odds_ratio"
            else comparison.first.wording.ratio_of
        )
        change = "reduction" if comparison.overall.delta <= comparison.plan.null else "increase"
        shares = {"share": "share, log scale", "share_of_reduction": f"of {kind} {change}"}
    rows = [["", *shares.values(), "Method 1", "hierarchical shrinkage"]] + [
        [
            str(row["target"]),
            *("none" if math.isnan(row[name]) else written(row[name], ".2f") for name in shares),
            "met" if row["pmda_method_1"] else "not met",
            ""
            if math.isnan(row["bayes_estimate"])
            else "{} ({} to {})".format(
                *(write(row[f"bayes_{k}"]) for k in ("estimate", "low", "high"))
            ),
        ]
        for row in table.to_dict("records")
    ]
    return rows if table["bayes_estimate"].notna().any() else [row[:-1] for row in rows]
