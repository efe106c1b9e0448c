"""The outcome of a validation, for the terminal and as a page to file."""

import platform
from datetime import datetime, timezone

from mrct_rpy import r
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.formats.html import as_page
from mrct_rpy.report.formats.text import wrapped
from mrct_rpy.validation.requirements import Check, Requirement

_CHECK_HEADINGS = ("check", "expected", "found", "tolerance", "outcome")


def validation_text(requirements: list[Requirement]) -> str:
    """Return a line for each requirement and for each failed check, and then the conclusion."""
    lines = []
    for requirement in requirements:
        outcome = "pass" if requirement.met else "FAIL"
        lines.append(wrapped(f"{outcome}  {requirement.text} {requirement.problem}"))
        for check in requirement.checks:
            if not check.passed:
                line = "      {check}: expected {expected}, found {found}, tolerance {tolerance}"
                lines.append(line.format_map(_cells_by_heading(check)))
    return "\n".join([*lines, "", _conclusion(requirements)])


def validation_page(requirements: list[Requirement], reference: str) -> str:
    """Return an HTML page of every check. `reference` names the source of the stored values."""
    about_the_run = [
        ("", ""),  # The table has no headings.
        ("Run at", datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M UTC")),
        ("System", platform.platform()),
        *r.software().items(),
        ("Stored values", reference),
    ]
    caveat = "These checks support your validation of this installation. They do not replace it."
    sections = [Section("", _conclusion(requirements), caveat, Table(about_the_run, align="left"))]
    for number, requirement in enumerate(requirements, start=1):
        sections.append(_requirement_section(number, requirement))
    return as_page("Installation qualification of mrct-rpy", sections)


def _requirement_section(number: int, requirement: Requirement) -> Section:
    """Return a section that says whether the requirement is met, with a table of its checks."""
    if requirement.met:
        heading = f"Requirement {number}, met. {requirement.text}"
    else:
        heading = f"Requirement {number}, NOT MET. {requirement.text}"
    rows = [list(_CHECK_HEADINGS)]
    for check in requirement.checks:
        cells = _cells_by_heading(check)
        rows.append([cells[column] for column in _CHECK_HEADINGS])
    return Section(heading, requirement.problem, Table(rows))


def _cells_by_heading(check: Check) -> dict[str, str]:
    """Write a check's name, figures and outcome as text, under `_CHECK_HEADINGS`."""
    return {
        "check": check.name,
        "expected": f"{check.expected:.12g}",
        "found": f"{check.computed:.12g}",
        "tolerance": f"{check.tolerance:g}",
        "outcome": "pass" if check.passed else "FAIL",
    }


def _conclusion(requirements: list[Requirement]) -> str:
    """Say whether the installation passed, and count its requirements and checks."""
    n_met = len([requirement for requirement in requirements if requirement.met])
    n_checks = sum(len(requirement.checks) for requirement in requirements)
    verdict = "PASSED" if n_met == len(requirements) else "FAILED"
    return f"{verdict}: {n_met} of {len(requirements)} requirements are met, by {n_checks} checks."
