"""The strata within each region, and whether the arms are shared out as randomisation would."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import ndtr

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.notes import Note, NoteOrText, Text, advised, joined, keyword, warning
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Groups

# The arms' squared imbalance over what simple randomisation would give. Blocks give nearly 0.
_UNBALANCED = 0.5


def code_strata(
    columns: Sequence[Column], region: Integers, treated: Mask
) -> tuple[Integers | None, list[NoteOrText]]:
    if not columns:
        return None, []
    for column in columns:
        column.refuse_missing("stratum")
    keys = np.column_stack([region, *(column.codes for column in columns)])
    strata = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    sizes, share = np.bincount(strata), treated.mean()
    imbalance = ((np.bincount(strata, treated) - share * sizes) ** 2).sum()
    if imbalance <= _UNBALANCED * len(strata) * share * (1 - share):
        return strata, []
    return strata, [
        warning(
            f"The arms are not balanced within the {len(sizes):,} strata of region and "
            + keyword("strata")
            + ", as permuted blocks would leave them. If the randomisation was not stratified "
            "so, the standard errors are too small."
        )
    ]


# How often simple randomisation, alike in every region, raises the warning.
_FALSE_ALARMS = 0.01


def unequal_allocation(groups: Groups) -> Iterator[Note]:
    """A comparison of arms across such regions also compares the regions."""
    sizes = np.bincount(groups.member).astype(np.float64)
    treated = np.bincount(groups.member, groups.treated).astype(np.float64)
    if not (unusual := _unusual(treated, sizes)):
        return
    rest = [code for code in range(len(sizes)) if code not in unusual]
    shares = (f"{treated[k] / sizes[k]:.0%} in {groups.members[k]}" for k in unusual)
    place = f"in {groups.members[rest[0]]}" if len(rest) == 1 else "elsewhere"
    local = np.unique(groups.member[groups.region == 0])
    affected: Text = (
        "The pooled methods ignore region, and so can be biased, even in direction. So can a "
        "conventional analysis of several regions, unless region is among its strata."
    )
    if _unusual(treated[local], sizes[local]):
        affected = "Every method can be biased: the target merges such regions." + advised(
            " Take them apart."
        )
    yield warning(
        f"The share treated differs between regions by more than chance: {joined(shares, 12, ', ')}"
        f", and {treated[rest].sum() / sizes[rest].sum():.0%} {place}. " + affected
    )


def has_unequal_allocation(patients: Integers) -> bool:
    """Test whether the share treated differs between regions, given counts by region and arm."""
    counts = patients[patients.sum(axis=1) > 0].astype(np.float64)
    return bool(_unusual(treated=counts[:, 1], sizes=counts.sum(axis=1)))


def _unusual(treated: Floats, sizes: Floats) -> list[int]:
    """Sets aside the region most unlike the rest, by Yates's test, until none is left that is."""
    rest, found = list(np.argsort(sizes, kind="stable").tolist()), []
    while len(rest) > 1:
        own, share = sizes[rest], treated[rest].sum() / sizes[rest].sum()
        if not 0 < share < 1:
            break
        spread = np.sqrt(share * (1 - share) * own * (1 - own / own.sum()))
        z = ((np.abs(treated[rest] - share * own) - 0.5) / spread).round(9)
        if 2 * ndtr(-z.max()) * (len(rest) if len(rest) > 2 else 1) > _FALSE_ALARMS:
            break
        found.append(rest.pop(int(z.argmax())))
    return found
