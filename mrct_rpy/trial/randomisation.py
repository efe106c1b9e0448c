"""The strata within each region, and whether the arms are shared out as randomisation would."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.notes import Note, NoteOrText, advised, joined, keyword, message, warning
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Groups

# Strata are unbalanced when the arms' squared imbalance exceeds this share of what simple
# randomisation would give. Permuted blocks give nearly 0.
_UNBALANCED = 0.5
# This is how often simple randomisation, alike in every region, raises the warning on allocation.
_FALSE_ALARMS = 0.01
_YATES_CORRECTION = 0.5
# Statistics are rounded to this many decimals, so that rounding error does not break a tie.
_TIE_DECIMALS = 9


def code_strata(
    columns: Sequence[Column], region: Integers, treated: Mask
) -> tuple[Integers | None, list[NoteOrText]]:
    """Return each patient's stratum, and a warning if the arms are not balanced within strata.

    A stratum is a combination of the region and of every column. With no columns there are no
    strata, and None stands in their place.
    """
    if not columns:
        return None, []
    for column in columns:
        column.refuse_missing("stratum")
    keys = np.column_stack([region, *(column.codes for column in columns)])
    combinations, strata = np.unique(keys, axis=0, return_inverse=True)
    strata = strata.ravel()
    if _is_balanced_within(strata, treated):
        return strata, []
    unbalanced = message(
        "The arms are not balanced within the {n_strata:,} strata of region and {option}, as "
        "permuted blocks would leave them. If the randomisation was not stratified so, the "
        "standard errors are too small.",
        n_strata=len(combinations),
        option=keyword("strata"),
    )
    return strata, [warning(unbalanced)]


def _is_balanced_within(strata: Integers, treated: Mask) -> bool:
    """Return whether the strata's arms are much more even than simple randomisation makes them."""
    share_treated = treated.mean()
    n_treated = np.bincount(strata, weights=treated)
    n_expected = share_treated * np.bincount(strata)
    squared_imbalance = ((n_treated - n_expected) ** 2).sum()
    n_patients = len(strata)
    return bool(squared_imbalance <= _UNBALANCED * n_patients * share_treated * (1 - share_treated))


def unequal_allocation(groups: Groups) -> Iterator[Note]:
    """Yield a warning if the share treated differs between regions by more than chance.

    A comparison of arms across such regions also compares the regions. The regions are taken as
    they are in the data, before `pool` or a list of targets merges them.
    """
    names = groups.members
    sizes = np.bincount(groups.member).astype(np.float64)
    n_treated = np.bincount(groups.member, weights=groups.treated).astype(np.float64)
    unusual = _find_unusual_regions(n_treated, sizes)
    if not unusual:
        return
    shares = [f"{n_treated[code] / sizes[code]:.0%} in {names[code]}" for code in unusual]
    usual = [code for code in range(len(sizes)) if code not in unusual]
    usual_share = n_treated[usual].sum() / sizes[usual].sum()
    usual_place = f"in {names[usual[0]]}" if len(usual) == 1 else "elsewhere"
    finding = (
        "The share treated differs between regions by more than chance: "
        f"{joined(shares, separator=', ')}, and {usual_share:.0%} {usual_place}. "
    )
    # `member` is a patient's region before merging. In `region`, 0 is the target.
    target_codes = np.unique(groups.member[groups.region == 0])
    if _find_unusual_regions(n_treated[target_codes], sizes[target_codes]):
        consequence = "Every method can be biased: the target merges such regions."
        yield warning(finding + consequence + advised(" Take them apart."))
    else:
        consequence = (
            "The pooled methods ignore region, and so can be biased, even in direction. So can a "
            "conventional analysis of several regions, unless region is among its strata."
        )
        yield warning(finding + consequence)


def has_unequal_allocation(patients: Integers) -> bool:
    """Test whether the share treated differs between regions.

    `patients` has a row for each region, with its counts in the control and the treated arm.
    """
    has_patients = patients.sum(axis=1) > 0
    n_control, n_treated = patients[has_patients].astype(np.float64).T
    return bool(_find_unusual_regions(n_treated, sizes=n_control + n_treated))


def _find_unusual_regions(n_treated: Floats, sizes: Floats) -> list[int]:
    """Return the positions of the regions whose share treated is unusual, in the order found.

    Each region is compared with the rest by Yates's test, with Bonferroni's correction. The most
    unlike is set aside and the rest are tested again, until no test is significant.

    `n_treated` and `sizes` count each region's treated patients, and all its patients.
    """
    # Smaller regions come first, so that a tie sets aside the smaller region.
    remaining = list(np.argsort(sizes, kind="stable").tolist())
    unusual = []
    while len(remaining) > 1:
        remaining_sizes = sizes[remaining]
        n_patients = remaining_sizes.sum()
        share = n_treated[remaining].sum() / n_patients
        if not 0 < share < 1:
            break
        excess = np.abs(n_treated[remaining] - share * remaining_sizes)
        variance = share * (1 - share) * remaining_sizes * (1 - remaining_sizes / n_patients)
        z_statistics = ((excess - _YATES_CORRECTION) / np.sqrt(variance)).round(_TIE_DECIMALS)
        smallest_p_value = 2 * ndtr(-z_statistics.max())
        # With two regions, the two comparisons are the same test.
        n_tests = len(remaining) if len(remaining) > 2 else 1
        if smallest_p_value * n_tests > _FALSE_ALARMS:
            break
        unusual.append(remaining.pop(int(z_statistics.argmax())))
    return unusual
