"""What was estimated and how: the estimand (ICH E9(R1)), the methods and the provenance."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import PureWindowsPath

from mrct_rpy.findings.overall_method import usual_overall_method
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.notes import count, listing
from mrct_rpy.plan import Plan
from mrct_rpy.plan.plan import as_keywords, as_plain
from mrct_rpy.plan.where import Condition, as_written, in_words, without_ids
from mrct_rpy.report.wording import names
from mrct_rpy.report.wording.answer import claim_name, describe_test
from mrct_rpy.report.wording.endpoints import wording_of
from mrct_rpy.tables.load import Origin

GUARDED_ORIGIN = (
    "The guarded row is this package's own combination of published ideas (Hoff; Efron and "
    "Morris). It is not part of the paper by Zhang and others, and has not been peer reviewed."
)

# The bootstrap is not here, because its sentence depends on the plan.
_VARIANCE_SENTENCES = {
    "plugin": (
        "Standard errors are from the influence function, and intervals and p-values are Wald."
    ),
    "hc3": (
        "Standard errors are from the influence function with the HC3 correction for leverage, "
        "and intervals and p-values use the t distribution."
    ),
    "score": (
        "Intervals and p-values are Miettinen and Nurminen's score ones, on each method's risks "
        "and the effective sample sizes that its adjustment earns; standard errors are HC3."
    ),
}


# The estimand.


def estimand(findings: Findings) -> dict[str, str]:
    """Return each attribute of the estimand with its description. A published table has none."""
    if findings.plan.is_published:
        return {}
    first = findings.first
    control, treated = names.arm_names(first)
    return {
        "Treatments": f"{treated} against {control}.",
        "Population": f"{population(findings)}.",
        "Variable": f"{_describe_variable(first)}.",
        "Summary": f"{names.measure_name(first)}, over that population (marginal).",
        "Intercurrent events": (
            "The options state no strategy. Values are analysed as the data give them."
        ),
        "Missing data": " ".join(_missing_data_sentences(first)),
    }


def population(findings: Findings, place: object = None) -> str:
    """Describe the patients analysed, as in "Patients in Japan, where ITTFL is Y".

    `place` is by default the target, or each region in turn.
    """
    first = findings.first
    if not place:
        place = "each region in turn" if findings.overall else first.labels.target
    conditions = [
        condition
        for condition in first.plan.conditions
        if not _chooses_rows(condition, first.labels.of_rows)
    ]
    if not conditions:
        return f"Patients in {place}"
    return f"Patients in {place}, where {in_words(conditions, first.plan.id)}"


def _describe_variable(result: Population) -> str:
    """Describe the outcome, with any conditions that choose among each patient's rows."""
    variable = names.fill_template(wording_of(result).variable, result)
    conditions = [
        condition
        for condition in result.plan.conditions
        if _chooses_rows(condition, result.labels.of_rows)
    ]
    if not conditions:
        return variable
    return f"{variable}, from the rows where {in_words(conditions, result.plan.id)}"


def _chooses_rows(condition: Condition, row_columns: Sequence[object]) -> bool:
    """Return whether a condition chooses among a patient's rows, and not among patients.

    It does if its column is one of `row_columns`, or is one by which ADaM tells a patient's rows
    apart, such as PARAMCD.
    """
    return condition.chooses_adam_rows or condition.column in row_columns


def _missing_data_sentences(result: Population) -> Iterator[str]:
    """Yield what counts as missing, what was filled in, and how many patients were left out."""
    plan = result.plan
    endpoint_sentence = wording_of(result).missing
    if endpoint_sentence:
        yield endpoint_sentence
    if plan.all_subjects:
        yield "A subject of the subject-level table with no row has a missing outcome."
    if plan.missing_codes:
        yield f"These values are missing: {listing(plan.missing_codes)}."
    if plan.fill_outcome is not None:
        yield f"A missing outcome is taken as {plan.fill_outcome!r}."
    if plan.fill_covariates:
        yield (
            "A missing covariate is given the whole trial's mean and an indicator, or a category "
            "of its own, without regard to arm."
        )
    if plan.imputation is not None:
        yield f"The imputations in {plan.imputation} are pooled by Rubin's rules."

    n_left_out = sum(sum(counts_by_arm) for _region, *counts_by_arm in result.description.missing)
    if n_left_out > 0:
        yield f"Left out, for a missing value: {count(n_left_out, 'patient')} of the whole trial."
    else:
        yield "No row was left out for a missing value."


