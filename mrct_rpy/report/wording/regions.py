"""The table of every region, and the checks of consistency in words.

No check is called met without naming the regions that it lacks.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note
from mrct_rpy.plan import Label, Plan
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.report.wording import names
from mrct_rpy.report.wording.endpoints import wording_of

_VERDICTS = {True: "shown", False: "not shown", None: "not tested"}
_SHORT_NAMES = {GUARDED: "guarded", LOCAL: "own"}
_CHANCE_THAT_ROUNDS_TO_NEVER = 0.005
_CHANCE_THAT_ROUNDS_TO_ALWAYS = 0.995


# The table of estimates.


def regions_methods(findings: Findings) -> list[str]:
    """Return the methods that a comparison shows: the plan's `rows`, or else a few by default.

    The default is the headline's method, the guarded row, the region alone, and any selector's row.
    """
    plan = findings.plan
    if plan.rows:
        wanted = plan.chosen_rows()
    else:
        wanted = (plan.leading, GUARDED, plan.local, plan.selector.method)
    return [method for method in plan.with_primary(wanted) if method in findings.first.effects]


def regions_rows(findings: Findings, words: Mapping[str, str] = {}) -> list[list[str]]:
    """Tabulate the chosen methods, and the method that the checks beneath the table use.

    `words` has the headings to print in place of the methods' names.
    """
    methods = regions_methods(findings)
    if findings.consistency and findings.checked_method not in methods:
        methods.append(findings.checked_method)
    return estimates_rows(findings, methods, words)


def estimates_rows(
    findings: Findings, methods: Sequence[str], words: Mapping[str, str] = {}
) -> list[list[str]]:
    """Return the headings, a row for each region, and the overall effect.

    The columns are the region, its size, each method's estimate and, with `better`, the verdict.
    `words` has the headings to print in place of the methods' names.
    """
    rows = [_estimates_headings(findings.plan, methods, words)]
    rows += [_region_row(findings, label, methods) for label in findings.populations]
    rows.append(_overall_row(findings, methods))
    return rows


def _estimates_headings(plan: Plan, methods: Sequence[str], words: Mapping[str, str]) -> list[str]:
    """Return the headings of the table of regions. `words` has any names to print for methods."""
    printed_names = {**_SHORT_NAMES, **words}
    # `leading` is the headline's method. With a one-sided test (`better`), that can be the guarded
    # row while another row is tested, and it is then not marked as primary.
    is_leading_primary = plan.leading == plan.primary or not plan.better
    headings = ["", names.size_noun(plan)]
    for method in methods:
        heading = printed_names.get(method, method)
        if method == plan.leading and is_leading_primary:
            heading += " (primary)"
        headings.append(heading)
    if plan.better:
        headings.append("verdict")
    return headings


def _region_row(findings: Findings, label: Label, methods: Sequence[str]) -> list[str]:
    """Return one region's row. If it has no estimate by the first method, that cell says so."""
    region = findings.populations[label]
    # Every region's estimates have the decimals of one result, so that they line up.
    first = findings.first
    estimates = [names.with_interval(first, region.effect_by(method)) for method in methods]
    if not estimates[0]:
        estimates[0] = "missing" if findings.plan.is_published else "not estimated"

    size = "" if region.patients is None else f"{region.patients:,}"
    row = [str(label), size, *estimates]
    if findings.plan.better:
        row.append(_VERDICTS[region.verdict])
    return row


def _overall_row(findings: Findings, methods: Sequence[str]) -> list[str]:
    """Return the whole trial's row.

    If none of `methods` has an overall effect, the first column of estimates has the overall
    effect that goes with the regions' estimates without borrowing, and the row's name says so.
    """
    first = findings.first
    name = "Overall"
    estimates = [names.with_interval(first, findings.overall_by(method)) for method in methods]
    if not any(estimates):
        name = f"Overall, by {findings.plan.local}"
        estimates[0] = names.with_interval(first, findings.overall)

    total_size = first.description.patients.sum()
    if total_size == 0:
        # A published table describes no patients, but it may give each region's size.
        total_size = sum(result.size for result in findings.results.values())
    size = f"{total_size:,}" if total_size else ""
    row = [name, size, *estimates]
    if findings.plan.better:
        row.append("")
    return row


def notes_of_region(result: Population, findings: Findings) -> list[Note]:
    """Return one region's notes, without its warnings or the notes that the comparison gives."""
    return [note for note in result.notes if note.severity == "note" and note not in findings.notes]


# The checks of consistency, in sentences.


def consistency_sentences(findings: Findings) -> list[str]:
    """Return paragraphs on the overall effect, interaction, the PMDA's Methods and shrinkage."""
    paragraphs = []
    if findings.overall_caveat:
        paragraphs.append(findings.overall_caveat)
    elif findings.plan.variance == "bootstrap":
        paragraphs.append("The overall effect's interval uses the plug-in variance.")

    checks = findings.consistency
    if checks is None:
        paragraphs.append("Consistency cannot be checked: fewer than two regions can be judged.")
        return paragraphs
    paragraphs.append(_interaction_sentences(findings, checks))
    paragraphs.append(_pmda_sentences(findings, checks))
    if not math.isnan(checks.tau):
        paragraphs.append(_shrinkage_sentences(findings.first, checks))
    return paragraphs


