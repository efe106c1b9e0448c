"""What a report says of each endpoint.

The sentences on the overall effect are stored with a result, so `findings/overall_method.py` has
those.
"""

from dataclasses import dataclass

from mrct_rpy.findings.results import Population


@dataclass(frozen=True, kw_only=True)
class Wording:
    """The words for one endpoint.

    In a template, `{plan}` is the plan and `{outcome}` is the outcome's name. `{unit}` is a space
    and the unit of time, or nothing if the data state no unit.
    """

    measures: dict[str, str]
    """A template of the effect's name, for each scale."""
    variable: str = "{outcome}"
    """A template of the estimand's variable."""
    method: str = ""
    """A template of the sentences that say how the outcome is analysed, and what is assumed."""
    missing: str = ""
    """The sentence that says what is assumed of missing outcomes."""
    fitted: str = ""
    """The words after "working model", if that model is not of the outcome itself."""
    ratio_of: str = "relative"
    """What a ratio reduces, as in "hazard reduction"."""
    conventional_method: str = ""
    """The protocol's model, as a noun.

    `{terms}` lists the model's terms. `{stratified}` names the strata, or is nothing without any.
    """
    conventional_method_of_ratio: str = ""
    """What takes the place of `conventional_method` on any scale but a difference, if anything."""
    unmodelled_by: str = "arm means"
    """What a region is judged by if it has no working model."""
    unmodelled_method: str = (
        "A region with no model, or one outcome throughout an arm, enters the tests by the score "
        "statistic of its arms' means, and the model with a half added to any counts."
    )
    """The sentence that says how such a region enters the checks of consistency."""


_MEASURES_OF_MEANS = {
    "difference": "Difference in means",
    "ratio": "Ratio of means",
    "odds_ratio": "Odds ratio",
}
_PSEUDO_VALUES = (
    "Each patient's outcome is its infinitesimal-jackknife pseudo-value from R's survival package, "
    "computed within each arm of each region as it is in the data, so that a region's average is "
    "its Kaplan-Meier figure. This assumes that censoring is independent of the event and the "
    "covariates within region and arm."
)
_ONE_CURVE_AN_ARM = "one curve an arm, with Wald's interval"

