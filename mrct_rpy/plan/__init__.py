"""The options of an analysis: frozen, validated, and shared by the API and the command."""

from mrct_rpy.inference.scales import Scale as Scale
from mrct_rpy.plan.options import Compute as Compute
from mrct_rpy.plan.options import FilePath as FilePath
from mrct_rpy.plan.options import Label as Label
from mrct_rpy.plan.options import Reading as Reading
from mrct_rpy.plan.plan import EACH_REGION as EACH_REGION
from mrct_rpy.plan.plan import Plan as Plan
