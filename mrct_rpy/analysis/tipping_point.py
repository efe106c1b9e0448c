"""How alike the regions must be for a conclusion to stand."""

from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.further import Tipping
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.inference.bounded_bias import Bounded, bounded_interval, matched_to_score
from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.scales import as_read
from mrct_rpy.plan import Plan, checks

# In local standard errors. At the last, the interval is GC-local's to four digits.
_SEARCHED = np.append(0, np.geomspace(0.05, 500, 60))


def run_tipping_point(found: OneRegion, differences: Iterable[float] | None = None) -> Tipping:
    from scipy.optimize import bisect

    plan, shown, error = found.plan, _checked_differences(differences), _evidence(found).local_se
    interval = interval_of(found)
    start, point = excludes_null(interval(0), plan), None
    for near, far in pairwise((_SEARCHED * error).tolist()):
        if excludes_null(interval(far), plan) != start:
            point = bisect(
                lambda d: excludes_null(interval(d), plan) - 0.5, near, far, xtol=far * 1e-9
            )
            break
    rows = []
    for difference in shown or np.linspace(0, max(4 * error, 1.25 * (point or 0)), 41).tolist():
        own = interval(difference)
        limits = [as_read(figure, plan.scale) for figure in (own.delta, own.low, own.high)]
        rows.append([difference, own.weight, *limits, excludes_null(own, plan)])
    names = ["difference", "weight", "estimate", "conf_low", "conf_high", "excludes_null"]
    return Tipping(found, pd.DataFrame(rows, columns=names), (), point, start)


def interval_of(found: OneRegion) -> Callable[[float], Bounded]:
    """The interval, as a function of the largest regional difference allowed."""
    plan = found.plan
    return partial(
        bounded_interval, _evidence(found), level=plan.level, each_side=bool(plan.better)
    )


def excludes_null(interval: Bounded, plan: Plan) -> bool:
    above, below = interval.low > plan.null, interval.high < plan.null
    return {"higher": above, "lower": below, None: above or below}[plan.better]


def _evidence(found: OneRegion) -> Evidence:
    if found.evidence is None:
        raise InputError("This result has no guarded interval. Run `estimate` again.")
    plan, above = found.plan, found.evidence.local > found.plan.null
    facing_null = -1 if plan.better == "higher" or (above and not plan.better) else 1
    return matched_to_score(found.evidence, str(plan.scale), plan.level, facing_null)


def _checked_differences(differences: Iterable[float] | None) -> tuple[float, ...] | None:
    if differences is None:
        return None
    values = sorted(
        checks.number("differences", d) for d in checks.several("differences", differences)
    )
    if not values or values[0] < 0:
        raise checks.refusal("differences", "one or more numbers, none negative", differences)
    return tuple(values)
