"""What was estimated and how: the estimand (ICH E9(R1)), the methods and the provenance."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import PureWindowsPath

from mrct_rpy.findings.overall_method import usual_overall_method
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.notes import count, listing
from mrct_rpy.plan.plan import as_keywords, as_plain
from mrct_rpy.plan.where import as_written, in_words, without_ids
from mrct_rpy.report.wording.endpoints import wording_of
from mrct_rpy.report.wording.names import (
    arm_names,
    covariates_name,
    filled,
    measure_name,
    variable_name,
)
from mrct_rpy.report.wording.summary import hypothesis

GUARDED_ORIGIN = (
    "The guarded row is this package's own combination of published ideas (Hoff; Efron and "
    "Morris). It is not part of the paper by Zhang and others, and has not been peer reviewed."
)


def estimand(found: Findings) -> dict[str, str]:
    first = found.first
    if found.plan.is_published:
        return {}
    control, treated = arm_names(first)
    rows = _conditions(first, ", from the rows where ", of_rows=True)
    return {
        "Treatments": f"{treated} against {control}.",
        "Population": f"{population(found)}.",
        "Variable": f"{filled(wording_of(first).variable, first)}{rows}.",
        "Summary": f"{measure_name(first)}, over that population (marginal).",
        "Intercurrent events": "The options state no strategy. Values are analysed as the data "
        "give them.",
        "Missing data": " ".join(_missing_data(first)),
    }


def population(found: Findings, place: object = None) -> str:
    first = found.first
    place = place or ("each region in turn" if found.overall else first.labels.target)
    return f"Patients in {place}" + _conditions(first, ", where ", of_rows=False)


def _conditions(found: Population, start: str, of_rows: bool) -> str:
    conditions = [
        each
        for each in found.plan.conditions
        if (each.is_adams_for_rows or each.column in found.labels.of_rows) == of_rows
    ]
    return start + in_words(conditions, found.plan.id) if conditions else ""


def _missing_data(found: Population) -> Iterator[str]:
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
    yield from filter(None, [wording_of(found).missing, *sentences])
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


def methods_paragraph(found: Findings) -> str:
    wording = wording_of(found.first)
    if found.plan.is_published:
        return f"{wording.method} {GUARDED_ORIGIN}"
    compared = [
        _overall_method(found),
        _consistency_method(found),
        wording.unmodelled_method,
    ]
    return " ".join(
        [*target_sentences(found.first, found.plan.pool), *compared * bool(found.overall)]
    )


def _consistency_method(found: Findings) -> str:
    if found.consistency and found.consistency.is_conventional:
        return (
            "The PMDA's Methods 1 and 2 were applied to the Conventional estimates. Cochran's Q, "
            "Gail and Simon's test, and a normal hierarchical model with a half-normal prior on "
            "the SD between regions were applied to GC-local's estimates."
        )
    return (
        "Consistency was checked on GC-local's estimates, by Cochran's Q, Gail and Simon's test, "
        "the PMDA's Methods 1 and 2, and a normal hierarchical model with a half-normal prior on "
        "the SD between regions."
    )


def _overall_method(found: Findings) -> str:
    if found.overall_method:
        return found.overall_method
    usual = usual_overall_method(found.first.endpoint.name)
    if found.first.description.score:  # Only a result that version 0.4 stored comes here.
        return f"{usual} That effect takes no prognostic score."
    return usual


def target_sentences(result: Population, pool: object) -> Iterator[str]:
    plan, description = result.plan, result.description
    if method := wording_of(result).method:
        yield method.format(plan=plan)
    if pool:
        groups = "all other regions" if pool == "others" else "some regions"
        yield f"For the models, {groups} were pooled."

    covariates = covariates_name(result)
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
    if description.score:
        columns = ", ".join(variable_name(result, name) for name in plan.prognostic)
        yield (
            f"The prognostic score is a ridge regression (cv.glmnet, lambda.min) on {columns}, "
            "fitted in the other regions alone, with region and arm unpenalised. A gap takes their "
            "mean, or a level of its own, and each patient who trained it has a score out of fold. "
            "It uses no outcome or arm of the target, and the averages and the conventional "
            "analysis do not use it."
        )
    if plan.selector.method and description.fold_sizes:
        yield (
            f"{plan.selector.method} adds each term's interaction with each other region, and "
            f"selects among those by {plan.selector.described()}, with the penalty at "
            f"lambda.{plan.selector.rule} of {len(description.fold_sizes)}-fold cross-validation "
            f"({_folds(result)}) and no refit."
        )
    if plan.selector.center:
        yield "For that selection, the arm and covariates were centred at the target's means."
    again = ", with the selection repeated in each" * bool(plan.selector.method)
    again += ", and the prognostic score held fixed" * bool(description.score)
    yield _VARIANCES[plan.variance].format(
        replicates=plan.replicates, seed=plan.seed, selection=again
    )
    if result.resampled:
        yield "Intervals and p-values are by the percentile method."
    if plan.strata:
        strata = ", ".join(map(str, dict.fromkeys([plan.region, *plan.strata])))
        yield f"They allow for permuted blocks within strata of {strata}."
    if GUARDED in result.effects:
        tests = "score tests" if plan.variance == "score" else "t tests, with the HC3 variance"
        yield (
            "The guarded estimate moves GC-local toward the other regions' estimate by at most "
            "0.46 of its standard error, and less as they part. The guarded interval and p-value "
            f"invert GC-local's {tests}, each tilted by an independent estimate from the "
            "other regions. Their error is not split evenly between the sides, so a one-sided "
            "test uses GC-local."
        )
        yield GUARDED_ORIGIN
    if plan.better:
        yield f"The hypothesis test is of {' '.join(hypothesis(result))}."
    yield "The notes state any departure from these methods that the data required."


def _folds(result: Population) -> str:
    plan, selector = result.plan, result.plan.selector
    if isinstance(plan.folds, str):
        return f"folds from column {plan.folds}"
    repeats = f", averaged over {selector.repeats} draws" if selector.repeats > 1 else ""
    if selector.r_seed is not None:
        return f"the folds of R's set.seed({selector.r_seed}){repeats}"
    return f"folds balanced over region and arm, seed {plan.seed}{repeats}"


def provenance(found: Findings) -> list[tuple[str, str]]:
    """What a second statistician needs to find the same data, options and software."""
    origin, rows = found.origin, []
    for name, path, digest in zip(
        ("Data", "Joined"), (origin.source, origin.joined), origin.file_hashes, strict=True
    ):
        if path:
            # This class splits at either kind of slash, wherever the result was made.
            file = PureWindowsPath(path).name
            rows.append((f"{name} file", file + f", SHA-256 {digest}" * bool(digest)))
    for label, each in found.results.items():
        own, suffix = each.description, f" ({label})" * bool(found.overall)
        if own.data_sha256:
            rows.append((f"Analysed data{suffix}", f"SHA-256 {own.data_sha256}"))
        if sizes := own.fold_sizes:
            span = f"{len(sizes)} of {min(sizes):,} to {max(sizes):,} patients"
            rows.append((f"Folds{suffix}", f"{span}, SHA-256 {own.folds_sha256}"))
    options = as_keywords(found.plan)
    if "where" in options:
        conditions = without_ids(found.plan.conditions, found.plan.id)
        options["where"] = as_plain(as_written(conditions))
    if found.overall and "target" in options:
        options |= {"target": "each region in turn", "pool": as_plain(found.plan.pool)}
    options |= {name: value for name, value in asdict(origin.reading).items() if value is not None}
    shown = [f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()]
    return [*rows, ("Options", "; ".join(shown)), *found.versions.items()]
