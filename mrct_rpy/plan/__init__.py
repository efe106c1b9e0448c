"""The options of an analysis: frozen, validated, and shared by the API and the command."""

from mrct_rpy.plan.options import FAMILIES, SCALES, VARIANCES, Label, Plan
from mrct_rpy.plan.scale import Scale
from mrct_rpy.plan.selectors import RULES, SELECTORS, AdaptiveLasso

__all__ = [
    "FAMILIES",
    "RULES",
    "SCALES",
    "SELECTORS",
    "VARIANCES",
    "AdaptiveLasso",
    "Label",
    "Plan",
    "Scale",
]
