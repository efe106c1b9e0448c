"""The kinds of outcome, one file each: its options, coding, wording and R."""

from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import HAZARD_RATIO
from mrct_rpy.notes import keyword, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.endpoints.cox import COX
from mrct_rpy.trial.endpoints.endpoint import Endpoint
from mrct_rpy.trial.endpoints.plain import BINARY, MEAN, RATE
from mrct_rpy.trial.endpoints.repeated import REPEATED
from mrct_rpy.trial.endpoints.survival import RISK, RMST

_BY_FAMILY = {"poisson": RATE, "rmst": RMST, "risk": RISK, "cox": COX}
ENDPOINTS = {"gaussian": MEAN, "binomial": BINARY, **_BY_FAMILY, "mmrm": REPEATED}


def endpoint_of(plan: Plan, event: Label = None) -> Endpoint:
    """`event` is the label that counts as 1, once the data have shown the outcome to be binary."""
    if plan.visit is not None:
        return REPEATED
    if plan.family not in _BY_FAMILY or (plan.family == "poisson" and plan.exposure is None):
        return MEAN if event is None else BINARY
    return _BY_FAMILY[plan.family]


def check_endpoint(plan: Plan) -> None:
    endpoint = endpoint_of(plan)
    if endpoint is REPEATED:
        endpoint.check(plan)
    for other in ENDPOINTS.values():
        for name, needs in other.options.items():
            if getattr(plan, name) is not None and name not in endpoint.options:
                raise InputError(keyword(name) + needs + ".")
    endpoint.check(plan)
    if plan.scale == HAZARD_RATIO and endpoint is not COX:
        raise InputError("A hazard ratio needs " + setting(family="cox") + ".")
    if endpoint is COX and plan.scale != HAZARD_RATIO:
        raise InputError("A Cox model gives a hazard ratio: leave out " + keyword("scale") + ".")
    if isinstance(plan.scale, str) and plan.scale not in endpoint.measures:
        raise InputError("A rate or a mean time has no odds. Use " + setting(scale="ratio") + ".")
