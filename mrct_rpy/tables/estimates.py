"""A table with one estimate a region, as a paper prints it."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import compress
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import Scale, is_logarithmic
from mrct_rpy.inference.wald import critical_value
from mrct_rpy.notes import (
    Note,
    NoteOrText,
    Text,
    advised,
    keyword,
    listing,
    message,
    setting,
    warning,
)
from mrct_rpy.notes.public import to_record
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import NamesColumns, attached, respell_columns
from mrct_rpy.tables.column import Column, ColumnOptions, meaning, planned_column

# A label that is nothing but a name for the whole trial.
_WHOLE_TRIAL = re.compile(
    r"(?i)(the )?(overall|total|all|entire|whole|full|global|pooled|combined|m?itt|fas"
    r"|(ins)?gesamt\w*|alle|ensemble|tous|totale|todos|toutes|всего|все|전체"
    r"|全[体體例部]|[總总整][体體計计]|合[計计]|全|所有|[總总])"
    r"([ -]*(patients|subjects|participants|regions|countries|population|trial|study|cohort|group"
    r"|analysis|set|sample|overall|effect|estimate|randomi[sz]ed|m?itt|fas|patienten|pacientes"
    r"|集団|症例|患者|地域|人群|受试者|환자))*"
    r"\W*(\(?(n ?= ?[\d,]+|m?itt|fas)\)?)?\W*"
)
# A word that hints at the whole trial, anywhere in a label.
_LIKE_THE_WHOLE = re.compile(
    r"(?i)\b(overall|tota+le?|globale?|all|whole|entire|m?itt|intent(ion)?.to.treat)\b|全[体體]|[总總]"
)
# A word that marks what is left of the trial, as in "non-US".
_THE_REST = re.compile(
    r"(?i)\b(non|ex|excl\w*|except|rest|row|others?|outside|without)\b|以外|其他|非"
)
# A word that names a place, as in "All Asia", which is then no total.
_A_PLACE = re.compile(
    r"(?i)\b(u\.?s\.?a?|eu|united|\w*america\w*|europ\w*|asia\w*|west\w*|east\w*|japan\w*)\b"
    r"|\bchin[ae]|[日米欧美亚韓韩]|中国|アジア"
)
_NOT_ESTIMABLE = re.compile(r"(?i)n[./]?[aecrd]\.?|not (estim|evalu|reach|calcul|report)\w*|[-.…]*")
# A typesetter's raised decimal points and dashes, as plain points and minus signs.
_TYPESET = str.maketrans("·∙⋅・−\u2010\u2011\u2012–—", "....------")
_FOOTNOTE_MARKS = " *†‡§¶"

REST = "Rest of the trial"
_TOO_FEW = "Two or more regions need an estimate, with its standard error or limits."

# These are thresholds for the regions' information (1 / variance) over the whole trial's. Rounded
# confidence limits alone move that share by a tenth.
_SHARE_OF_A_PART = 0.85
_SHARE_WITH_OVERLAP = 1.25
_MOST_SHARE_TO_SUBTRACT = 0.98
# The regions' patients count as the whole trial's if they are within this share of them.
_PATIENTS_TOLERANCE = 0.03
# Limits are lopsided if, beyond what rounding explains, they are off by this share of their width.
_LOPSIDED_SHARE = 0.1


class EstimateOptions(ColumnOptions, NamesColumns, Protocol):
    """The part of a plan that says how to read a published table."""

    @property
    def estimate(self) -> Label:
        """The column of each region's estimate."""

    @property
    def patients(self) -> Label:
        """The column of each region's number of patients, or None."""

    @property
    def overall(self) -> Label:
        """The label of the whole trial's row, "none", or None if that row is to be found."""

    @property
    def scale(self) -> str | Scale:
        """The effect's measure."""

    @property
    def level(self) -> float:
        """The confidence level of the table's limits."""


class Estimate(NamedTuple):
    """One row of a published table."""

    delta: float
    """The treatment effect, or its logarithm for a ratio."""
    standard_error: float
    """The standard error of `delta`."""
    patients: int | None
    """The number of patients, or None if the table does not give it."""


