"""The options of an analysis: frozen, validated, and shared by the API and the command."""

from mrct_rpy.inference.scales import Scale
from mrct_rpy.plan.compute import Compute, FilePath
from mrct_rpy.plan.options import BETTER, EACH_REGION, FAMILIES, MISSING, SCALES, VARIANCES, Label
from mrct_rpy.plan.plan import Plan
from mrct_rpy.plan.reading import Reading
from mrct_rpy.plan.selectors import MCP, RULES, SCAD, SELECTORS, AdaptiveLasso, Selector

__all__ = [
    "BETTER",
    "EACH_REGION",
    "FAMILIES",
    "MCP",
    "MISSING",
    "RULES",
    "SCAD",
    "SCALES",
    "SELECTORS",
    "VARIANCES",
    "AdaptiveLasso",
    "Compute",
    "FilePath",
    "Label",
    "Plan",
    "Reading",
    "Scale",
    "Selector",
]
