"""The estimand's attributes (ICH E9(R1)), as far as the options fix them."""

from __future__ import annotations

from collections.abc import Iterator

from mrct_rpy.findings.every_region import Findings, results_of
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import count, listing
from mrct_rpy.report.wording.names import arm_names, estimands_variable, measure_name
from mrct_rpy.trial.endpoints import endpoint_of


def estimand(found: Findings) -> dict[str, str]:
    first = results_of(found)[0]
    control, treated = arm_names(first)
    return {
        "Treatments": f"{treated} against {control}.",
        "Population": f"{population(found)}.",
        "Variable": f"{estimands_variable(first)}.",
        "Summary": f"{measure_name(first).removesuffix(' in %')}, over that population (marginal).",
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
    yield from filter(None, [endpoint_of(plan).missing, *sentences])
    if left := sum(sum(counts) for _, *counts in found.description.missing):
        yield f"Left out, for a missing value: {count(left, 'patient')} of the whole trial."
    else:
        yield "No row was left out for a missing value."