class WeightedMean(NamedTuple):
    """The inverse-variance mean of several rows' effects."""

    delta: float
    standard_error: float


class _Likeness(NamedTuple):
    """How near a row must be to the mean of the other rows, to be taken for their total."""

    delta: float
    """The largest difference in effect, in the row's standard errors."""
    standard_error: float
    """The largest relative difference in standard error."""


# Patients that add up are evidence too, so the other figures may then be further off.
_LIKENESS_WITH_PATIENTS = _Likeness(delta=0.6, standard_error=0.15)
_LIKENESS_WITHOUT_PATIENTS = _Likeness(delta=0.4, standard_error=0.08)


def read_estimates(
    table: pd.DataFrame, options: EstimateOptions
) -> tuple[dict[Label, Estimate | None], list[NoteOrText]]:
    """Return each region's estimate in the table's order, and the notes on reading them.

    A region whose figures are missing has None. The whole trial's row is left out. If the regions
    are only a part of that row, the rest of the trial is added under the label `REST`.
    """
    options, _ = respell_columns(options, table)
    figure_names = options.labels_in("estimate", "se", "conf_low", "conf_high", "patients")
    table = _with_plain_figures(table, figure_names, options.patients)
    region = planned_column(table, options, options.region)
    notes = [to_record(note) for note in attached(table, "notes", ())]
    region.refuse_missing("region")
    region.refuse_rows(np.bincount(region.codes)[region.codes] > 1, "must name each region once")

    labels = [region.labels[code] for code in region.codes]
    estimates, limit_notes = _read_rows(table, options, labels)
    notes += limit_notes
    if options.overall not in (None, "none"):
        # This raises if the table has no such row.
        region.code_of(options.overall, "overall")
    estimates, total_notes = _without_whole_trial(estimates, options.overall)
    notes += total_notes
    if len(_known_estimates(estimates)) < 2:
        raise InputError(_TOO_FEW)
    return estimates, notes


def weighted_mean(estimates: Iterable[Estimate]) -> WeightedMean:
    """Return the inverse-variance mean of the effects, with its standard error."""
    # A stored result of an earlier release gives plain lists, which have no fields' names.
    deltas, errors = np.array([(delta, error) for delta, error, _ in estimates]).T
    weights = errors**-2
    return WeightedMean(
        delta=float(np.average(deltas, weights=weights)),
        standard_error=float(weights.sum() ** -0.5),
    )


def _with_plain_figures(
    table: pd.DataFrame, figure_names: Iterable[Label], patients_name: Label
) -> pd.DataFrame:
    """Return a copy of the table, with `_plain_figure` applied to the named columns of text."""
    table = table.copy()
    for name in figure_names:
        # A name that two columns share gives two dimensions. It is refused when it is read.
        if table[name].ndim == 1 and table[name].dtype.kind == "O":
            retype = partial(_plain_figure, is_count=name == patients_name)
            table[name] = table[name].astype(object).map(retype)
    return table


def _plain_figure(cell: object, *, is_count: bool) -> object:
    """Return a cell without a typesetter's signs and marks, or None if it says "not estimable".

    A count also loses the separators between its thousands.
    """
    if not isinstance(cell, str):
        return cell
    text = unicodedata.normalize("NFKC", cell).translate(_TYPESET).strip(_FOOTNOTE_MARKS)
    # A minus sign may be printed apart from its number.
    text = re.sub(r"^- +", "-", text)
    if is_count:
        text = re.sub(r"(?<=\d)[, ](?=\d{3}\b)", "", text)
    return None if _NOT_ESTIMABLE.fullmatch(text) else text