WORDING_BY_ENDPOINT = {
    "gaussian": Wording(
        measures=_MEASURES_OF_MEANS,
        conventional_method="analysis of covariance on {terms}",
    ),
    "binomial": Wording(
        measures={
            "difference": "Risk difference",
            "ratio": "Risk ratio",
            "odds_ratio": "Odds ratio",
        },
        ratio_of="risk",
        conventional_method=(
            "Miettinen-Nurminen interval and Cochran-Mantel-Haenszel test{stratified}"
        ),
        conventional_method_of_ratio=(
            "Mantel-Haenszel ratio and Cochran-Mantel-Haenszel test{stratified}"
        ),
    ),
    "count": Wording(
        measures=_MEASURES_OF_MEANS,
        conventional_method="mean counts with a robust standard error",
    ),
    "poisson": Wording(
        measures={
            "difference": "Rate difference per unit of {plan.exposure}",
            "ratio": "Rate ratio",
        },
        variable="{outcome}, per unit of {plan.exposure}",
        method=(
            "The outcome is a rate per unit of {plan.exposure}, whose logarithm is an offset in "
            "every fit. An average is events over person-time, and a GC rate is the plain mean of "
            "the rates predicted at one unit. This assumes that a patient's rate is constant over "
            "follow-up and, given arm and covariates, unrelated to its length. Counts may be "
            "overdispersed."
        ),
        conventional_method="events over person-time with a robust standard error",
    ),
    "rmst": Wording(
        measures={
            "difference": "Difference in restricted mean survival time to {plan.horizon:g}{unit}",
            "ratio": "Ratio of restricted mean survival times to {plan.horizon:g}{unit}",
        },
        variable="{outcome}, as the time free of the event up to {plan.horizon:g}{unit}",
        method="The endpoint is the mean event-free time up to {plan.horizon:g}. " + _PSEUDO_VALUES,
        fitted=" of pseudo-values",
        conventional_method=_ONE_CURVE_AN_ARM,
    ),
    "risk": Wording(
        measures={
            "difference": "Difference in risk by time {plan.horizon:g}{unit}",
            "ratio": "Ratio of risks by time {plan.horizon:g}{unit}",
            "odds_ratio": "Odds ratio of an event by time {plan.horizon:g}{unit}",
        },
        variable="{outcome}, as an event by time {plan.horizon:g}{unit}",
        method=(
            "The endpoint is the risk of an event by time {plan.horizon:g}. "
            + _PSEUDO_VALUES
            + " Where the notes name competing events, the values are Aalen and Johansen's instead."
        ),
        fitted=" of pseudo-values",
        ratio_of="risk",
        conventional_method=_ONE_CURVE_AN_ARM,
    ),
    "cox": Wording(
        measures={"hazard_ratio": "Hazard ratio"},
        variable="{outcome}, as the time to the event",
        method=(
            "Ave-local is the target's Cox model of the arm alone, and Ave-pooled that of the "
            "whole trial stratified by region, with ties by the method of {plan.ties} and any "
            "strata in the risk sets. With the plug-in variance, they have the model's own "
            "standard errors. Each patient's score residual within their region becomes one "
            "number, whose arm means differ by the log hazard ratio, and no selector shares a "
            "region's intercept. GC-local is then the covariate-adjusted marginal hazard ratio of "
            "Ye, Shao and Yi, in one step. This assumes that censoring is independent of the event."
        ),
        fitted=" of Cox score residuals",
        ratio_of="hazard",
        conventional_method="Cox model and log-rank test{stratified}",
        unmodelled_by="unadjusted hazard ratios",
        unmodelled_method=(
            "A region with no working model enters by its unadjusted Cox estimate or, if that is "
            "infinite, by its log-rank score, with a half added to its events for the model."
        ),
    ),
    "mmrm": Wording(
        measures={
            "difference": "Difference in means at {plan.at}",
            "ratio": "Ratio of means at {plan.at}",
        },
        variable="{outcome} at {plan.at}",
        method=(
            "An MMRM is fitted by REML, with the working model's terms at each visit and an "
            "unstructured covariance: one for the target, and one for the other regions, each with "
            "its own mean at each visit. Each patient's number is their fitted mean at {plan.at} "
            "plus their weighted residuals, so that GC-local is the target's MMRM, and each other "
            "region has its own arm means. The two averages are those of the numbers: they allow "
            "for dropout, but not for a chance imbalance in the covariates. HC3 leaves out one "
            "patient at a time, and its degrees of freedom count the patients seen at {plan.at}."
        ),
        missing="Patients who miss a visit stay in, under the assumption of missing at random.",
        fitted=" of an MMRM",
        conventional_method=(
            "MMRM on {terms} at each visit, with an unstructured covariance and Kenward and "
            "Roger's inference"
        ),
    ),
}
"""The wording of each endpoint, by the endpoint's name."""

_PUBLISHED = Wording(
    measures={"difference": "Difference", "ratio": "Ratio"},
    method=(
        "The estimates are taken as normal, on the log scale for a ratio, and limits give a "
        "standard error by their width. The overall effect is the regions' inverse-variance mean. "
        "Each guarded row moves a region's own estimate toward that mean of the others, by at "
        "most 0.46 of its standard error, and tilts its tests by it. Consistency was checked by "
        "Cochran's Q, Gail and Simon's test, the PMDA's Methods 1 and 2, and where it is shown, a "
        "normal hierarchical model."
    ),
)


def wording_of(population: Population) -> Wording:
    """Return the words for this population's endpoint, or those for a published table."""
    if population.plan.is_published:
        return _PUBLISHED
    return WORDING_BY_ENDPOINT[population.endpoint.name]


def conventional_method(population: Population) -> str:
    """Name the protocol's model, with the covariates and strata that it takes."""
    plan = population.plan
    wording = wording_of(population)
    template = wording.conventional_method
    if plan.scale != "difference" and wording.conventional_method_of_ratio:
        template = wording.conventional_method_of_ratio
    adjusted_for = dict.fromkeys(map(str, [*plan.covariates, *plan.strata]))
    stratified = ""
    if plan.strata:
        stratified = f", stratified by {', '.join(map(str, plan.strata))}"
    return template.format(terms=", ".join(["treatment", *adjusted_for]), stratified=stratified)
