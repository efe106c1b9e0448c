"""The commands that analyse a trial, or a table of its regions' estimates."""

from dataclasses import replace
from functools import partial
from typing import Any

import click

from mrct_rpy.analysis import analyse
from mrct_rpy.analysis.explanation import explained
from mrct_rpy.analysis.robustness import REPLICATES, SHIFTS, run_stress_test
from mrct_rpy.cli.console import name_keys_from_now_on
from mrct_rpy.cli.flags import (
    ANALYSIS_KEYWORDS,
    SELECTOR_SETTINGS,
    command,
    parse_names,
    parse_numbers,
    take_selector,
    warn_of_unused,
)
from mrct_rpy.cli.output import Output, TableOutput, save_each, say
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
from mrct_rpy.plan.unused import unused_computing, unused_settings
from mrct_rpy.report.formats.files import (
    EXPLANATION_SUFFIXES,
    REPORT_SUFFIXES,
    SUFFIXES,
    check_destinations,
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
    _analyse(file, flags)


@command(
    Roles,
    *ANALYSIS_KEYWORDS,
    Shrinkage,
    Output,
)
@click.argument("file")
def regions(file: str, **flags: Any) -> None:
    """Take each region of FILE in turn as the target, beside the overall effect.

    \b
    Example:
      mrct regions trial.csv --outcome response --treatment arm --region country \\
          --covariates age,sex --jobs 2 --out regions.html
    """
    _analyse(file, flags)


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
    destinations = partial(output.destinations, plan_file=plan, checkpoint=compute.checkpoint)
    name_keys_from_now_on()
    report = read_report_plan(plan, data, join)
    if report is not None:
        paths = destinations(data, join, *files_named_in(plan), suffixes=REPORT_SUFFIXES)
        output.check_report(paths, report)
        warn_of_unused(unused_computing([analysis.plans[0] for analysis in report.analyses]))
        output.deliver_report(paths, report, compute)
        return
    inputs, analysis, digest = read_plan_file(plan, data, join)
    paths = destinations(data, join, *files_named_in(plan), suffixes=SUFFIXES)
    output.check(paths)
    warn_of_unused(unused_computing([analysis], output.include))
    found = with_data_checked(analyse(inputs, analysis, compute), digest)
    output.deliver(paths, found, compute)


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
    _analyse(file, flags, *mixture)


@command(
    Roles,
    "target",
    *(name for name in ANALYSIS_KEYWORDS if name != "replicates"),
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
    output, (inputs, plan, compute) = take(TableOutput, flags), _analysis(file, flags)
    paths = output.destinations(*inputs.paths, checkpoint=compute.checkpoint)
    if "folds" in unused_settings([plan]):
        warn_of_unused({"folds": "--selector none needs no folds"})
    result = analyse(inputs, plan, replace(compute, checkpoint=None)).first
    tested = run_stress_test(result, compute, shifts, replicates)
    text = as_text(robustness_section(tested), with_flags, titled=False)
    notes = [*map(with_flags, tested.note_records)]
    output.show(paths, text, tested.table, partial(plot_stress_test, tested), notes=notes)


@command(
    Roles,
    "target",
    *ANALYSIS_KEYWORDS,
    "decimals",
    "title",
)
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
    inputs, _ = take(Inputs, flags, file), take(Compute, flags)
    paths = check_destinations(out, *inputs.paths, suffixes=EXPLANATION_SUFFIXES)
    warn_of_unused(_unused_by_explain(flags))
    flags["selector"] = take_selector(flags)
    found, of = explained(inputs, flags)
    say(as_text(with_notes(found, of), with_flags))
    save_each(paths, partial(save_explanation, found, of))


def _unused_by_explain(flags: dict[str, Any]) -> dict[str, str]:
    """Return the flags of `mrct estimate` that `mrct explain` cannot use, each with the reason."""
    reasons = dict.fromkeys(("selector", *SELECTOR_SETTINGS), "mrct explain fits no lasso")
    if flags["selector"] == "none":
        del reasons["selector"]
    if not flags["prognostic"]:
        reasons |= dict.fromkeys(("folds", "seed"), "mrct explain draws no folds")
    if flags["variance"] != "hc3":
        reasons["variance"] = "mrct explain chooses the variance itself"
    for name in ("replicates", "jobs", "scheduler", "checkpoint"):
        reasons[name] = "mrct explain draws no replicates"
    for name in ("margin", "better", "primary"):
        reasons[name] = "mrct explain gives no verdict"
    return reasons


def _analysis(file: str, flags: dict[str, Any]) -> tuple[Inputs, Plan, Compute]:
    inputs, compute = take(Inputs, flags, file), take(Compute, flags)
    selector = {"selector": take_selector(flags)} if "selector" in flags else {}
    return inputs, from_keywords(flags | selector), compute


def _analyse(file: str, flags: dict[str, Any], *mixed: str) -> None:
    output, (inputs, plan, compute) = take(Output, flags), _analysis(file, flags)
    paths = output.destinations(*inputs.paths, suffixes=SUFFIXES, checkpoint=compute.checkpoint)
    output.check(paths, mixed)
    warn_of_unused(unused_settings([plan]) | unused_computing([plan], output.include))
    output.deliver(paths, analyse(inputs, plan, compute), compute, *mixed)
