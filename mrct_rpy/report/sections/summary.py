"""The summary: what printing a result shows."""

from mrct_rpy.findings.results import Findings
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Gap, Section, Table
from mrct_rpy.report.wording.answer import answer, answers
from mrct_rpy.report.wording.names import (
    effect_unit,
    measure_heading,
    model_name,
    question,
    share_of_trial,
    with_model,
)
from mrct_rpy.report.wording.regions import consistency_rows, consistency_sentences, regions_rows
from mrct_rpy.report.wording.summary import (
    borrowed_sentence,
    methods_table,
    missing_sentence,
    settings_sentence,
)


def summary_section(found: Findings) -> Section:
    first, plan = found.first, found.plan
    ending = settings_sentence(plan.selector), *as_shown(found.notes), missing_sentence(first)
    if found.overall:
        return Section(
            question(found),
            Gap(),
            *answers(found),
            Gap(),
            with_model(measure_heading(first), first),
            Table(regions_rows(found)),
            *consistency_sentences(found),
            Table(consistency_rows(found)),
            *ending,
        )
    which = "five" if plan.selector.method else "unpenalised"
    heading = "Estimates" if plan.rows else f"The paper's {which} methods"
    return Section(
        f"{question(found)} ({share_of_trial(first)})",
        Gap(),
        *answer(first),
        Gap(),
        f"{heading} ({'in %, ' * (effect_unit(first) == 100)}{model_name(first)})",
        Table(methods_table(first, plan.chosen_rows())),
        borrowed_sentence(first),
        *ending,
    )
