"""What was estimated and how: the estimand (ICH E9(R1)), the methods and the provenance."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import PureWindowsPath

from mrct_rpy.findings.every_region import EveryRegion, Findings, results_of
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.notes import count, listing
from mrct_rpy.plan.plan import as_keywords, as_plain
from mrct_rpy.report.wording.names import arm_names, estimands_variable, measure_name, variable_name
from mrct_rpy.report.wording.summary import summarise


def estimand(found: Findings) -> dict[str, str]:
    first = results_of(found)[0]
    control, treated = arm_names(first)
    return {
        "Treatments": f"{treated} against {control}.",
        "Population": f"{population(found)}.",
        "Variable": f"{estimands_variable(first)}.",
        "Summary": f"{measure_name(first)}, over that population (marginal).",
        "Intercurrent events": "The options state no strategy. Values are analysed as the data "
        "give them.",
        "Missing data": " ".join(_missing_data(first)),
    }


def population(found: Findings) -> str:
    first = results_of(found)[0]
    place = first.labels.target if first is found else "each region in turn"
    conditions = " and ".join(each.described() for each in first.plan.conditions)
    return f"Patients in {place}" + f", where {conditions}" * bool(conditions)


def _missing_data(found: OneRegion) -> Iterator[str]:
    plan, sentences = found.plan, list[str]()
    if plan.all_subjects:
        sentences.append("A subject of the subject-level table with no row has a missing outcome.")
    if plan.missing_codes:
        sentences.append(f"These values are missing: {listing(plan.missing_codes)}.")
    if plan.fill_outcome is not None:
        sentences.append(f"A missing outcome is taken as {plan.fill_outcome!r}.")
    if plan.fill_covariates:
        sentences.append(
            "A missing covariate is given the whole trial's mean and an indicator, or a category "
            "of its own, without regard to arm."
        )
    if plan.imputation is not None:
        sentences.append(f"The imputations in {plan.imputation} are pooled by Rubin's rules.")
    yield from filter(None, [found.wording.missing, *sentences])
    if left := sum(sum(counts) for _, *counts in found.description.missing):
        yield f"Left out, for a missing value: {count(left, 'patient')} of the whole trial."
    else:
        yield "No row was left out for a missing value."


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
            outcome.first.wording.overall_method
            if outcome.standardised
            else "The overall effect is g-computation on the pooled working model.",
            "Consistency was checked on GC-local's estimates, by Cochran's Q, Gail and Simon's "
            "test, the PMDA's Methods 1 and 2, and a normal hierarchical model with a half-normal "
            "prior on the SD between regions.",
            outcome.first.wording.unmodelled_method,
        ]
    )


def _sentences(result: OneRegion, pool: object) -> Iterator[str]:
    plan, summary, description = result.plan, summarise(result), result.description
    if method := result.wording.method:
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


def provenance(outcome: Findings) -> list[tuple[str, str]]:
    result = results_of(outcome)[0]
    rows = []
    files = zip(
        ("Data file", "Joined file"),
        (result.origin.source, result.origin.joined),
        result.origin.file_hashes,
        strict=True,
    )
    for name, path, digest in files:
        if path:
            # This class splits at either kind of slash, wherever the result was made.
            rows.append(
                (name, PureWindowsPath(path).name + (f", SHA-256 {digest}" if digest else ""))
            )

    options = as_keywords(outcome.plan)
    results = {"": result}
    if isinstance(outcome, EveryRegion):
        options |= {"target": "each region in turn", "pool": as_plain(outcome.plan.pool)}
        results = {f" ({label})": each for label, each in outcome.results.items()}
    for suffix, each in results.items():
        own = each.description
        rows.append((f"Analysed data{suffix}", f"SHA-256 {own.data_sha256}"))
        if sizes := own.fold_sizes:
            span = f"{len(sizes)} of {min(sizes):,} to {max(sizes):,} patients"
            rows.append((f"Folds{suffix}", f"{span}, SHA-256 {own.folds_sha256}"))
    options |= {
        name: value for name, value in asdict(result.origin.reading).items() if value is not None
    }
    shown = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()]
    return [*rows, ("Options", "; ".join(shown)), *result.versions.items()]