def unjudged_clause(checks: Consistency) -> str:
    """Name the regions that enter no check, as in "C could not be judged", or return ""."""
    if not checks.unjudged:
        return ""
    return f"{names.with_commas(checks.unjudged)} could not be judged"


def _interaction_sentences(findings: Findings, checks: Consistency) -> str:
    """Give the tests of interaction and of qualitative interaction, and the estimates tested.

    An `unadjusted` region has no working model or no standard error, so a simpler estimate stands
    in. An `unjudged` region enters no check.
    """
    if len(checks.tested) < 2:
        return "Too few regions have an effect on this scale for a test of interaction."

    is_published = findings.plan.is_published
    estimates = "the regions' own estimates" if is_published else "GC-local's estimates"
    unadjusted_regions = [label for label in checks.unadjusted if label in checks.tested]
    if unadjusted_regions:
        substitute = wording_of(findings.first).unmodelled_by
        estimates += f", and the {substitute} of {names.with_commas(unadjusted_regions)}"
    all_regions = [*checks.tidy()["target"], *checks.unjudged]
    untested_regions = [label for label in all_regions if label not in checks.tested]
    if untested_regions:
        estimates += f", without {names.with_commas(untested_regions)}"

    df = len(checks.tested) - 1
    interaction_p = names.p_value_with_sign(checks.interaction.p_value)
    qualitative_p = names.p_value_with_sign(checks.gail_simon.p_value)
    return (
        f"On {estimates}, treatment by region: chi-square {checks.interaction.statistic:.2f} on "
        f"{df} df, p {interaction_p}. Qualitative interaction (Gail and Simon): p {qualitative_p}."
    )


def _pmda_sentences(findings: Findings, checks: Consistency) -> str:
    """Say whether the PMDA's Methods 1 and 2 are met, and what they are measured against."""
    sentences = []
    if checks.is_conventional:
        sentences.append(
            "The shares and both Methods use the Conventional row. Shrinkage uses GC-local."
        )
    sentences.append(_method_1_sentence(findings, checks))
    has_margin = findings.plan.null != 0
    if has_margin:
        sentences.append("Shares, and the qualitative interaction, are measured from the margin.")
    if _is_overall_on_worse_side(findings):
        sentences.append(f"The overall effect itself is not {_required_side(findings.plan)}.")
    sentences.append(_method_2_sentence(findings, checks))
    return " ".join(sentences)


def _is_overall_on_worse_side(findings: Findings) -> bool:
    """Return whether the plan has a `better` side, and the overall effect is not on it.

    A check of consistency then fails because of the effect itself, so no sentence blames chance.
    """
    plan = findings.plan
    if not plan.better:
        return False
    overall = findings.overall_by(findings.checked_method)
    is_above_null = overall is not None and overall.delta > plan.null
    if plan.better == "higher":
        return not is_above_null
    return is_above_null


def _required_side(plan: Plan) -> str:
    """Say on which side the PMDA's Method 2 requires each region's effect to lie."""
    if not plan.better:
        return "the same direction as the overall effect"
    has_margin = plan.null != 0
    side = "better than the margin" if has_margin else "a benefit"
    return side + names.higher_hazard_caveat(plan)


def _method_1_sentence(findings: Findings, checks: Consistency) -> str:
    """Say how many regions keep half of the overall effect, and how often chance would fail one."""
    regions = checks.tidy()
    is_met = regions["pmda_method_1"]
    criterion = "over half of the overall effect"
    if is_logarithmic(findings.plan.scale):
        criterion += ", on the log scale"

    sentence = f"PMDA Method 1 ({criterion}) is met in {is_met.sum()} of {len(regions)} regions"
    if checks.unjudged:
        sentence += f", but {unjudged_clause(checks)}"

    # The table may have no column of chances, and `reindex` then gives an empty one.
    failures = regions[~is_met].reindex(columns=["target", "chance_of_failing"]).dropna()
    if len(failures) > 0 and not _is_overall_on_worse_side(findings):
        chances = ", ".join(
            f"{_format_chance(chance)} in {label}"
            for label, chance in failures.itertuples(index=False)
        )
        sentence += (
            "; if every region had the overall effect, chance alone would fail it in this share "
            f"of trials: {chances}"
        )
    return f"{sentence}."


