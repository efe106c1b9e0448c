"""The table of every region, and the checks of consistency in words.

No check is called met without the regions that it lacks.
"""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import Note
from mrct_rpy.plan import Label
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.report.wording import names
from mrct_rpy.report.wording.endpoints import wording_of

_VERDICTS = {True: "shown", False: "not shown", None: "not tested"}


def regions_methods(found: Findings) -> list[str]:
    plan = found.plan
    wanted = plan.chosen_rows() if plan.rows else (GUARDED, plan.local, plan.selector.method)
    wanted = plan.with_primary(wanted if plan.rows else (plan.leading, *wanted))
    return [each for each in wanted if each in found.first.effects]


def regions_rows(found: Findings, words: Mapping[str, str] = {}) -> list[list[str]]:
    """Tabulate the chosen methods, and the method that the checks beneath the table use."""
    methods = regions_methods(found)
    if found.consistency and found.checked_method not in methods:
        methods.append(found.checked_method)
    return estimates_rows(found, methods, words)


def estimates_rows(
    found: Findings, methods: Sequence[str], words: Mapping[str, str] = {}
) -> list[list[str]]:
    """Return the headings, a row for each region, and the overall effect."""
    first, plan = found.first, found.plan
    cell, short = partial(names.with_interval, first), {GUARDED: "guarded", LOCAL: "own", **words}
    is_marked = plan.leading == plan.primary or not plan.better
    heads = (short.get(k, k) + " (primary)" * (is_marked and k == plan.leading) for k in methods)
    rows = [["", names.size_noun(plan), *heads, "verdict"]]
    for label, each in found.populations.items():
        cells = [cell(each.effect_by(method)) for method in methods]
        cells[0] = cells[0] or ("missing" if plan.is_published else "not estimated")
        verdict = _VERDICTS[each.verdict]
        rows.append(
            [str(label), "" if each.patients is None else f"{each.patients:,}", *cells, verdict]
        )
    total = first.description.patients.sum() or sum(x.size for x in found.results.values())
    cells = [cell(found.overall_by(method)) for method in methods]
    name = "Overall" if any(cells) else f"Overall, by {plan.local}"
    cells[0] = cells[0] if any(cells) else cell(found.overall)
    rows.append([name, f"{total:,}" * bool(total), *cells, ""])
    return [row if plan.better else row[:-1] for row in rows]


def own_notes(result: Population, found: Findings) -> list[Note]:
    """Those of one region that the comparison's own notes do not already give."""
    return [note for note in result.notes if note.severity == "note" and note not in found.notes]


def consistency_sentences(found: Findings) -> list[str]:
    sentences = [found.overall_caveat]
    if found.plan.variance == "bootstrap" and not found.overall_caveat:
        sentences.append("The overall effect's interval uses the plug-in variance.")
    if checks := found.consistency:
        sentences += [_tests(found, checks), " ".join(_pmda(found, checks)), _model(found, checks)]
    else:
        sentences.append("Consistency cannot be checked: fewer than two regions can be judged.")
    return list(filter(None, sentences))


def unjudged_clause(checks: Consistency) -> str:
    return f"{_named(checks.unjudged)} could not be judged" if checks.unjudged else ""


def _named(labels: Iterable[Label]) -> str:
    return ", ".join(map(str, labels))


def _tests(found: Findings, checks: Consistency) -> str:
    whose = "the regions' own" if found.plan.is_published else "GC-local's"
    if len(checks.tested) < 2:
        return "Too few regions have an effect on this scale for a test of interaction."
    lacking = [k for k in (*checks.tidy()["target"], *checks.unjudged) if k not in checks.tested]
    plain = [label for label in checks.unadjusted if label in checks.tested]
    return (
        f"On {whose} estimates"
        + (f", and the {wording_of(found.first).unmodelled_by} of {_named(plain)}" if plain else "")
        + (f", without {_named(lacking)}" if lacking else "")
        + f", treatment by region: chi-square {checks.interaction.statistic:.2f} on "
        f"{len(checks.tested) - 1} df, p {names.p_value_text(checks.interaction.p_value, '= ')}. "
        f"Qualitative interaction (Gail and Simon): p "
        f"{names.p_value_text(checks.gail_simon.p_value, '= ')}."
    )


