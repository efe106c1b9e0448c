"""The sentences that say how an overall effect was found.

`Findings.overall_method` stores them, so the analysis needs them as well as the report.
"""

_STANDARDISED_BY_REGION = (
    "The overall effect compares the arms' GC-local means, averaged over the regions by size. "
    "A region too small for slopes of its own takes the whole trial's."
)
_BY_OVERALL_MODEL = {
    "cox": "The overall effect is the Cox model stratified by region.",
    "mmrm": (
        "The overall effect is one MMRM of the whole trial, with a mean for each region at each "
        "visit, and a robust standard error. A region with nobody at the visit is left out of it."
    ),
}
_WITH_COVARIATES = {
    "cox": (
        "The overall effect is the covariate-adjusted marginal hazard ratio, stratified by region: "
        "the score residuals of the stratified Cox model are adjusted within each region, as "
        "GC-local's are. A region too small for slopes of its own takes the whole trial's."
    ),
}


def usual_overall_method(endpoint_name: str) -> str:
    """Say how this endpoint's overall effect is found, for a result that stores no such text."""
    return _BY_OVERALL_MODEL.get(endpoint_name, _STANDARDISED_BY_REGION)


def adjusted_overall_method(endpoint_name: str) -> str:
    """Say how the overall effect is found with covariates, or return "" if the usual text holds."""
    return _WITH_COVARIATES.get(endpoint_name, "")
