"""From a plan and its data to findings.

`analyse` chooses the kind of analysis. To follow the method, start at `pipeline.analyse_table`.
"""

from mrct_rpy.analysis.compare_regions import run_comparison
from mrct_rpy.analysis.pipeline import run_plan
from mrct_rpy.analysis.published import run_published
from mrct_rpy.findings.results import Findings
from mrct_rpy.limits import within_memory
from mrct_rpy.plan import EACH_REGION, Compute, Plan
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial.endpoints import check_endpoint


@within_memory()
def analyse(inputs: Inputs, plan: Plan, compute: Compute) -> Findings:
    """Run the plan's analysis: of a published table, of each region in turn, or of one target."""
    if plan.is_published:
        return run_published(inputs, plan)
    check_endpoint(plan)
    if plan.target == EACH_REGION:
        return run_comparison(inputs, plan, compute)
    return run_plan(inputs, plan, compute)
