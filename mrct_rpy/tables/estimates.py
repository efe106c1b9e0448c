"""A table with one estimate a region, as a paper prints it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import quantile
from mrct_rpy.notes import Note, NoteOrText, Text, advised, keyword, listing, setting, warning
from mrct_rpy.notes.public import to_record
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import attached, with_tables_names
from mrct_rpy.tables.column import meaning, planned_column

_WHOLE_TRIAL = re.compile(
    r"(?i)(the )?(overall|total|all|entire|whole|full|global|pooled|combined|m?itt|fas"
    r"|(ins)?gesamt\w*|alle|ensemble|tous|totale|todos|toutes|всего|все|전체"
    r"|全[体體例部]|[總总整][体體計计]|合[計计]|全|所有|[總总])"
    r"([ -]*(patients|subjects|participants|regions|countries|population|trial|study|cohort|group"
    r"|analysis|set|sample|overall|effect|estimate|randomi[sz]ed|m?itt|fas|patienten|pacientes"
    r"|集団|症例|患者|地域|人群|受试者|환자))*"
    r"\W*(\(?(n ?= ?[\d,]+|m?itt|fas)\)?)?\W*"
)
_LIKE_THE_WHOLE = re.compile(
    r"(?i)\b(overall|tota+le?|globale?|all|whole|entire|m?itt|intent(ion)?.to.treat)\b|全[体體]|[总總]"
)
_THE_REST = re.compile(
    r"(?i)\b(non|ex|excl\w*|except|rest|row|others?|outside|without)\b|以外|其他|非"
)
_A_PLACE = re.compile(
    r"(?i)\b(u\.?s\.?a?|eu|united|\w*america\w*|europ\w*|asia\w*|west\w*|east\w*|japan\w*)\b"
    r"|\bchin[ae]|[日米欧美亚韓韩]|中国|アジア"
)
_NOT_ESTIMABLE = re.compile(r"(?i)n[./]?[aecrd]\.?|not (estim|evalu|reach|calcul|report)\w*|[-.…]*")
_TYPESET = str.maketrans("·∙⋅・−\u2010\u2011\u2012–—", "....------")
# The regions' information over the whole trial's. Rounded limits alone move it by a tenth.
_PART, _OVERLAPPING = 0.85, 1.25
REST = "Rest of the trial"
# Of the interval's width, beyond what rounding explains.
_LOPSIDED = 0.1
_TOO_FEW = "Two or more regions need an estimate, with its standard error or limits."

Estimate = tuple[float, float, int | None]
"""δ, its standard error, and the patients."""


def read_estimates(
    table: pd.DataFrame, plan: Plan
) -> tuple[dict[Label, Estimate | None], list[NoteOrText]]:
    plan, _ = with_tables_names(plan, table)
    table = table.copy()
    for name in plan.labels_in("estimate", "se", "conf_low", "conf_high", "patients"):
        if table[name].ndim == 1 and table[name].dtype.kind == "O":
            table[name] = table[name].astype(object).map(partial(_as_typed, name == plan.patients))
    read = partial(planned_column, table, plan)
    errors = plan.labels_in("se", "conf_low", "conf_high")
    region, notes = read(plan.region), [*map(to_record, attached(table, "notes", ()))]
    region.refuse_missing("region")
    region.refuse_rows(np.bincount(region.codes)[region.codes] > 1, "must name each region once")
    labels = [region.labels[code] for code in region.codes]
    columns = [read(name) for name in (plan.estimate, *errors)]
    kept = ~np.any([column.missing for column in columns], axis=0)
    if kept.sum() < 2:
        raise InputError(_TOO_FEW)
    names, columns = list(compress(labels, kept)), [column.keeping(kept) for column in columns]
    figures = np.array([column.numbers() for column in columns])
    is_ratio = is_logarithmic(plan.scale)
    for column, values in zip(columns, figures, strict=True):
        if is_ratio or (len(errors) == 1 and column is columns[1]):
            column.refuse_rows(values <= 0, "must hold numbers above zero")
    deltas = np.log(figures[0]) if is_ratio else figures[0]
    spreads = figures[1]
    if len(errors) == 2:
        notes += _check_limits(names, figures, is_ratio)
        low, high = np.log(figures[1:]) if is_ratio else figures[1:]
        spreads = (high - low) / (2 * quantile(0.5 + plan.level / 2, math.inf))
    sizes: list[Any] = [None] * len(names)
    if plan.patients is not None:
        counted = read(plan.patients).keeping(kept)
        is_whole = np.array([_is_named_whole(name, plan) for name in names])
        counted.keeping(~is_whole).refuse_missing("count")
        values = (given := counted.keeping(~counted.missing)).numbers()
        given.refuse_rows((values < 1) | (values % 1 > 0), "must hold whole numbers above zero")
        each = iter(values.astype(np.int64).tolist())
        sizes = [None if lacking else next(each) for lacking in counted.missing]
    rows = zip(deltas.tolist(), spreads.tolist(), sizes, strict=True)
    found = dict.fromkeys(labels) | dict(zip(names, rows, strict=True))
    if plan.overall not in (None, "none"):
        region.code_of(plan.overall, "overall")
    notes += _without_the_whole(found, plan)
    if sum(map(bool, found.values())) < 2:
        raise InputError(_TOO_FEW)
    return found, notes


def _as_typed(is_a_count: bool, cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_TYPESET).strip(" *†‡§¶")
    text = re.sub(r"^- +", "-", text)
    if is_a_count:
        text = re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", text)
    return None if _NOT_ESTIMABLE.fullmatch(text) else text


def _is_named_whole(label: Label, plan: Plan) -> bool:
    if plan.overall is None:
        return bool(_WHOLE_TRIAL.fullmatch(unicodedata.normalize("NFKC", str(label))))
    return meaning(label) == meaning(plan.overall)


def weighted_mean(estimates: Iterable[Estimate]) -> tuple[float, float]:
    """By inverse variance, with its standard error."""
    deltas, errors = np.array([each[:2] for each in estimates]).T
    return float(np.average(deltas, weights=errors**-2)), float((errors**-2).sum() ** -0.5)


def _without_the_whole(found: dict[Label, Estimate | None], plan: Plan) -> Iterator[NoteOrText]:
    """Takes the whole trial's row out of `found`, and puts in the part that no region covers."""
    totals = [label for label in found if _is_named_whole(label, plan)]
    if totals:
        yield f"Left out {listing(totals)}, as the whole trial's row."
    elif plan.overall is None:
        yield from _by_its_figures(found, totals)
    given = [each for label in totals if (each := found.pop(label))]
    regions = [each for each in found.values() if each]
    if not (given and regions):
        return
    delta, error, patients = min(given, key=lambda each: each[1])
    mean, spread = weighted_mean(regions)
    share, left = (error / spread) ** 2, patients and patients - sum(x[2] or 0 for x in regions)
    # A total that is adjusted for covariates holds more information than its parts.
    is_part = share < _PART and not any(_THE_REST.search(str(k)) for k in found if found[k])
    if share > _OVERLAPPING if left is None else left < 0:
        yield warning(
            "The regions hold more information than the whole trial's row, so some must overlap. "
            "They are taken as independent, and the overall interval is too narrow."
            + advised(" Leave out each row that is part of another.")
        )
    elif share < 0.98 and ((left or 0) > 0.03 * patients if patients else is_part):
        found[REST] = (delta - share * mean) / (1 - share), error / math.sqrt(1 - share), left
        yield (
            f"The regions with an estimate hold about {share:.0%} of the trial's information. The "
            f"overall effect is the table's own, and {REST!r} is recovered from it by subtraction, "
            "which is approximate."
        )


