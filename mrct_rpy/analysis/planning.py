"""A region's share of a planned trial, by the probability of showing consistency."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.planning import DesignFindings
from mrct_rpy.inference.planning import CRITERIA, chances, guarded_gains, with_target_share
from mrct_rpy.plan import Label, checks

# Shares may miss a total of 1 by this much, so that three shares of 0.33 are accepted.
_ROUNDING_OF_SHARES = 0.011
# The search for a share tries these first. They are closest where the share is small.
_SEARCHED_SHARES = np.concatenate(
    [[1e-6], np.geomspace(0.001, 0.05, 20), np.linspace(0.06, 0.99, 94), [1 - 1e-6]]
)
_PLOTTED_SHARES = np.linspace(0.01, 0.7, 70)


def run_design(regions: Mapping[Label, float], power: float, alpha: float) -> DesignFindings:
    """Return the probabilities of meeting each criterion, and what the guarded row would gain.

    `regions` gives each region's share or its number of patients, with the target first. `power`
    and the one-sided `alpha` are those of the overall test.
    """
    region_sizes = checks.pairs("regions", regions, "a mapping from region to share")
    sizes = np.array([checks.positive("share", size) for _, size in region_sizes])
    if len(sizes) < 2:
        raise InputError("A design needs the target and at least one other region.")
    are_shares = sizes.min() < 1
    if are_shares and abs(sizes.sum() - 1) > _ROUNDING_OF_SHARES:
        raise InputError(
            f"The shares add to {sizes.sum():g}. Give shares that add to 1, or patients."
        )
    power = checks.fraction("power", power)
    alpha = checks.fraction("alpha", alpha)
    if not alpha < min(power, 0.5):
        raise checks.refusal("alpha", "a one-sided level, below both 0.5 and the power", alpha)

    shares = sizes / sizes.sum()
    rows = []
    for criterion in CRITERIA:
        probabilities = chances(criterion, shares, power, alpha)
        rows.append({"criterion": criterion, **probabilities._asdict()})
    labels = list(dict(region_sizes))
    shares_by_region = dict(zip(labels, shares.tolist(), strict=True))
    gains = guarded_gains(share=shares[0], level=1 - 2 * alpha)
    return DesignFindings(
        shares=shares_by_region,
        power=power,
        alpha=alpha,
        table=pd.DataFrame(rows),
        guarded_width=gains.relative_width,
        guarded_rmse=gains.relative_rmse,
    )


def share_needed(
    design: DesignFindings,
    probability: float,
    criterion: str,
    *,
    conditional: bool,
) -> float:
    """Return the target's smallest share at which the criterion is met with this probability.

    With `conditional`, the probability is conditional on a significant overall effect. A grid is
    searched first, since Method 2's probability falls again as the other regions shrink.
    """
    from scipy.optimize import brentq

    probability = checks.fraction("probability", probability)
    criterion = checks.one_of("criterion", criterion, CRITERIA)
    conditional = checks.switch("conditional", conditional)

    def probability_at(share: float) -> float:
        return _probability_at_share(design, criterion, share, conditional=conditional)

    probabilities = np.array([probability_at(share) for share in _SEARCHED_SHARES])
    if probabilities.max() < probability:
        goal = f"{criterion}, given significance" if conditional else criterion
        best_share = _SEARCHED_SHARES[probabilities.argmax()]
        raise InputError(
            f"No share can reach a probability of {probability:g} for {goal}: the most is "
            f"{probabilities.max():.3f}, at a share of {best_share:.2f}."
        )
    first_reaching = int((probabilities >= probability).argmax())
    if first_reaching == 0:
        return 0.0
    too_small = _SEARCHED_SHARES[first_reaching - 1]
    large_enough = _SEARCHED_SHARES[first_reaching]
    return float(brentq(lambda share: probability_at(share) - probability, too_small, large_enough))


def curves_by_share(design: DesignFindings) -> pd.DataFrame:
    """Return each criterion's probability over a range of the target's shares, for a plot.

    The column `given` says whether the probability is conditional on a significant overall effect.
    """
    rows = []
    for criterion, conditional, share in product(CRITERIA, (False, True), _PLOTTED_SHARES.tolist()):
        probability = _probability_at_share(design, criterion, share, conditional=conditional)
        rows.append(
            {
                "share": share,
                "criterion": criterion,
                "given": conditional,
                "probability": probability,
            }
        )
    return pd.DataFrame(rows)


def _probability_at_share(
    design: DesignFindings, criterion: str, share: float, *, conditional: bool
) -> float:
    """Return the probability of meeting the criterion, if the target had this share.

    The other regions divide the rest in the design's proportions. With `conditional`, the
    probability is conditional on a significant overall effect.
    """
    planned_shares = np.array(list(design.shares.values()))
    shares = with_target_share(planned_shares, share)
    probabilities = chances(criterion, shares, design.power, design.alpha)
    return probabilities.conditional if conditional else probabilities.unconditional