def _method_2_sentence(findings: Findings, checks: Consistency) -> str:
    """Say whether every region's effect is on the required side.

    This is the PMDA's Method 2. An `unadjusted` region has no working model or no standard error,
    so a simpler estimate stands in. An `unjudged` region enters no check.
    """
    regions = "every region judged" if checks.unjudged else "every region"
    method_2 = f"Method 2 ({_required_side(findings.plan)} in {regions})"
    if not checks.pmda_method_2:
        return f"{method_2} is not met{_chance_of_reversal_clause(findings, checks)}."

    sentence = f"{method_2} is met"
    unadjusted_regions = [
        label for label in checks.unadjusted if not _has_conventional_share(findings, label)
    ]
    if unadjusted_regions:
        substitute = wording_of(findings.first).unmodelled_by
        sentence += f", with {names.with_commas(unadjusted_regions)} judged by {substitute}"
    if checks.unjudged:
        sentence += f", but {unjudged_clause(checks)}"
    return f"{sentence}."


def _chance_of_reversal_clause(findings: Findings, checks: Consistency) -> str:
    """Say how often chance alone would fail Method 2, or return "" if that does not apply.

    A reversal is a region whose estimate is on the wrong side, which fails the PMDA's Method 2.
    """
    if _is_overall_on_worse_side(findings) or math.isnan(checks.chance_of_reversal):
        return ""
    chance = _format_chance(checks.chance_of_reversal)
    clause = f"; if every region had the overall effect, it would fail {chance} of the time"

    regions = checks.tidy()
    if "chance_of_failing" in regions:
        lacks_chance = regions["chance_of_failing"].isna()
        if lacks_chance.any() and not lacks_chance.all():
            regions_left_out = regions["target"][lacks_chance].tolist()
            clause += f", even without {names.with_commas(regions_left_out)}"
    return clause


def _has_conventional_share(findings: Findings, label: Label) -> bool:
    """Return whether this region's share of the overall effect comes from its Conventional row."""
    if findings.checked_method != CONVENTIONAL:
        return False
    effect = findings.populations[label].effect_by(CONVENTIONAL)
    return effect is not None and math.isfinite(effect.delta)


def _format_chance(chance: float) -> str:
    """Write a probability in whole percent, but never as 0% or 100%."""
    if chance < _CHANCE_THAT_ROUNDS_TO_NEVER:
        return "under 1%"
    if chance > _CHANCE_THAT_ROUNDS_TO_ALWAYS:
        return "over 99%"
    return f"{chance:.0%}"


def _shrinkage_sentences(result: Population, checks: Consistency) -> str:
    """Describe the hierarchical model, with its SD between regions in the unit of `result`."""
    multiplier = names.effect_multiplier(result)
    return (
        f"Shrinkage is by a hierarchical model, whose SD between regions, tau, is "
        f"{checks.tau * multiplier:.3g}{names.difference_unit(result)} (posterior median; "
        f"half-normal prior of scale {checks.tau_scale * multiplier:.3g}). "
        "It assumes that the regions' effects are a sample from one normal distribution, "
        "and covers less where one stands apart."
    )


# The checks of consistency, in a table.


def consistency_rows(findings: Findings) -> list[list[str]]:
    """Return headings and a row for each judged region, or no rows if there were no checks.

    The columns are the region, its shares of the overall effect, whether it meets Method 1 and,
    if any region has one, the hierarchical model's estimate.
    """
    overall = findings.overall_by(findings.checked_method)
    if findings.consistency is None or overall is None:
        return []
    regions = findings.consistency.tidy()
    has_shrinkage = regions["bayes_estimate"].notna().any()
    write = names.effect_writer(findings.first)

    share_headings = {"share": "share of overall"}
    if "share_of_reduction" in regions:
        share_headings = {
            "share": "share, log scale",
            "share_of_reduction": _share_of_reduction_heading(findings, overall),
        }
    headings = ["", *share_headings.values(), "Method 1"]
    if has_shrinkage:
        headings.append("hierarchical shrinkage")

    rows = [headings]
    for region in regions.to_dict("records"):
        shares = [_format_share(region[column]) for column in share_headings]
        method_1 = "met" if region["pmda_method_1"] else "not met"
        row = [str(region["target"]), *shares, method_1]
        if has_shrinkage:
            row.append(_shrinkage_cell(region, write))
        rows.append(row)
    return rows


def _share_of_reduction_heading(findings: Findings, overall: Effect) -> str:
    """Return the heading for a region's share of 1 − the ratio, such as "of risk reduction"."""
    is_odds_ratio = findings.plan.scale == "odds_ratio"
    quantity = "relative" if is_odds_ratio else wording_of(findings.first).ratio_of
    change = "reduction" if overall.delta <= findings.plan.null else "increase"
    return f"of {quantity} {change}"


def _format_share(share: float) -> str:
    """Write a region's effect as a fraction of the overall effect, or "none" for NaN."""
    return "none" if math.isnan(share) else names.format_number(share, ".2f")


def _shrinkage_cell(region: Mapping[Hashable, Any], write: Callable[[float], str]) -> str:
    """Write the hierarchical estimate and interval in one row of `Consistency.tidy`, if any."""
    if math.isnan(region["bayes_estimate"]):
        return ""
    estimate = write(region["bayes_estimate"])
    return f"{estimate} ({write(region['bayes_low'])} to {write(region['bayes_high'])})"
