"""An outcome that is fitted as it stands: a measurement, a count, or an event."""

from collections.abc import Mapping
from dataclasses import replace

from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups, Script
from mrct_rpy.trial.filling import with_outcome_filled
from mrct_rpy.trial.outcome import Outcome, code_outcome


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
    {"difference": "Difference in means", "ratio": "Ratio of means", "odds_ratio": "Odds ratio"},
    Script({"y": "{outcome}"}, lambda trial: {"y": trial.outcome}),
    counted=lambda trial, plan: {"events": trial.outcome} if plan.family == "poisson" else {},
)
BINARY = replace(
    MEAN,
    measures=MEAN.measures | {"difference": "Risk difference in %", "ratio": "Risk ratio"},
    counted=lambda trial, plan: {"events": trial.outcome},
    in_percent=True,
)
