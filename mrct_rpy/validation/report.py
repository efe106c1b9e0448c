"""The outcome of a validation, for the terminal and as a page to file."""

import platform
from datetime import datetime, timezone

from mrct_rpy import r
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.formats.html import as_page
from mrct_rpy.report.formats.text import wrapped
from mrct_rpy.validation.requirements import Check, Requirement


def _conclusion(requirements: list[Requirement]) -> str:
    met, checks = sum(r.met for r in requirements), sum(len(r.checks) for r in requirements)
    word = "PASSED" if met == len(requirements) else "FAILED"
    return f"{word}: {met} of {len(requirements)} requirements are met, by {checks} checks."


def _cells(check: Check) -> list[str]:
    figures = f"{check.expected:.12g}", f"{check.found:.12g}", f"{check.tolerance:g}"
    return [check.name, *figures, "pass" if check.passed else "FAIL"]


def validation_text(requirements: list[Requirement]) -> str:
    lines = []
    for each in requirements:
        lines.append(wrapped(f"{'pass' if each.met else 'FAIL'}  {each.text} {each.problem}"))
        failed = (_cells(check) for check in each.checks if not check.passed)
        lines += ["      {}: expected {}, found {}, tolerance {}".format(*row) for row in failed]
    return "\n".join([*lines, "", _conclusion(requirements)])


def validation_page(requirements: list[Requirement], reference: str) -> str:
    about = [
        ("", ""),
        ("Run at", datetime.now(timezone.utc).strftime("%Y-%m-%d %H:%M UTC")),
        ("System", platform.platform()),
        *r.software().items(),
        ("Stored values", reference),
    ]
    limit = "These checks support your validation of this installation. They do not replace it."
    sections = [Section("", _conclusion(requirements), limit, Table(about, align="left"))]
    for number, each in enumerate(requirements, start=1):
        rows = [["check", "expected", "found", "tolerance", "outcome"], *map(_cells, each.checks)]
        heading = f"Requirement {number}, {'met' if each.met else 'NOT MET'}. {each.text}"
        sections.append(Section(heading, each.problem, Table(rows)))
    return as_page("Installation qualification of mrct-rpy", sections)
