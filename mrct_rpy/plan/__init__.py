"""The options of an analysis: frozen, validated, and shared by the API and the command."""

from mrct_rpy.inference.scales import Scale
from mrct_rpy.plan.hypothesis import Hypothesis
from mrct_rpy.plan.keywords import Compute, FilePath, Label, Layout, Reading
from mrct_rpy.plan.plan import EACH_REGION, Plan