def _read_rows(
    table: pd.DataFrame, options: EstimateOptions, labels: Sequence[Label]
) -> tuple[dict[Label, Estimate | None], list[Note]]:
    """Return each row's estimate under its label, and any warning about the confidence limits.

    `labels` has the label of each row. A row that lacks a figure has None.
    """
    precision_names = options.labels_in("se", "conf_low", "conf_high")
    names = [options.estimate, *precision_names]
    columns = [planned_column(table, options, name) for name in names]
    is_complete = ~np.any([column.missing for column in columns], axis=0)
    if is_complete.sum() < 2:
        raise InputError(_TOO_FEW)
    complete_labels = list(compress(labels, is_complete))
    columns = [column.keeping(is_complete) for column in columns]

    is_ratio = is_logarithmic(options.scale)
    # The plan names either one column of standard errors, or two of confidence limits.
    has_limits = len(precision_names) == 2
    notes = []
    if has_limits:
        figures = _read_figures(columns, is_ratio=is_ratio)
        _refuse_disordered_limits(complete_labels, figures)
        notes = _lopsided_limit_warnings(complete_labels, figures, is_ratio=is_ratio)
        deltas, low, high = np.log(figures) if is_ratio else figures
        errors = (high - low) / (2 * critical_value(options.level, math.inf))
    else:
        effects, errors = _read_figures(columns, is_ratio=is_ratio)
        _, error_column = columns
        error_column.refuse_rows(errors <= 0, "must hold numbers above zero")
        deltas = np.log(effects) if is_ratio else effects

    patients: list[int | None] = [None] * len(complete_labels)
    if options.patients is not None:
        patients_column = planned_column(table, options, options.patients).keeping(is_complete)
        patients = _read_patients(patients_column, complete_labels, options.overall)

    estimates: dict[Label, Estimate | None] = dict.fromkeys(labels)
    rows = zip(complete_labels, deltas.tolist(), errors.tolist(), patients, strict=True)
    for label, delta, error, n_patients in rows:
        estimates[label] = Estimate(delta, error, n_patients)
    return estimates, notes


def _read_figures(columns: Sequence[Column], *, is_ratio: bool) -> Floats:
    """Return the columns' numbers, of shape (columns, regions). A ratio's must be above zero."""
    figures = np.array([column.numbers() for column in columns])
    if is_ratio:
        for column, values in zip(columns, figures, strict=True):
            column.refuse_rows(values <= 0, "must hold numbers above zero")
    return figures


def _read_patients(column: Column, labels: Sequence[Label], overall: Label) -> list[int | None]:
    """Return each row's number of patients. Only the whole trial's row may lack it, as None.

    `labels` has each row's label. `overall` is the user's label for the whole trial's row, or None.
    """
    is_whole_trial = np.array([_names_whole_trial(label, overall) for label in labels])
    column.keeping(~is_whole_trial).refuse_missing("count")
    known = column.keeping(~column.missing)
    values = known.numbers()
    known.refuse_rows((values < 1) | (values % 1 > 0), "must hold whole numbers above zero")
    known_counts = iter(values.astype(np.int64).tolist())
    return [None if is_missing else next(known_counts) for is_missing in column.missing]


def _refuse_disordered_limits(labels: Sequence[Label], figures: Floats) -> None:
    """Raise if an interval has no width or misses its estimate.

    The rows of `figures` are the regions' estimates, lower limits and upper limits.
    """
    estimate, low, high = figures
    is_disordered = (low > estimate) | (estimate > high) | (low == high)
    if is_disordered.any():
        first = int(is_disordered.argmax())
        raise InputError(
            f"The limits of {listing(compress(labels, is_disordered))} are out of order, as in "
            f"{estimate[first]:g} ({low[first]:g} to {high[first]:g})."
        )


