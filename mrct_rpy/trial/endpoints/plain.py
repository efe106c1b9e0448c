"""An outcome that is fitted as it stands: a measurement, an event, a count or a rate."""

from collections.abc import Mapping
from dataclasses import replace

from mrct_rpy.notes import setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script
from mrct_rpy.trial.outcome import Outcome, code_outcome, with_outcome_filled


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    column, notes = columns[plan.outcome], list[str]()
    if plan.fill_outcome is not None:
        column, notes = with_outcome_filled(
            column, plan.fill_outcome, plan.event, groups.treated, groups.arms
        )
    outcome = code_outcome(column, plan.family, plan.event)
    return replace(outcome, notes=(*notes, *outcome.notes))


MEAN = Endpoint(
    _code,
    measures={
        "difference": "Difference in means",
        "ratio": "Ratio of means",
        "odds_ratio": "Odds ratio",
    },
    script=Script({"y": "{outcome}"}, lambda trial: {"y": trial.outcome}),
    counted=lambda trial, plan: {"events": trial.outcome} if plan.family == "poisson" else {},
)
BINARY = replace(
    MEAN,
    measures=MEAN.measures | {"difference": "Risk difference", "ratio": "Risk ratio"},
    counted=lambda trial, plan: {"events": trial.outcome},
    in_percent=True,
    ratio_of="risk",
    judged_as="binomial",
)


def _code_rate(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    events, follow_up = columns[plan.outcome], columns[plan.exposure]
    exposure = follow_up.numbers()
    follow_up.refuse_rows(exposure <= 0, "must hold follow-up times above zero")
    return replace(code_outcome(events, "poisson", plan.event), event=None, exposure=exposure)


RATE = Endpoint(
    _code_rate,
    measures={"difference": "Rate difference per unit of {plan.exposure}", "ratio": "Rate ratio"},
    options={"exposure": " gives a rate, and needs " + setting(family="poisson")},
    counted=lambda trial, plan: {"events": trial.outcome, "person_time": trial.exposure},
    timed=lambda plan: plan.exposure,
    variable="{outcome}, per unit of {plan.exposure}",
    script=Script(
        {"y": "{outcome}", "exposure": "{plan.exposure}"},
        lambda trial: {"y": trial.outcome, "exposure": trial.exposure},
    ),
    method=(
        "The outcome is a rate per unit of {plan.exposure}, whose logarithm is an offset in every "
        "fit. An average is events over person-time, and a GC rate is the plain mean of the rates "
        "predicted at one unit. This assumes that a patient's rate is constant over follow-up and, "
        "given arm and covariates, unrelated to its length. Counts may be overdispersed."
    ),
)
