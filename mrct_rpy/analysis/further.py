"""The further analyses of one region, by the names that `include` takes."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mrct_rpy.analysis.mixture import run_mixture
from mrct_rpy.analysis.sensitivity import run_sensitivity
from mrct_rpy.analysis.stress_test import run_stress_test
from mrct_rpy.analysis.tipping_point import run_tipping_point
from mrct_rpy.findings.every_region import Findings, results_of
from mrct_rpy.findings.further import Further
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.plan import Compute, checks

ANALYSES: dict[str, Callable[[OneRegion, Compute], Further]] = {
    "tipping_point": lambda found, compute: run_tipping_point(found),
    "mixture": lambda found, compute: run_mixture(found),
    "sensitivity": run_sensitivity,
    "stress_test": run_stress_test,
}


def further_analyses(found: Findings, name: object, compute: Compute, *prior: Any) -> list[Further]:
    """The one of this name, for each region. `prior` has a mixture's settings."""
    if name == "mixture":
        return [run_mixture(each, *prior) for each in results_of(found)]
    run = ANALYSES[checks.one_of("include", name, ANALYSES)]
    return [run(each, replace(compute, checkpoint=None)) for each in results_of(found)]