def _lopsided_limit_warnings(
    labels: Sequence[Label], figures: Floats, *, is_ratio: bool
) -> list[Note]:
    """Return a warning if limits are not symmetric about their estimate, on the analysis's scale.

    The rows of `figures` are the regions' estimates, lower limits and upper limits.
    """
    # Each figure may be off by half a unit of its last decimal place.
    rounding = 0.5 / 10 ** _decimal_places(figures)
    # This is a share of each interval's width. It is 0 or less if rounding explains the asymmetry.
    asymmetry = _asymmetry(figures, rounding, is_ratio=is_ratio)
    # The "other scale" is the log scale for differences, and the plain scale for ratios.
    could_be_ratios = figures.min() > 0
    fits_other_scale = (
        could_be_ratios and _asymmetry(figures, rounding, is_ratio=not is_ratio).max() <= 0
    )
    # If the other scale fits every row, even a slight asymmetry points to a mistaken scale.
    tolerance = 0 if fits_other_scale else _LOPSIDED_SHARE
    is_lopsided = asymmetry > tolerance
    if not is_lopsided.any():
        return []

    regions = listing(compress(labels, is_lopsided))
    if is_ratio:
        finding = f"The limits of {regions} are not symmetric about the estimate on the log scale."
    else:
        finding = f"The limits of {regions} are not symmetric about the estimate."
    ending: Text
    if could_be_ratios and not is_ratio:
        ending = advised(message(" If these are ratios, set {ratio}.", ratio=setting(ratio=True)))
    elif fits_other_scale:
        advice = message(" If these are differences, leave out {ratio}.", ratio=keyword("ratio"))
        ending = advised(advice)
    else:
        ending = " They may be exact or score limits, which a standard error describes poorly."
    return [warning(finding + ending)]


def _decimal_places(figures: Floats) -> int:
    """Return the decimal places to which the figures seem rounded, counting more than 2 as 2."""
    for places in (0, 1):
        if np.allclose(figures, figures.round(places), rtol=0):
            return places
    return 2


def _asymmetry(figures: Floats, rounding: float, *, is_ratio: bool) -> Floats:
    """Return each interval's |low + high − 2 estimate| over its width, less what rounding can give.

    The rows of `figures` are the regions' estimates, lower limits and upper limits. Each may be off
    by `rounding`. Ratios are compared on the log scale. A result of 0 or less means symmetry.
    """
    if is_ratio:
        # The slope of the logarithm is steepest at the least value that rounds to the figure.
        rounding_errors = rounding / np.maximum(figures - rounding, 1e-300)
        estimate, low, high = np.log(figures)
    else:
        rounding_errors = np.full_like(figures, rounding)
        estimate, low, high = figures
    imbalance = np.abs(low + high - 2 * estimate)
    # The estimate counts twice in the imbalance, and each limit once.
    from_rounding = [2, 1, 1] @ rounding_errors
    floating_point_error = 1e-12
    return np.asarray((imbalance - from_rounding - floating_point_error) / (high - low))


def _names_whole_trial(label: Label, overall: Label) -> bool:
    """Return whether a label is the user's `overall`, or without one, a usual name for a total."""
    if overall is None:
        return bool(_WHOLE_TRIAL.fullmatch(unicodedata.normalize("NFKC", str(label))))
    return meaning(label) == meaning(overall)


def _known_estimates(estimates: Mapping[Label, Estimate | None]) -> dict[Label, Estimate]:
    """Return the rows whose figures are not missing."""
    return {label: estimate for label, estimate in estimates.items() if estimate is not None}


def _total_patients(estimates: Iterable[Estimate]) -> int:
    """Add up the patients of the rows that give them."""
    return sum(estimate.patients for estimate in estimates if estimate.patients is not None)


def _without_whole_trial(
    estimates: Mapping[Label, Estimate | None], overall: Label
) -> tuple[dict[Label, Estimate | None], list[NoteOrText]]:
    """Return the regions' rows, with any part of the trial that they do not cover, and notes.

    `overall` is the user's label for the whole trial's row, or None if that row is to be found.
    """
    known = _known_estimates(estimates)
    notes: list[NoteOrText] = []
    total_labels = [label for label in estimates if _names_whole_trial(label, overall)]
    if total_labels:
        notes.append(f"Left out {listing(total_labels)}, as the whole trial's row.")
    elif overall is None:
        most_precise = min(known, key=lambda label: known[label].standard_error)
        if _seems_to_be_total(most_precise, known):
            total_labels = [most_precise]
            notes.append(_guessed_total_warning(most_precise))

    regions = {label: row for label, row in estimates.items() if label not in total_labels}
    known_regions = _known_estimates(regions)
    totals = [known[label] for label in total_labels if label in known]
    if not totals or not known_regions:
        return regions, notes
    whole_trial = min(totals, key=lambda total: total.standard_error)
    rest, rest_notes = _recover_rest_of_trial(whole_trial, known_regions)
    if rest is not None:
        regions[REST] = rest
    return regions, notes + rest_notes