# The methods.


def methods_paragraph(findings: Findings) -> str:
    """Return the statistical methods of an analysis, as one paragraph."""
    wording = wording_of(findings.first)
    if findings.plan.is_published:
        return f"{wording.method} {GUARDED_ORIGIN}"
    sentences = list(target_sentences(findings.first, findings.plan.pool))
    if findings.overall:
        sentences.append(_overall_method(findings))
        sentences.append(_consistency_method(findings))
        sentences.append(wording.unmodelled_method)
    return " ".join(sentences)


def _overall_method(findings: Findings) -> str:
    """Say how the whole trial's effect was estimated."""
    if findings.overall_method:
        return findings.overall_method
    usual_method = usual_overall_method(findings.first.endpoint.name)
    # With a prognostic score, `overall_method` is empty only in a result that version 0.4 stored.
    if findings.first.description.score:
        return f"{usual_method} That effect takes no prognostic score."
    return usual_method


def _consistency_method(findings: Findings) -> str:
    """Say which checks of consistency were made, and on which estimates."""
    if findings.consistency and findings.consistency.is_conventional:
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


def target_sentences(result: Population, pool: object) -> Iterator[str]:
    """Yield the sentences that describe how one target was analysed.

    `pool` is the option of that name as the user gave it: "others", groups of regions, or nothing.
    """
    plan = result.plan
    endpoint_method = wording_of(result).method
    if endpoint_method:
        yield endpoint_method.format(plan=plan)
    if pool == "others":
        yield "For the models, all other regions were pooled."
    elif pool:
        yield "For the models, some regions were pooled."
    yield _working_model_sentences(result)
    if result.description.score:
        yield _prognostic_score_sentences(result)
    yield from _selection_sentences(result)
    yield from _variance_sentences(result)
    if GUARDED in result.effects:
        yield _guarded_sentences(plan.variance)
        yield GUARDED_ORIGIN
    if plan.better:
        yield f"The hypothesis test is of {claim_name(plan.null)} {describe_test(result)}."
    yield "The notes state any departure from these methods that the data required."


def _working_model_sentences(result: Population) -> str:
    """Describe the Ave and GC methods, with the terms of the working model."""
    covariates = names.covariates_name(result)
    if not covariates:
        terms = "treatment alone"
    elif result.plan.treatment_interactions:
        terms = f"treatment and {covariates}, with treatment-by-covariate interactions"
    else:
        terms = f"treatment and {covariates}, without treatment-by-covariate interactions"
    model = FAMILIES[result.description.family].model
    return (
        f"The Ave methods compare the arms' averages. The GC methods fit a {model} working model "
        f"on {terms}, and average its predictions under each arm over the target's patients "
        "(g-computation). The pooled methods use every region, and the local methods the target "
        "alone."
    )


def _prognostic_score_sentences(result: Population) -> str:
    """Say how the prognostic score was fitted. In this text, a gap is a missing value."""
    columns = ", ".join(names.variable_name(result, column) for column in result.plan.prognostic)
    return (
        f"The prognostic score is a ridge regression (cv.glmnet, lambda.min) on {columns}, "
        "fitted in the other regions alone, with region and arm unpenalised. A gap takes their "
        "mean, or a level of its own, and each patient who trained it has a score out of fold. "
        "It uses no outcome or arm of the target, and the averages and the conventional "
        "analysis do not use it."
    )


def _selection_sentences(result: Population) -> Iterator[str]:
    """Yield how the selector chose the terms that the target shares with each other region.

    A shared term has the same coefficient in both regions. Without selection, `selector.method`,
    which names the selector's row of results, is empty.
    """
    selector = result.plan.selector
    n_folds = len(result.description.fold_sizes)
    if selector.method and n_folds > 0:
        yield (
            f"{selector.method} adds each term's interaction with each other region, and "
            f"selects among those by {selector.described()}, with the penalty at "
            f"lambda.{selector.rule} of {n_folds}-fold cross-validation "
            f"({_describe_folds(result.plan)}) and no refit."
        )
    if selector.center:
        yield "For that selection, the arm and covariates were centred at the target's means."


