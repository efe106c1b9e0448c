"""Events per unit of follow-up."""

from __future__ import annotations

from dataclasses import replace

from mrct_rpy.plan import Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups
from mrct_rpy.trial.outcome import Outcome, code_outcome


def _code(events: Column, follow_up: Column, groups: Groups, plan: Plan) -> Outcome:
    exposure = follow_up.numbers()
    follow_up.refuse_rows(exposure <= 0, "must hold follow-up times above zero")
    return replace(code_outcome(events, "poisson", plan.event), event=None, exposure=exposure)


RATE = Endpoint(
    _code,
    measures={"difference": "Rate difference per unit of {plan.exposure}", "ratio": "Rate ratio"},
    method=(
        "The outcome is a rate per unit of {plan.exposure}, whose logarithm is an offset in every "
        "fit. An average is events over person-time, and a GC rate is the plain mean of the rates "
        "predicted at one unit. This assumes that a patient's rate is constant over follow-up and, "
        "given arm and covariates, unrelated to its length. Counts may be overdispersed."
    ),
)