def _seems_to_be_total(label: Label, estimates: Mapping[Label, Estimate]) -> bool:
    """Return whether a word of a row's label, or its figures, suggest the total of the others.

    The figures do so if the row is near the inverse-variance mean of two or more other rows, in
    both effect and standard error, and if any counts of patients add up.
    """
    row = estimates[label]
    others = [estimate for other_label, estimate in estimates.items() if other_label != label]
    pooled = weighted_mean(others)
    if row.patients is None:
        patients_add_up = True
        likeness = _LIKENESS_WITHOUT_PATIENTS
    else:
        patients_add_up = abs(_total_patients(others) / row.patients - 1) < _PATIENTS_TOLERANCE
        likeness = _LIKENESS_WITH_PATIENTS
    figures_agree = (
        abs(row.delta - pooled.delta) < likeness.delta * row.standard_error
        and abs(row.standard_error / pooled.standard_error - 1) < likeness.standard_error
    )

    text = str(label)
    if _THE_REST.search(text) or _A_PLACE.search(text):
        return False
    if _LIKE_THE_WHOLE.search(text):
        return True
    return patients_add_up and figures_agree and len(others) > 1


def _guessed_total_warning(label: Label) -> Note:
    """Return the warning that a row was guessed to be the whole trial's, and not named so."""
    advice = message(
        " To confirm it, set {as_total}; if it is a region, {as_region}.",
        as_total=setting(overall=label),
        as_region=setting(overall="none"),
    )
    finding = f"Took {label!r} for the whole trial's row, and not for a region."
    return warning(finding + advised(advice))


def _recover_rest_of_trial(
    whole_trial: Estimate, regions: Mapping[Label, Estimate]
) -> tuple[Estimate | None, list[NoteOrText]]:
    """Return the part of the trial that no region covers, or None, and the notes on that part.

    The regions hold a `share` of the trial's information, which is the inverse of a variance. The
    rest has the effect that makes the inverse-variance mean of all parts the whole trial's effect.
    """
    pooled = weighted_mean(regions.values())
    share = (whole_trial.standard_error / pooled.standard_error) ** 2
    if whole_trial.patients is None:
        n_uncovered = None
        regions_overlap = share > _SHARE_WITH_OVERLAP
        # A total that is adjusted for covariates holds more information than its parts.
        has_row_for_rest = any(_THE_REST.search(str(label)) for label in regions)
        regions_are_a_part = share < _SHARE_OF_A_PART and not has_row_for_rest
    else:
        n_uncovered = whole_trial.patients - _total_patients(regions.values())
        regions_overlap = n_uncovered < 0
        regions_are_a_part = n_uncovered > _PATIENTS_TOLERANCE * whole_trial.patients

    if regions_overlap:
        finding = (
            "The regions hold more information than the whole trial's row, so some must overlap. "
            "They are taken as independent, and the overall interval is too narrow."
        )
        return None, [warning(finding + advised(" Leave out each row that is part of another."))]
    # Near a share of 1, dividing by 1 − share would magnify the rounding of the figures.
    if regions_are_a_part and share < _MOST_SHARE_TO_SUBTRACT:
        rest = Estimate(
            delta=(whole_trial.delta - share * pooled.delta) / (1 - share),
            standard_error=whole_trial.standard_error / math.sqrt(1 - share),
            patients=n_uncovered,
        )
        note = (
            f"The regions with an estimate hold about {share:.0%} of the trial's information. The "
            f"overall effect is the table's own, and {REST!r} is recovered from it by subtraction, "
            "which is approximate."
        )
        return rest, [note]
    return None, []
