"""The report's methods paragraph, written from the options that were really used."""

from collections.abc import Iterator

from mrct_rpy.findings.every_region import Findings
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import HAZARD_RATIO
from mrct_rpy.report.wording.names import variable_name
from mrct_rpy.report.wording.summary import summarise
from mrct_rpy.trial.endpoints import endpoint_of

_VARIANCES = {
    "plugin": "Standard errors are from the influence function, and "
    "intervals and p-values are Wald.",
    "hc3": "Standard errors are from the influence function with the HC3 correction for leverage, "
    "and intervals and p-values use the t distribution.",
    "score": "Intervals and p-values are Miettinen and Nurminen's score ones, on each method's "
    "risks and the effective sample sizes that its adjustment earns; standard errors are HC3.",
    "bootstrap": "Standard errors are from {replicates:,} bootstrap "
    "resamples within region and arm "
    "(seed {seed}){selection}.",
}


def methods_paragraph(outcome: Findings) -> str:
    if isinstance(outcome, OneRegion):
        return " ".join(_sentences(outcome, outcome.plan.pool))
    return " ".join(
        [
            *_sentences(outcome.first, outcome.plan.pool),
            endpoint_of(outcome.plan).overall_method
            if outcome.standardised
            else "The overall effect is g-computation on the pooled working model.",
            "Consistency was checked on GC-local's estimates, by Cochran's Q, Gail and Simon's "
            "test, the PMDA's Methods 1 and 2, and a normal hierarchical model with a half-normal "
            "prior on the SD between regions.",
            "A region with no working model enters by its unadjusted Cox estimate or, if that is "
            "infinite, by its log-rank score, with a half added to its events for the model."
            if outcome.plan.scale == HAZARD_RATIO
            else "A region with no model, or one outcome throughout an arm, enters the tests by "
            "the score statistic of its arms' means, and the model with a half added to any "
            "counts.",
        ]
    )


def _sentences(result: OneRegion, pool: object) -> Iterator[str]:
    plan, summary, description = result.plan, summarise(result), result.description
    if method := endpoint_of(plan).method:
        yield method.format(plan=plan)
    if pool:
        groups = "all other regions" if pool == "others" else "some regions"
        yield f"For the models, {groups} were pooled."

    covariates = ", ".join(variable_name(result, name) for name in plan.covariates)
    terms = "treatment alone"
    if covariates:
        terms = f"treatment and {covariates}, with{'' if plan.treatment_interactions else 'out'} "
        terms += "treatment-by-covariate interactions"
    yield (
        f"The Ave methods compare the arms' averages. The GC methods fit a "
        f"{FAMILIES[description.family].model} working model on {terms}, and average its "
        "predictions under each arm over the target's patients (g-computation). The pooled methods "
        "use every region, and the local methods the target alone."
    )
    if plan.selector.method:
        yield (
            f"{plan.selector.method} adds each term's interaction with each other region, and "
            f"selects among those by {plan.selector.described()}, with the penalty at "
            f"lambda.{plan.selector.rule} of {len(description.fold_sizes)}-fold cross-validation "
            f"({_folds(result)}) and no refit."
        )
    if plan.selector.center:
        yield "For that selection, the arm and covariates were centred at the target's means."
    again = ", with the selection repeated in each" * bool(plan.selector.method)
    yield _VARIANCES[plan.variance].format(
        replicates=plan.replicates, seed=plan.seed, selection=again
    )
    if result.resampled:
        yield "Intervals and p-values are by the percentile method."
    if plan.strata:
        strata = ", ".join(map(str, dict.fromkeys([plan.region, *plan.strata])))
        yield f"They allow for permuted blocks within strata of {strata}."
    if result.guarded:
        yield (
            "The guarded estimate moves GC-local toward the other regions' estimate by at most "
            "0.46 of its standard error, and less as they part. The guarded interval and p-value "
            f"invert GC-local's {_tests(result)}, each tilted by an independent estimate from the "
            "other regions. Their error is not split evenly between the sides, so a one-sided "
            "test uses GC-local."
        )
    if summary.claim:
        yield f"The hypothesis test is of {summary.claim}."
    yield "The notes state any departure from these methods that the data required."


def _tests(result: OneRegion) -> str:
    return "score tests" if result.plan.variance == "score" else "t tests, with the HC3 variance"


def _folds(result: OneRegion) -> str:
    plan, selector = result.plan, result.plan.selector
    if isinstance(plan.folds, str):
        return f"folds from column {plan.folds}"
    repeats = f", averaged over {selector.repeats} draws" if selector.repeats > 1 else ""
    if selector.r_seed is not None:
        return f"the folds of R's set.seed({selector.r_seed}){repeats}"
    return f"folds balanced over region and arm, seed {plan.seed}{repeats}"
