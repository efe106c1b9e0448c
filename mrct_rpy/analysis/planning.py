"""A region's share of a planned trial, by the probability of showing consistency."""

from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.planning import DesignFindings
from mrct_rpy.inference.planning import CRITERIA, chances, guarded_gains, with_share
from mrct_rpy.plan import Label, checks

_SEARCHED = np.concatenate(
    [[1e-6], np.geomspace(0.001, 0.05, 20), np.linspace(0.06, 0.99, 94), [1 - 1e-6]]
)


def run_design(regions: Mapping[Label, float], power: float, alpha: float) -> DesignFindings:
    pairs = checks.pairs("regions", regions, "a mapping from region to share")
    sizes = np.array([checks.positive("share", size) for _, size in pairs])
    if len(sizes) < 2:
        raise InputError("A design needs the target and at least one other region.")
    if sizes.min() < 1 and abs(sizes.sum() - 1) > 0.011:
        raise InputError(
            f"The shares add to {sizes.sum():g}. Give shares that add to 1, or patients."
        )
    power, alpha = checks.fraction("power", power), checks.fraction("alpha", alpha)
    shares = sizes / sizes.sum()
    if not alpha < min(power, 0.5):
        raise checks.refusal("alpha", "a one-sided level, below both 0.5 and the power", alpha)
    rows = [
        {"criterion": name, **chances(name, shares, power, alpha)._asdict()} for name in CRITERIA
    ]
    named = dict(zip(dict(pairs), shares.tolist(), strict=True))
    return DesignFindings(
        named, power, alpha, pd.DataFrame(rows), *guarded_gains(shares[0], 1 - 2 * alpha)
    )


def by_share(found: DesignFindings, criterion: str, conditional: bool, share: float) -> float:
    shares = with_share(np.array(list(found.shares.values())), share)
    own = chances(criterion, shares, found.power, found.alpha)
    return own.conditional if conditional else own.unconditional


def share_needed(
    found: DesignFindings, probability: float, criterion: str, conditional: bool
) -> float:
    """The smallest. Method 2's probability falls again, as the other regions shrink."""
    from scipy.optimize import brentq

    wanted = checks.fraction("probability", probability)
    chance = partial(
        by_share,
        found,
        checks.one_of("criterion", criterion, CRITERIA),
        checks.switch("conditional", conditional),
    )
    values = np.array([*map(chance, _SEARCHED)])
    if values.max() < wanted:
        raise InputError(
            f"No share can reach a probability of {wanted:g} for {criterion}"
            f"{', given significance' * conditional}: the most is {values.max():.3f}, at a share "
            f"of "
            f"{_SEARCHED[values.argmax()]:.2f}."
        )
    if not (first := int((values >= wanted).argmax())):
        return 0.0
    return float(brentq(lambda share: chance(share) - wanted, *_SEARCHED[first - 1 : first + 1]))


def curves_by_share(found: DesignFindings) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "share": share,
            "criterion": name,
            "given": given,
            "probability": by_share(found, name, given, share),
        }
        for name, given, share in product(
            CRITERIA, (False, True), np.linspace(0.01, 0.7, 70).tolist()
        )
    )
