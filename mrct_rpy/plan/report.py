"""The plan of a regional report: several analyses, each of several doses."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from mrct_rpy.errors import InputError, warn
from mrct_rpy.notes import keyword, nearest
from mrct_rpy.plan import checks
from mrct_rpy.plan.declaring import options_of, take
from mrct_rpy.plan.keywords import Label, Layout, Reading, Roles
from mrct_rpy.plan.plan import Plan, adjusted_for, from_keywords, keywords_of
from mrct_rpy.plan.where import check_where

_OF_EACH = "name", "data", "join", "doses", "populations", "factors"


class Analysis(NamedTuple):
    """One analysis of a report has its data, and a plan for each dose."""

    name: str
    data: Any
    join: Any
    reading: Reading
    plans: tuple[Plan, ...]
    """One for each dose."""
    populations: dict[Label, tuple[Label, ...]]
    factors: tuple[Label, ...]
    treated_key: str
    """The key that named the treated arms: "doses" or "treated"."""


class ReportPlan(NamedTuple):
    """A report's plan holds its analyses, and the options that belong to the whole report."""

    analyses: tuple[Analysis, ...]
    baseline: tuple[Label, ...]
    where: Any
    """The conditions that every analysis has."""
    layout: Layout
    categorical: tuple[Label, ...]
    missing_codes: tuple[Label, ...]
    """Those at the top of the report."""


@contextmanager
def in_analysis(name: object) -> Iterator[None]:
    """Name the analysis in any error of input that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In analysis {name!r}: " + error.message) from None


def report_plan(analyses: object, keywords: Mapping[str, Any]) -> ReportPlan:
    """An analysis takes the `keywords` unless it has its own, but its `where` adds to theirs."""
    top = {name: value for name, value in keywords.items() if value is not None}
    given = list(analyses) if isinstance(analyses, Iterable) else []
    if not given or not all(isinstance(each, Mapping) for each in given):
        raise checks.refusal("analyses", "a list of mappings, one for each analysis", analyses)
    baseline = checks.several("baseline", top.pop("baseline", None))
    _check_keys(top)
    if top.pop("name", None) is not None:
        warn(keyword("name") + " has no effect at the top of a report. Did you mean 'title'?")
    where, found = check_where("where", top.pop("where", None)), dict[str, Analysis]()
    layout = take(Layout, dict(top))
    if layout.rows:
        warn(keyword("rows") + " has no effect: the rows of a regional report are fixed.")
    codes = _categorical_columns(top, given, baseline)
    top = {
        name: value
        for name, value in top.items()
        if name == "decimals" or name not in options_of(Layout)
    }
    for number, own in enumerate(given, start=1):
        with in_analysis(name := str(own.get("name", own.get("outcome", number)))):
            if "baseline" in own:
                raise InputError("only the top of a report takes 'baseline'.")
            _check_keys(own)
            if name in found:
                raise InputError(
                    "another has that name. Give each its own " + keyword("name") + "."
                )
            if misplaced := set(own) & set(options_of(Layout)) - {"decimals", "population"}:
                raise InputError(f"only the top of a report takes {min(misplaced)!r}.")
            keys = {k: x for k, x in top.items() if not {k, *own} >= {"doses", "treated"}} | dict(
                own
            )
            keys["where"] = (*where, *check_where("where", own.get("where")))
            if "categorical" not in own:  # The top's may be of the baseline table alone.
                keys["categorical"] = [x for x in codes if x in adjusted_for(keys)]
            found[name] = _analysis(name, keys)
            if len({(x.plans[0].region, x.plans[0].target) for x in found.values()}) > 1:
                raise InputError("a report has one region column and target, but this has others.")
    missing_codes = checks.several("missing_codes", top.get("missing_codes"))
    return ReportPlan(tuple(found.values()), baseline, where, layout, codes, missing_codes)


def _categorical_columns(
    top: Mapping[str, Any], analyses: Iterable[Mapping[str, Any]], baseline: Iterable[Label]
) -> tuple[Label, ...]:
    """Return the top's `categorical`, spelt as the keys that use those columns spell them."""
    in_use = list(baseline)
    for keys in (top, *analyses):
        for name in ("covariates", "prognostic", "factors", "strata"):
            in_use += checks.several(name, keys.get(name))
    columns: list[Label] = []
    for column in checks.several("categorical", top.get("categorical")):
        alike = [other for other in in_use if str(other).casefold() == str(column).casefold()]
        if not alike:
            warn(
                keyword("categorical") + f" has no effect on {column!r}, which is not a covariate, "
                f"a factor or in the baseline table.{nearest(column, in_use)}"
            )
        columns += [column] if column in in_use else alike
    return tuple(dict.fromkeys(columns))


def _check_keys(keys: Iterable[str]) -> None:
    checks.known_keys(keys, [*_OF_EACH, *keywords_of(published=False), *options_of(Reading)])


def _analysis(name: str, keys: dict[str, Any]) -> Analysis:
    for needed in ("data", "target", *options_of(Roles)):
        if keys.get(needed) is None:
            raise InputError(f"the key {needed!r} is missing.")
    _, data, join, doses, groups, factors = (keys.pop(key, None) for key in _OF_EACH)
    if doses is not None and (keys.get("treated") is not None or keys.get("control") is None):
        raise InputError(keyword("doses") + " needs " + keyword("control") + ", and no treated.")
    pairs = checks.pairs("populations", groups, "a mapping from a name to its regions")
    populations = {label: checks.several("populations", members) for label, members in pairs}
    reading = take(Reading, keys)
    treated_key = "treated" if doses is None else "doses"
    if isinstance(doses, str) or not isinstance(doses, Iterable):
        doses = checks.several("doses", doses)
    doses = [checks.one_or_several("doses", dose) for dose in doses]
    doses = doses or [keys.get("treated")]
    plans = tuple(from_keywords(keys | {"treated": dose}) for dose in doses)
    arms = [plan.treated for plan in plans] + plans[0].labels_in("control")
    if len(set(arms)) < len(arms):
        raise InputError(keyword("doses") + " names an arm twice, or the control arm.")
    return Analysis(
        name,
        data,
        join,
        reading,
        plans,
        populations,
        checks.several("factors", factors),
        treated_key,
    )