def _pmda(found: Findings, checks: Consistency) -> Iterator[str]:
    plan, table, null = found.plan, checks.tidy(), found.plan.null
    share = "over half of the overall effect" + ", on the log scale" * is_logarithmic(plan.scale)
    side = "better than the margin" if null else "a benefit"
    side += names.earlier_events(plan)
    if not plan.better:
        side = "the same direction as the overall effect"
    but = f", but {unjudged_clause(checks)}" if checks.unjudged else ""
    unadjusted = [label for label in checks.unadjusted if not _has_conventional_share(found, label)]
    by_means = ""
    if unadjusted:
        by_means = f", with {_named(unadjusted)} judged by {wording_of(found.first).unmodelled_by}"
    overall = found.overall_by(found.checked_method)
    is_above = overall is not None and overall.delta > null
    is_worse = bool(plan.better) and is_above != (plan.better == "higher")
    # Where the overall effect is itself on the worse side, it is not chance that fails a check.
    failed = table[~table["pmda_method_1"]].reindex(columns=["target", "chance_of_failing"])
    chances = failed.dropna().itertuples(index=False)
    each = [f"{_often(p)} in {label}" for label, p in chances if not is_worse]
    alike = "; if every region had the overall effect, "
    reversal = f"{alike}it would fail {_often(checks.chance_of_reversal)} of the time"
    if "chance_of_failing" in table and table["chance_of_failing"].notna().any():
        lacking = table["target"][table["chance_of_failing"].isna()].tolist()
        if lacking:
            reversal += f", even without {_named(lacking)}"
    reversal *= not (is_worse or math.isnan(checks.chance_of_reversal))
    failing = f"{alike}chance alone would fail it in this share of trials: {', '.join(each)}"
    if checks.is_conventional:
        yield "The shares and both Methods use the Conventional row. Shrinkage uses GC-local."
    yield (
        f"PMDA Method 1 ({share}) is met in {table['pmda_method_1'].sum()} of {len(table)} "
        f"regions{but}{failing * bool(each)}."
    )
    if null:
        yield "Shares, and the qualitative interaction, are measured from the margin."
    if is_worse:
        yield f"The overall effect itself is not {side}."
    yield (
        f"Method 2 ({side} in every region{' judged' * bool(but)}) is "
        + (f"met{by_means}{but}." if checks.pmda_method_2 else f"not met{reversal}.")
    )


def _has_conventional_share(found: Findings, label: Label) -> bool:
    row = found.populations[label].effect_by(CONVENTIONAL)
    return found.checked_method == CONVENTIONAL and row is not None and math.isfinite(row.delta)


def _often(chance: float) -> str:
    return "under 1%" if chance < 0.005 else "over 99%" if chance > 0.995 else f"{chance:.0%}"


def _model(found: Findings, checks: Consistency) -> str:
    if math.isnan(checks.tau):
        return ""
    unit = names.effect_unit(found.first)
    return (
        f"Shrinkage is by a hierarchical model, whose SD between regions, tau, is "
        f"{checks.tau * unit:.3g}{names.difference_unit(found.first)} (posterior median; "
        f"half-normal prior of scale {checks.tau_scale * unit:.3g}). It assumes that the regions' "
        "effects are a sample from one normal distribution, and covers less where one stands apart."
    )


def consistency_rows(found: Findings) -> list[list[str]]:
    overall = found.overall_by(found.checked_method)
    if not (found.consistency and overall):
        return []
    table, write = found.consistency.tidy(), names.effect_writer(found.first)
    shares = {"share": "share of overall"}
    if "share_of_reduction" in table:
        kind = "relative" if found.plan.scale == "odds_ratio" else wording_of(found.first).ratio_of
        change = "reduction" if overall.delta <= found.plan.null else "increase"
        shares = {"share": "share, log scale", "share_of_reduction": f"of {kind} {change}"}
    rows = [["", *shares.values(), "Method 1", "hierarchical shrinkage"]] + [
        [
            str(row["target"]),
            *(
                "none" if math.isnan(row[name]) else names.written(row[name], ".2f")
                for name in shares
            ),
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
