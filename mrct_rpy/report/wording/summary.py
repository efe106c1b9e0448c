"""The sentences below a summary's table: what was left out, borrowed, learned and tested.

A function here returns "" or an empty list if it has nothing to say.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict

from mrct_rpy.findings.results import Findings, Population, missing_table
from mrct_rpy.inference.conventional import CONVENTIONAL, Conventional
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Text, joined, message, setting
from mrct_rpy.plan import Label
from mrct_rpy.plan.selectors import Selector
from mrct_rpy.report.wording import names

_MOST_LENDERS_NAMED = 10
_MOST_REGIONS_LISTED = 60
_CHANGE_THAT_ROUNDS_TO_ZERO = 0.005


def missing_sentence(result: Population) -> str:
    """Say how many patients were left out for missing values, in each region and arm."""
    if not result.description.missing:
        return ""
    table = missing_table(result)
    # A column after the two arms counts the patients whose arm is missing.
    extra_columns = [str(column) for column in table.columns[2:]]
    arms = " / ".join([*names.arm_names(result), *extra_columns])
    regions = []
    for region, counts in zip(table.index, table.to_numpy().tolist(), strict=True):
        counts_by_arm = " / ".join(map(str, counts))
        regions.append(f"{region} {counts_by_arm}")
    return f"Left out for missing values ({arms}): {joined(regions, most=_MOST_REGIONS_LISTED)}."


def borrowed_sentence(result: Population) -> str:
    """Say how many of the working model's terms the selector shared with the other regions.

    A shared term has the same coefficient in the target and in another region. A dropped term is
    aliased, or is of a region whose data cannot be used, and is not counted. A lender is another
    region that has a term left.
    """
    if not result.plan.selector.method:
        return ""
    # This table has a row for each other region, and a column for each term.
    is_shared = result.selection.shared
    n_terms = len(is_shared.columns)
    n_dropped = Counter(region for region, _term in result.selection.dropped)
    is_shared = is_shared.loc[[n_dropped[region] < n_terms for region in is_shared.index]]
    lenders = is_shared.index
    if len(lenders) == 0:
        return "No other region has anything to lend."

    n_shared_by_lender = is_shared.sum(axis="columns")
    n_shared = n_shared_by_lender.sum()
    n_available = sum(n_terms - n_dropped[lender] for lender in lenders)
    if len(lenders) == 1:
        return f"Borrowed from {lenders[0]}: {n_shared} of {n_available} terms."

    is_all_or_nothing = n_shared in (0, is_shared.size)
    if len(lenders) > _MOST_LENDERS_NAMED or is_all_or_nothing:
        return f"Borrowed from {len(lenders)} regions: {n_shared} of {n_available} terms."
    by_lender = ", ".join(
        f"{lender} {n_lent}/{n_terms - n_dropped[lender]}"
        for lender, n_lent in n_shared_by_lender.items()
    )
    return f"Borrowed from {len(lenders)} regions: {n_shared} of {n_available} terms ({by_lender})."


def score_sentence(*results: Population) -> str:
    """Say where the prognostic score was learned, and how it changed GC-local's interval.

    `results` is one target, or every region of a comparison. A region with no score is skipped.
    `score.width` is the interval's width with the score, divided by its width without it.
    """
    scores = {
        result.labels.target: result.description.score
        for result in results
        if result.description.score
    }
    if not scores:
        return ""
    is_bootstrap = results[0].plan.variance == "bootstrap"
    changes = {
        label: _describe_change_of_width(score.width)
        for label, score in scores.items()
        if score.width
    }

    if len(results) > 1:
        sentence = "Each prognostic score was learned outside its own region"
        regional_changes = [f"{change} in {label}" for label, change in changes.items()]
        change_of_width = joined(regional_changes, most=_MOST_REGIONS_LISTED, separator=", ")
    else:
        target = results[0].labels.target
        score = scores[target]
        n_regions = len(score.regions)
        place = score.regions[0] if n_regions == 1 else f"{n_regions} other regions"
        sentence = f"The prognostic score was learned from {score.patients:,} patients in {place}"
        change_of_width = changes.get(target, "")

    if change_of_width:
        interval = "plug-in interval" if is_bootstrap else "interval"
        sentence += f"; it made GC-local's {interval} {change_of_width}"
    if is_bootstrap:
        return f"{sentence}. The bootstrap holds it fixed."
    return f"{sentence}."


def _describe_change_of_width(width_ratio: float) -> str:
    """Write an interval's new width over its old width as a change, such as "12% narrower"."""
    change = abs(1 - width_ratio)
    amount = "under 1%" if change <= _CHANGE_THAT_ROUNDS_TO_ZERO else f"{change:.0%}"
    direction = "narrower" if width_ratio < 1 else "wider"
    return f"{amount} {direction}"


def settings_sentence(selector: Selector) -> Text:
    """List the selector's settings that are not its defaults."""
    default_selector = type(selector)()
    defaults = asdict(default_selector)
    changed = {name: value for name, value in asdict(selector).items() if value != defaults[name]}
    if selector.lambdas:
        changed["lambdas"] = f"{len(selector.lambdas)} values"
    if not changed:
        return ""
    name = "Lasso" if selector.name == "lasso" else selector.name.upper()
    return message("{name} settings: {settings}.", name=name, settings=setting(**changed))


def log_rank_sentence(result: Population) -> str:
    """Give the log-rank test in the target, if the result has that test."""
    # With pooled imputations, the test would be that of only one imputation.
    if not result.description.log_rank or result.plan.imputation is not None:
        return ""
    statistic, p_value = result.description.log_rank
    test = "Stratified log-rank test" if result.plan.strata else "Log-rank test"
    return (
        f"{test} in {result.labels.target}: chi-square {statistic:.2f}, "
        f"p {names.p_value_with_sign(p_value)}."
    )


def conventional_sentences(findings: Findings, methods: Sequence[str]) -> list[str]:
    """Name the Conventional row's model, and explain each NE, if `methods` shows that row."""
    first = findings.first
    is_shown = CONVENTIONAL in findings.plan.with_primary(methods)
    if not is_shown or CONVENTIONAL not in first.effects:
        return []
    effects = {
        label: result.effect_by(CONVENTIONAL) for label, result in findings.populations.items()
    }
    effects["the whole trial"] = findings.overall_conventional
    model = names.conventional_model(first)
    return [
        f"The conventional analysis, of each population alone: {model}.",
        *not_estimable(effects),
    ]


def not_estimable(effects: Mapping[Label, Effect | None]) -> list[str]:
    """Give the reason for each effect by the protocol's model that is not estimable (NE).

    The keys of `effects` name the populations.
    """
    return [
        f"NE, not estimable, in {label}: {effect.reason}."
        for label, effect in effects.items()
        if isinstance(effect, Conventional) and effect.reason
    ]
