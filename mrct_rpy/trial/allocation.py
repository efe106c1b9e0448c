"""Finds regions whose share of treated patients differs from the rest's by more than chance."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from mrct_rpy.arrays import Floats
from mrct_rpy.notes import joined, warning
from mrct_rpy.trial.endpoints import Groups

# How often simple randomisation, alike in every region, raises the warning.
_FALSE_ALARMS = 0.01


def unequal_allocation(groups: Groups) -> Iterator[str]:
    """A comparison of arms across such regions also compares the regions."""
    sizes = np.bincount(groups.member).astype(np.float64)
    treated = np.bincount(groups.member, groups.treated).astype(np.float64)
    if not (unusual := _unusual(treated, sizes)):
        return
    rest = [code for code in range(len(sizes)) if code not in unusual]
    shares = (f"{treated[k] / sizes[k]:.0%} in {groups.members[k]}" for k in unusual)
    place = f"in {groups.members[rest[0]]}" if len(rest) == 1 else "elsewhere"
    local = np.unique(groups.member[groups.region == 0])
    affected = "The pooled methods ignore region, and so can be biased, even in direction."
    if _unusual(treated[local], sizes[local]):
        affected = "Every method can be biased: the target merges such regions. Take them apart."
    yield warning(
        f"The share treated differs between regions by more than chance: {joined(shares, 12, ', ')}"
        f", and {treated[rest].sum() / sizes[rest].sum():.0%} {place}. {affected}"
    )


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
