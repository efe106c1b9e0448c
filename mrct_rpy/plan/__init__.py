"""The options of an analysis: frozen, validated, and shared by the API and the command."""

from mrct_rpy.inference.scales import Scale as Scale
from mrct_rpy.plan.keywords import Compute as Compute
from mrct_rpy.plan.keywords import FilePath as FilePath
from mrct_rpy.plan.keywords import Label as Label
from mrct_rpy.plan.keywords import Reading as Reading
from mrct_rpy.plan.plan import EACH_REGION as EACH_REGION
from mrct_rpy.plan.plan import Plan as Plan
