"""How a conclusion depends on what is borrowed: the tipping point, and the mixture prior."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Population
from mrct_rpy.findings.robustness import MixturePosterior, TippingPointFindings
from mrct_rpy.inference import mixture
from mrct_rpy.inference.bounded_bias import Bounded, bounded_interval, matched_to_score
from mrct_rpy.inference.guarded import Evidence, guide_of
from mrct_rpy.inference.scales import as_read
from mrct_rpy.notes import keyword
from mrct_rpy.plan import Plan, checks

# In local standard errors. At the last, the interval is GC-local's to four digits.
_SEARCHED = np.append(0, np.geomspace(0.05, 500, 60))


def run_tipping_point(
    found: Population, differences: Iterable[float] | None = None
) -> TippingPointFindings:
    from scipy.optimize import bisect

    plan, shown, error = found.plan, _checked_differences(differences), _matched(found).local_se
    interval = interval_of(found)
    if found.lacks_own_interval:
        shown = shown or (0.0,)

    def side(difference: float) -> int:
        own = interval(difference)
        return excludes_null(own, plan) * (1 if own.low > plan.null else -1)

    sides = [(0.0, side(0))]
    for near, far in pairwise((_SEARCHED * error).tolist()):
        while side(far) != sides[-1][1]:
            at = bisect(
                lambda d, was: (side(d) == was) - 0.5, near, far, sides[-1][1:], xtol=far * 1e-9
            )
            near = min(at + 1e-5 * far, far)  # Clear of the rounding at the change itself.
            sides += [(at, side(near))] * (side(near) != sides[-1][1])
    point = sides[1][0] if len(sides) > 1 else None
    rows = []
    for difference in shown or np.linspace(0, max(4 * error, 1.25 * (point or 0)), 41).tolist():
        own = interval(difference)
        limits = [as_read(figure, plan.scale) for figure in (own.delta, own.low, own.high)]
        rows.append([difference, own.weight, *limits, excludes_null(own, plan)])
    names = ["difference", "weight", "estimate", "conf_low", "conf_high", "excludes_null"]
    table = pd.DataFrame(rows, columns=names)
    holds = bool(sides[0][1])
    return TippingPointFindings(found, table, point=point, holds_if_alike=holds, sides=tuple(sides))


def interval_of(found: Population) -> Callable[[float], Bounded]:
    """The interval, as a function of the largest regional difference allowed."""
    plan = found.plan
    if found.lacks_own_interval:
        return lambda difference: Bounded(math.nan, math.nan, math.nan, math.nan)
    return partial(bounded_interval, _matched(found), level=plan.level, each_side=bool(plan.better))


def excludes_null(interval: Bounded, plan: Plan) -> bool:
    above, below = interval.low > plan.null, interval.high < plan.null
    return {"higher": above, "lower": below, None: above or below}[plan.better]


def _evidence(found: Population) -> Evidence:
    if found.evidence is None:
        raise InputError("This result has no guarded interval. Run `estimate` again.")
    return found.evidence


def _matched(found: Population) -> Evidence:
    plan, above = found.plan, _evidence(found).local > found.plan.null
    facing_null = -1 if plan.better == "higher" or (above and not plan.better) else 1
    return matched_to_score(_evidence(found), str(plan.scale), plan.level, facing_null)


def _checked_differences(differences: Iterable[float] | None) -> tuple[float, ...] | None:
    if differences is None:
        return None
    values = sorted(
        checks.number("differences", d) for d in checks.several("differences", differences)
    )
    if not values or values[0] < 0:
        raise checks.refusal("differences", "one or more numbers, none negative", differences)
    return tuple(values)


def run_mixture(
    found: Population, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
) -> MixturePosterior:
    plan, local = found.plan, found.effects[found.plan.local]
    own, size, guide = (local.delta, local.delta_se), found.size, guide_of(_evidence(found))
    if found.has_uniform_arm or not 0 < own[1] < math.inf:
        raise InputError(
            f"A mixture prior needs a normal estimate, which {found.labels.target} lacks: an arm "
            "has one outcome throughout."
        )
    if not 0 <= checks.number("weight", weight) <= 1:
        raise checks.refusal("weight", "from 0 to 1", weight)
    if checks.number("tau", tau) < 0:
        raise checks.refusal("tau", "zero or more", tau)
    if guide is None or not guide[1] + tau > 0:
        raise InputError("The other regions give no estimate on which to centre a prior.")
    unit = own[1] * math.sqrt(size) if size else math.nan
    if vague_sd is None and not size:
        raise InputError(
            "The vague prior's default SD is that of one patient. Give " + keyword("patients")
            + ", or " + keyword("vague_sd") + "."
        )  # fmt: skip
    vague_sd = unit if vague_sd is None else checks.positive("vague_sd", vague_sd)
    informative, wanted = (
        mixture.normal(guide[0], math.sqrt(guide[1] + tau**2)),
        0.5 + plan.level / 2,
    )
    side = {"higher": 1, "lower": -1, None: 1 if guide[0] >= 0 else -1}[plan.better]

    def row(share: float) -> dict[str, float]:
        prior = mixture.robust(informative, share, vague_sd)
        posterior = mixture.updated(prior, *own)
        limits = {"estimate": 0.5, "conf_low": 1 - wanted, "conf_high": wanted}
        return {
            "weight": share,
            **{name: as_read(posterior.quantile(p), plan.scale) for name, p in limits.items()},
            "posterior_weight": float(posterior.weights[0]),
            "effective_patients": unit**2 * mixture.local_information(prior),
            **({"probability": posterior.above(plan.null, side)} if plan.better else {}),
            "type_one_error": mixture.type_one_error(prior, own[1], plan.null, side, wanted),
        }

    rows = {share: row(share) for share in sorted({float(weight), *(k / 20 for k in range(21))})}
    figures: dict[str, Any] = rows[weight] | {"tau": tau, "vague_sd": vague_sd}
    if plan.better:
        span = mixture.weights_reaching(informative, vague_sd, *own, plan.null, side, wanted)
        figures["tipping_weight"], figures["largest_weight"] = span or (None, 1.0)
    return MixturePosterior(found, pd.DataFrame(rows.values()), **figures)