def _describe_folds(plan: Plan) -> str:
    """Say where the folds of the cross-validation came from."""
    if isinstance(plan.folds, str):
        return f"folds from column {plan.folds}"
    selector = plan.selector
    if selector.r_seed is None:
        folds = f"folds balanced over region and arm, seed {plan.seed}"
    else:
        folds = f"the folds of R's set.seed({selector.r_seed})"
    if selector.repeats > 1:
        return f"{folds}, averaged over {selector.repeats} draws"
    return folds


def _variance_sentences(result: Population) -> Iterator[str]:
    """Yield how the standard errors, intervals and p-values were found."""
    plan = result.plan
    if plan.variance == "bootstrap":
        yield _bootstrap_sentence(result)
    else:
        yield _VARIANCE_SENTENCES[plan.variance]
    if result.resampled:
        yield "Intervals and p-values are by the percentile method."
    if plan.strata:
        yield f"They allow for permuted blocks within strata of {names.strata_name(plan)}."


def _bootstrap_sentence(result: Population) -> str:
    """Say how the patients were resampled, and which steps each resample repeated."""
    plan = result.plan
    sentence = (
        f"Standard errors are from {plan.replicates:,} bootstrap resamples within region and arm "
        f"(seed {plan.seed})"
    )
    if plan.selector.method:
        sentence += ", with the selection repeated in each"
    if result.description.score:
        sentence += ", and the prognostic score held fixed"
    return f"{sentence}."


def _guarded_sentences(variance: str) -> str:
    """Describe the guarded estimate, and the tests that its interval inverts."""
    tests = "score tests" if variance == "score" else "t tests, with the HC3 variance"
    return (
        "The guarded estimate moves GC-local toward the other regions' estimate by at most "
        "0.46 of its standard error, and less as they part. The guarded interval and p-value "
        f"invert GC-local's {tests}, each tilted by an independent estimate from the "
        "other regions. Their error is not split evenly between the sides, so a one-sided "
        "test uses GC-local."
    )


# The provenance.


def provenance(findings: Findings) -> list[tuple[str, str]]:
    """Return what a second statistician needs to find the same data, options and software.

    Each row is a name and its value.
    """
    return [
        *_file_rows(findings.origin),
        *_analysed_data_rows(findings),
        ("Options", _describe_options(findings)),
        *findings.versions.items(),
    ]


def _file_rows(origin: Origin) -> Iterator[tuple[str, str]]:
    """Yield the name and any hash of the data file and the file joined to it, if each is a file."""
    roles = ("Data file", "Joined file")
    paths = (origin.source, origin.joined)
    for role, path, digest in zip(roles, paths, origin.file_hashes, strict=True):
        if not path:
            continue
        # This class splits at either kind of slash, wherever the result was made.
        file_name = PureWindowsPath(path).name
        if digest:
            yield role, f"{file_name}, SHA-256 {digest}"
        else:
            yield role, file_name


def _analysed_data_rows(findings: Findings) -> Iterator[tuple[str, str]]:
    """Yield the hashes of each target's analysed data and folds, with the sizes of the folds."""
    for label, result in findings.results.items():
        description = result.description
        region_suffix = f" ({label})" if findings.overall else ""
        if description.data_sha256:
            yield f"Analysed data{region_suffix}", f"SHA-256 {description.data_sha256}"
        sizes = description.fold_sizes
        if sizes:
            folds = f"{len(sizes)} of {min(sizes):,} to {max(sizes):,} patients"
            yield f"Folds{region_suffix}", f"{folds}, SHA-256 {description.folds_sha256}"


def _describe_options(findings: Findings) -> str:
    """List the options of the analysis and of reading its file, each with its value as JSON."""
    plan = findings.plan
    options = as_keywords(plan)
    if "where" in options:
        # A report must not name a subject.
        conditions = without_ids(plan.conditions, plan.id)
        options["where"] = as_plain(as_written(conditions))
    if findings.overall and "target" in options:
        options["target"] = "each region in turn"
        options["pool"] = as_plain(plan.pool)
    for name, value in asdict(findings.origin.reading).items():
        if value is not None:
            options[name] = value
    return "; ".join(
        f"{name} = {json.dumps(value, ensure_ascii=False)}" for name, value in options.items()
    )