def _by_its_figures(found: dict[Label, Estimate | None], totals: list[Label]) -> Iterator[Note]:
    """Adds to `totals` the most precise row, if its figures or a word of its name suggest it."""
    given = {label: each for label, each in found.items() if each}
    label = min(given, key=lambda label: given[label][1])
    delta, error, patients = given.pop(label)
    mean, spread = weighted_mean(given.values())
    is_sum = not patients or abs(sum(x[2] or 0 for x in given.values()) / patients - 1) < 0.03
    near, alike = (0.6, 0.15) if patients else (0.4, 0.08)
    is_alike = abs(delta - mean) < near * error and abs(error / spread - 1) < alike
    if _THE_REST.search(str(label)) or _A_PLACE.search(str(label)):
        return
    if _LIKE_THE_WHOLE.search(str(label)) or (is_sum and is_alike and len(given) > 1):
        totals.append(label)
        yield warning(
            f"Took {label!r} for the whole trial's row, and not for a region."
            + advised(" To confirm it, set " + setting(overall=label) + "; if it is a region, "
                      + setting(overall="none") + ".")
        )  # fmt: skip


def _check_limits(names: list[Label], figures: Floats, is_ratio: bool) -> Iterator[Note]:
    estimate, low, high = figures
    if (disordered := (low > estimate) | (estimate > high) | (low == high)).any():
        k = int(disordered.argmax())
        raise InputError(
            f"The limits of {listing(compress(names, disordered))} are out of order, as in "
            f"{estimate[k]:g} ({low[k]:g} to {high[k]:g})."
        )
    places = next((k for k in (0, 1) if np.allclose(figures, figures.round(k), rtol=0)), 2)
    own = _asymmetry(figures, is_ratio, 0.5 / 10**places)
    fits_the_other = (
        figures.min() > 0 and _asymmetry(figures, not is_ratio, 0.5 / 10**places).max() <= 0
    )
    if (lopsided := own > (0 if fits_the_other else _LOPSIDED)).any():
        advice: Text = (
            " They may be exact or score limits, which a standard error describes poorly."
        )
        if figures.min() > 0 and not is_ratio:
            advice = advised(" If these are ratios, set " + setting(ratio=True) + ".")
        elif fits_the_other:
            advice = advised(" If these are differences, leave out " + keyword("ratio") + ".")
        yield warning(
            f"The limits of {listing(compress(names, lopsided))} are not symmetric about the "
            f"estimate{' on the log scale' * is_ratio}." + advice
        )


def _asymmetry(figures: Floats, is_ratio: bool, rounding: float) -> Floats:
    """As a share of the width, less the most that rounding can give."""
    slack = (
        rounding / np.maximum(figures - rounding, 1e-300) if is_ratio else 0 * figures + rounding
    )
    estimate, low, high = np.log(figures) if is_ratio else figures
    return np.asarray(
        (np.abs(low + high - 2 * estimate) - [2, 1, 1] @ slack - 1e-12) / (high - low)
    )
