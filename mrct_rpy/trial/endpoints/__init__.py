"""The kinds of outcome. Each is a subclass of `Endpoint`, which checks, codes and models it."""

from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import HAZARD_RATIO
from mrct_rpy.notes import keyword, message, setting
from mrct_rpy.plan import Label, Plan, Scale
from mrct_rpy.trial.endpoints.cox import HazardRatio
from mrct_rpy.trial.endpoints.endpoint import Endpoint
from mrct_rpy.trial.endpoints.plain import Binary, Count, Mean, Rate
from mrct_rpy.trial.endpoints.repeated import RepeatedMeasures
from mrct_rpy.trial.endpoints.survival import RestrictedMean, RiskByHorizon

ENDPOINTS: dict[str, Endpoint] = {
    endpoint.name: endpoint
    for endpoint in (
        Mean(),
        Binary(),
        Rate(),
        RestrictedMean(),
        RiskByHorizon(),
        HazardRatio(),
        RepeatedMeasures(),
    )
}
"""The endpoint of each `family`, and that of repeated measures, by name."""

# The Poisson family has a second endpoint, for counts that have no exposure.
_COUNT = Count()


def endpoint_of(plan: Plan, event: Label = None) -> Endpoint:
    """Return the endpoint that a plan analyses.

    Only the data show that an outcome is binary. Pass the label that counts as 1 as the `event`
    to get `Binary`. Without it, such an outcome is a `Mean` or a `Count`, which code it alike.
    """
    if plan.visit is not None:
        return ENDPOINTS[RepeatedMeasures.name]
    is_count = plan.family == "poisson" and plan.exposure is None
    if plan.family not in (None, "gaussian", "binomial") and not is_count:
        return ENDPOINTS[str(plan.family)]
    if event is not None:
        return ENDPOINTS[Binary.name]
    return _COUNT if is_count else ENDPOINTS[Mean.name]


def check_endpoint(plan: Plan) -> None:
    """Refuse a plan whose options or scale do not suit its endpoint."""
    endpoint = endpoint_of(plan)
    if endpoint.has_visits:
        # `visit` overrides the family, so a clash of the two explains any misplaced option.
        endpoint.check_plan(plan)
        _refuse_options_of_others(plan, endpoint)
    else:
        _refuse_options_of_others(plan, endpoint)
        endpoint.check_plan(plan)
    _check_scale(plan.scale, endpoint)


def _refuse_options_of_others(plan: Plan, endpoint: Endpoint) -> None:
    """Refuse any option that is set, but belongs only to other endpoints.

    An endpoint's `options` map each of its options to the error for using that option elsewhere.
    """
    for other in ENDPOINTS.values():
        for option, refusal in other.options.items():
            if getattr(plan, option) is not None and option not in endpoint.options:
                raise InputError(refusal)


def _check_scale(scale: str | Scale, endpoint: Endpoint) -> None:
    """Refuse a scale on which the endpoint has no effect."""
    if scale == HAZARD_RATIO and not endpoint.models_hazards:
        raise InputError(message("A hazard ratio needs {cox}.", cox=setting(family="cox")))
    if endpoint.models_hazards and scale != HAZARD_RATIO:
        raise InputError(
            message("A Cox model gives a hazard ratio: leave out {scale}.", scale=keyword("scale"))
        )
    if isinstance(scale, str) and scale not in endpoint.scales:
        raise InputError(
            message("A rate or a mean time has no odds. Use {ratio}.", ratio=setting(scale="ratio"))
        )
