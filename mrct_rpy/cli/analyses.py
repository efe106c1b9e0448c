"""The commands that analyse a trial, or a table of its regions' estimates."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import click

from mrct_rpy.analysis import analyse
from mrct_rpy.analysis.explanation import explained
from mrct_rpy.analysis.robustness import REPLICATES, SHIFTS, run_stress_test
from mrct_rpy.cli.console import name_keys_from_now_on, say
from mrct_rpy.cli.flags import (
    ANALYSIS_KEYWORDS,
    SELECTOR_SETTINGS,
    command,
    parse_names,
    parse_numbers,
    take_selector,
    warn_of_unused,
)
from mrct_rpy.cli.output import Output, TableOutput, save_each
from mrct_rpy.findings.plan_file import (
    files_named_in,
    read_plan_file,
    read_report_plan,
    with_data_checked,
)
from mrct_rpy.notes import with_flags
from mrct_rpy.plan import Compute, Plan, Reading
from mrct_rpy.plan.declaring import take
from mrct_rpy.plan.keywords import Roles, Shrinkage
from mrct_rpy.plan.plan import TABLE_KEYWORDS, from_keywords
from mrct_rpy.plan.unused import NEEDS_NO_FOLDS, unused_computing, unused_settings
from mrct_rpy.report.formats.destinations import check_destinations
from mrct_rpy.report.formats.files import (
    EXPLANATION_SUFFIXES,
    REPORT_SUFFIXES,
    SUFFIXES,
    save_explanation,
)
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.robustness import plot_stress_test
from mrct_rpy.report.sections.explanation import with_notes
from mrct_rpy.report.sections.robustness import robustness_section
from mrct_rpy.tables.load import Inputs


@command(Roles, "target", *ANALYSIS_KEYWORDS, Output)
@click.argument("file")
def estimate(file: str, **flags: Any) -> None:
    """Estimate one region's treatment effect from FILE.

    FILE is CSV, Excel, SAS, Stata, SPSS, Parquet, R or Dataset-JSON, in gzip or zip too.

    The summary opens with the guarded row, which is the one to report. Its estimate borrows from
    the other regions, and its interval is as reliable as the region's own. That row is this
    package's, and is not peer reviewed. The paper's five methods follow it.

    \b
    A risk difference in Japan, adjusted for age and sex:
      mrct estimate trial.csv --outcome response --treatment arm \\
          --region country --target Japan --covariates age,sex

    \b
    Two arms of an ADaM study, in the folder that `mrct example` writes:
      mrct estimate adqs.xpt --join adsl.xpt --where "AVISIT=Week 12" \\
          --outcome CHG --covariates BASE --variance hc3 --treatment TRT01P \\
          --treated "Drug 20 mg" --control Placebo --region COUNTRY \\
          --target JPN --out report.html
    """
    _analyse_and_deliver(file, flags)


@command(Roles, *ANALYSIS_KEYWORDS, Shrinkage, Output)
@click.argument("file")
def regions(file: str, **flags: Any) -> None:
    """Take each region of FILE in turn as the target, beside the overall effect.

    \b
    Example:
      mrct regions trial.csv --outcome response --treatment arm --region country \\
          --covariates age,sex --jobs 2 --out regions.html
    """
    _analyse_and_deliver(file, flags)


@command("join", Compute, Output)
@click.argument("plan")
@click.option(
    "--data", metavar="PATH", help="The trial's file, in place of the one at the plan's top."
)
def run(plan: str, data: str | None, join: str | None, **flags: Any) -> None:
    """Run PLAN, a TOML file whose keys are the keywords of mrct.estimate.

    A plan with no target compares every region. `mrct estimate … --out plan.toml` writes one. With
    several [[analysis]] it is a regional report, and `mrct example` writes one of those. A
    report cannot be saved as .R, .toml or .txt.

    \b
    Example:
      mrct run plan.toml --out report.html --out tables.rtf
    """
    output = take(Output, flags)
    compute = take(Compute, flags)
    name_keys_from_now_on()

    def destinations(suffixes: Collection[str]) -> list[Path]:
        sources = (data, join, *files_named_in(plan))
        return output.destinations(
            *sources, suffixes=suffixes, plan_file=plan, checkpoint=compute.checkpoint
        )

    report_plan = read_report_plan(plan, data, join)
    if report_plan is not None:
        paths = destinations(REPORT_SUFFIXES)
        output.check_report(paths, report_plan)
        # The plans of one analysis differ only in their dose, so the first stands for all.
        first_plans = [analysis.plans[0] for analysis in report_plan.analyses]
        warn_of_unused(unused_computing(first_plans))
        output.deliver_report(paths, report_plan, compute)
        return

    inputs, single_plan, data_digest = read_plan_file(plan, data, join)
    paths = destinations(SUFFIXES)
    output.check(paths)
    warn_of_unused(unused_computing([single_plan], output.include))
    findings = with_data_checked(analyse(inputs, single_plan, compute), data_digest)
    output.deliver(paths, findings, compute)


@command(*TABLE_KEYWORDS, Reading, Output)
@click.argument("file")
@click.option("--mixture", metavar="LABEL", multiple=True, help="Add this region's mixture prior.")
def published(file: str, mixture: tuple[str, ...], **flags: Any) -> None:
    """Give each region's guarded row, and check consistency, from FILE's one row a region.

    It needs no R.

    \b
    Example:
      mrct published table.csv --region region --estimate hr --conf-low low --conf-high high \\
          --ratio --patients events --better lower --mixture Japan --out report.html
    """
    _analyse_and_deliver(file, flags, mixture_regions=mixture)


@command(
    Roles,
    "target",
    *(name for name in ANALYSIS_KEYWORDS if name != "replicates"),  # It is declared below.
    TableOutput,
)
@click.argument("file")
@click.option(
    "--shifts",
    metavar="X,Y",
    default=",".join(map(str, SHIFTS)),
    show_default=True,
    callback=parse_numbers,
    help="The other regions' effect less the target's, in GC-local's standard errors.",
)
@click.option("--replicates", default=REPLICATES, show_default=True, help="Trials at each shift.")
def stress(file: str, shifts: list[float], replicates: int, **flags: Any) -> None:
    """Show how each method would do in trials like FILE's, were the other regions to differ.

    It takes the flags of `mrct estimate`. Its --checkpoint is a folder.

    \b
    Example:
      mrct stress trial.csv --outcome response --treatment arm --region country \\
          --target Japan --covariates age,sex --jobs 4 --out stress.png
    """
    output = take(TableOutput, flags)
    inputs, plan, compute = _analysis_from_flags(file, flags)
    paths = output.destinations(*inputs.paths, checkpoint=compute.checkpoint)
    if "folds" in unused_settings([plan]):
        warn_of_unused({"folds": NEEDS_NO_FOLDS})
    # The checkpoint is the simulated trials' folder, so the real trial's analysis keeps none.
    target = analyse(inputs, plan, replace(compute, checkpoint=None)).first
    stress_test = run_stress_test(target, compute, shifts, replicates)
    text = as_text(robustness_section(stress_test), with_flags, titled=False)
    plot = partial(plot_stress_test, stress_test)
    notes = [with_flags(note) for note in stress_test.note_records]
    output.show(paths, text, stress_test.table, plot, json_extras={"notes": notes})


@command(Roles, "target", *ANALYSIS_KEYWORDS, "decimals", "title")
@click.argument("file")
@click.option(
    "--factors",
    metavar="A,B",
    multiple=True,
    required=True,
    callback=parse_names,
    help="Baseline columns.",
)
@click.option(
    "--out", metavar="PATH", multiple=True, help="Save .html, .rtf, .txt, .xlsx, .csv or a picture."
)
def explain(file: str, out: tuple[str, ...], **flags: Any) -> None:
    """Give each baseline factor's part in the gap between the target and FILE's other regions.

    It takes the flags of `mrct estimate`. It fits no lasso, and its variance is always HC3,
    whatever --variance says.

    \b
    Example:
      mrct explain trial.csv --outcome response --treatment arm --region country \\
          --target Japan --factors age,weight,biomarker --out why.html
    """
    inputs = take(Inputs, flags, file)
    take(Compute, flags)  # These flags are checked and removed, but not used.
    paths = check_destinations(out, *inputs.paths, suffixes=EXPLANATION_SUFFIXES)
    warn_of_unused(_unused_by_explain(flags))
    flags["selector"] = take_selector(flags)
    explanation, findings = explained(inputs, flags)
    say(as_text(with_notes(explanation, findings), with_flags))
    save_each(paths, partial(save_explanation, explanation, findings))


def _unused_by_explain(flags: dict[str, Any]) -> dict[str, str]:
    """Return the flags of `mrct estimate` that `mrct explain` cannot use, each with the reason."""
    reasons = dict.fromkeys(("selector", *SELECTOR_SETTINGS), "mrct explain fits no lasso")
    if flags["selector"] == "none":
        del reasons["selector"]
    if not flags["prognostic"]:  # Only a prognostic score would need folds here.
        reasons |= dict.fromkeys(("folds", "seed"), "mrct explain draws no folds")
    if flags["variance"] != "hc3":
        reasons["variance"] = "mrct explain chooses the variance itself"
    for name in ("replicates", "jobs", "scheduler", "checkpoint"):
        reasons[name] = "mrct explain draws no replicates"
    for name in ("margin", "better", "primary"):
        reasons[name] = "mrct explain gives no verdict"
    return reasons


class _Analysis(NamedTuple):
    """What a command's flags ask for: which data, which analysis, and where it runs."""

    inputs: Inputs
    plan: Plan
    compute: Compute


def _analysis_from_flags(file: str, flags: dict[str, Any]) -> _Analysis:
    """Turn flags into an analysis of `file`. The output flags must be removed already."""
    inputs = take(Inputs, flags, file)
    compute = take(Compute, flags)
    if "selector" in flags:  # `mrct published` has no such flag.
        flags["selector"] = take_selector(flags)
    return _Analysis(inputs, from_keywords(flags), compute)


def _analyse_and_deliver(
    file: str, flags: dict[str, Any], mixture_regions: Sequence[str] = ()
) -> None:
    """Check the flags and the outputs, and only then analyse `file`, print and save.

    `mixture_regions` are the regions that also get an analysis with a robust mixture prior.
    """
    output = take(Output, flags)
    inputs, plan, compute = _analysis_from_flags(file, flags)
    paths = output.destinations(*inputs.paths, suffixes=SUFFIXES, checkpoint=compute.checkpoint)
    output.check(paths, mixture_regions)
    warn_of_unused(unused_settings([plan]) | unused_computing([plan], output.include))
    findings = analyse(inputs, plan, compute)
    output.deliver(paths, findings, compute, mixture_regions)
