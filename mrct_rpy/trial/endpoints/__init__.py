"""Outcomes that need more than their own column, one file each."""

from __future__ import annotations

from mrct_rpy.plan import Plan
from mrct_rpy.trial.endpoints.endpoint import Endpoint, Groups
from mrct_rpy.trial.endpoints.rates import RATE
from mrct_rpy.trial.endpoints.survival import RISK, RMST

__all__ = ["Endpoint", "Groups", "endpoint_of"]

_BY_FAMILY = {"poisson": RATE, "rmst": RMST, "risk": RISK}


def endpoint_of(plan: Plan) -> Endpoint | None:
    """None for an outcome that is fitted as it stands."""
    return None if plan.endpoint_column is None else _BY_FAMILY[str(plan.family)]
