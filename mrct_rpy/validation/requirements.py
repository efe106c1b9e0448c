"""Each requirement on an installation, and its checks, which all use the CGD trial."""

import json
import os
import subprocess
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.sparse import csc_array

from mrct_rpy import datasets, r
from mrct_rpy.analysis import analyse
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.findings.json_file import from_json, read_json
from mrct_rpy.findings.plan_file import read_plan_file
from mrct_rpy.findings.results import Findings
from mrct_rpy.plan import Compute, Plan
from mrct_rpy.plan.selectors import AdaptiveLasso
from mrct_rpy.r import environment, locate
from mrct_rpy.report.formats.files import save
from mrct_rpy.report.formats.r_script import compared_figures, further_figures
from mrct_rpy.tables.load import Inputs

REFERENCE = Path(__file__).with_name("reference.json")

_TOLERANCE_AGAINST_PLAIN_R = 1e-6
_TOLERANCE_BETWEEN_ROUTES = 1e-10
_N_FOLDS = 10
_CHARACTERS_QUOTED = 500

# Each case is an analysis of the CGD trial. Its keywords add to these, or replace them.
_COMMON_KEYWORDS: dict[str, Any] = {
    "outcome": "infected",
    "folds": "fold",
    "treatment": "treatment",
    "region": "region",
    "target": "US",
    "covariates": ["age"],
}
_COUNT = {"outcome": "infections", "family": "poisson", "scale": "ratio"}
_TIME = {"outcome": "days", "status": "infected", "horizon": 200}
_CASES: dict[str, dict[str, Any]] = {
    "binary": {},
    "count": _COUNT,
    "continuous": {"outcome": "weight"},
    "four regions, odds ratio": {
        "region": "hospital",
        "target": "US: other",
        "scale": "odds_ratio",
    },
    "HC3 and strata": {"variance": "hc3", "strata": ["inheritance"]},
    "R's own folds, centred": {"folds": 10, "selector": AdaptiveLasso(r_seed=1, center=True)},
    "separation": {"covariates": ["age", "steroids"]},
    "rate": _COUNT | {"exposure": "followup_days"},
    "restricted mean": _TIME | {"family": "rmst"},
    "risk by a time": _TIME | {"family": "risk"},
    "hazard ratio": {"outcome": "days", "status": "infected", "family": "cox"},
    "repeated measures": {"outcome": "size", "visit": "visit", "at": "weight", "id": "id"},
    "SCAD": {"selector": "scad"},
    "MCP": {"selector": "mcp"},
    "prognostic score": {"outcome": "weight", "target": "Europe", "prognostic": ["height", "sex"]},
}


# Runs the scripts 0.R, 1.R and so on, and writes the figures of each to 0.txt, 1.txt and so on.
# A script stops if it disagrees with the package, but by then it has computed its figures.
_RUN_EVERY_SCRIPT = """
for (number in 0:{last_number}) {{
  script <- new.env()
  try(source(paste0(number, ".R"), local = script))
  figures <- script$found[[1]]
  values <- c(t(figures), attr(figures, "further"))
  writeLines(sprintf("%.17g", values), paste0(number, ".txt"))
}}
"""


@dataclass(frozen=True)
class Check:
    """One figure that this installation computed, and the value that it should have."""

    name: str
    expected: float
    computed: float
    tolerance: float

    @property
    def passed(self) -> bool:
        """Whether the two values differ by no more than the tolerance. NaN never passes."""
        return abs(self.computed - self.expected) <= self.tolerance


@dataclass(frozen=True)
class Requirement:
    """One requirement on an installation, with the checks that were made of it."""

    text: str
    checks: tuple[Check, ...]
    problem: str = ""
    """Why the checks could not be run, or "" if they were."""

    @property
    def met(self) -> bool:
        """Whether there are checks, and all of them ran and passed."""
        if self.problem or not self.checks:
            return False
        return all(check.passed for check in self.checks)


def qualify(reference: Path = REFERENCE) -> list[Requirement]:
    """Check every requirement on this installation, with the stored values in `reference`."""
    stored = _read_stored_values(reference)
    installation = _Installation()
    with locate.scratch() as folder:
        return [
            _run_checks(
                "The figures equal stored values, which plain R computed.",
                installation.check_against_stored(stored),
            ),
            _run_checks(
                "The figures equal those of a plain R script, run now on this machine's R.",
                installation.check_against_r(folder),
            ),
            _run_checks(
                "Replicates and large trials give the figures of the public cv.glmnet.",
                installation.check_faster_routes(),
            ),
            _run_checks(
                "A saved result and a saved plan give back the same figures.",
                installation.check_round_trips(folder),
            ),
        ]


def _read_stored_values(path: Path) -> dict[str, dict[str, float]]:
    """Return the reference values, by the case's name and then by the figure's name."""
    try:
        stored = {}
        for case, figures in json.loads(path.read_bytes())["cases"].items():
            stored[case] = {name: float(value) for name, value in figures.items()}
        return stored
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read reference values from {path}: {error}.") from None


def _run_checks(text: str, checks: Iterator[Check]) -> Requirement:
    """Run a generator of checks to its end. If it raises an error, the requirement is not met.

    `text` states the requirement.
    """
    try:
        return Requirement(text, tuple(checks))
    except (FitError, InputError, KeyError) as error:
        return Requirement(text, checks=(), problem=f"{type(error).__name__}: {error}")


class _Installation:
    """Analyses the CGD trial on this machine, and yields the checks of each requirement."""

    def __init__(self) -> None:
        cgd = datasets.cgd()
        days = cgd["days_to_infection"].fillna(cgd["followup_days"])
        self._table = cgd.assign(fold=np.arange(len(cgd)) % _N_FOLDS + 1, days=days)
        # Several requirements need the same cases.
        self._analyse_once = cache(self._analyse)

    def _analyse(self, case: str, **changes: Any) -> Findings:
        """Analyse one of `_CASES`, with any changes to its keywords."""
        keywords = _COMMON_KEYWORDS | _CASES[case] | changes
        plan = Plan(**keywords)
        table = _as_two_visits(self._table) if plan.visit else self._table
        return analyse(Inputs(table), plan, Compute())

    def check_against_stored(self, stored: dict[str, dict[str, float]]) -> Iterator[Check]:
        """Compare each stored value with the figure of the same name.

        `stored` has the values by the name of a case of `_CASES`, and then by the figure's name.
        """
        for case, expected_by_name in stored.items():
            population = self._analyse_once(case).first
            computed = _by_method_and_name(compared_figures(population))
            computed["lambda"] = population.selection.lambda_
            computed["terms kept"] = len(population.selection.kept)
            for name, expected in expected_by_name.items():
                yield Check(f"{case}: {name}", expected, computed[name], _TOLERANCE_AGAINST_PLAIN_R)

    def check_against_r(self, folder: Path) -> Iterator[Check]:
        """Save each case as a plain R script in `folder`, run it, and compare its figures."""
        for number, case in enumerate(_CASES):
            save(self._analyse_once(case), folder / f"{number}.R")
        _run_numbered_scripts(folder, n_scripts=len(_CASES))
        for number, case in enumerate(_CASES):
            population = self._analyse_once(case).first
            computed = _by_method_and_name(compared_figures(population))
            for name, value in further_figures(population).items():
                computed[f"Guarded {name}"] = value
            # R wrote the same figures in the same order.
            values_in_r = _read_r_numbers(folder / f"{number}.txt")
            for (name, value), expected in zip(computed.items(), values_in_r, strict=True):
                if name.endswith(("delta", "delta_se")) or name.startswith("Guarded"):
                    yield Check(f"{case}: {name}", expected, value, _TOLERANCE_AGAINST_PLAIN_R)

    def check_faster_routes(self) -> Iterator[Check]:
        """Compare the faster fits, for replicates and large trials, with the public cv.glmnet."""
        yield from self._check_fast_path()
        yield from self._check_large_route()

    def _check_fast_path(self) -> Iterator[Check]:
        """Compare cases that are analysed in a batch, as replicates are, with single analyses."""
        cases = ["binary", "count", "continuous", "SCAD"]
        outcomes, _ = r.together([partial(self._analyse, case) for case in cases])
        for case, outcome in zip(cases, outcomes, strict=True):
            if not isinstance(outcome, Findings):
                raise outcome
            single = self._analyse_once(case)
            yield from _compare_findings(case, single, outcome, _TOLERANCE_BETWEEN_ROUTES)

    def _check_large_route(self) -> Iterator[Check]:
        """Compare a lasso on sparse columns, fitted fold by fold, with the ordinary fit."""
        table = self._table
        is_placebo = table["treatment"] == "placebo"
        shared_terms = np.column_stack([np.ones(len(table)), is_placebo, table["age"]])
        # These are the same three terms in the US, and 0 elsewhere.
        region_terms = np.where((table[["region"]] == "US").to_numpy(), shared_terms, 0.0)
        # glmnet adds the intercept. Only the three region terms are penalised.
        columns = np.hstack([shared_terms[:, 1:], region_terms])
        penalty = np.array([0, 0, 1, 1, 10.0])
        folds = table["fold"].to_numpy()[np.newaxis]  # One repeat of cross-validation.
        outcome_by_family = {"binomial": "infected", "poisson": "infections", "gaussian": "weight"}
        for family, outcome_name in outcome_by_family.items():
            fit_lasso = partial(
                r.fit_lasso,
                outcome=table[outcome_name].to_numpy(float),
                family=family,
                penalty=penalty,
                folds=folds,
                settings=AdaptiveLasso(),
            )
            public = fit_lasso(columns).coefficients
            large = fit_lasso(csc_array(columns), large=True).coefficients
            for term, (expected, computed) in enumerate(zip(public, large, strict=True)):
                name = f"{family}, sparse: coefficient {term}"
                yield Check(name, expected, computed, _TOLERANCE_BETWEEN_ROUTES)

    def check_round_trips(self, folder: Path) -> Iterator[Check]:
        """Save a result and its plan in `folder`, and compare what comes back from each."""
        original = self._analyse("binary", folds=_N_FOLDS)
        result_file = folder / "saved.json"
        plan_file = folder / "saved.toml"
        save(original, result_file)
        save(original, plan_file)

        reopened = read_json(result_file, from_json)
        yield from _compare_findings(".json", original, reopened, tolerance=0)
        inputs, plan, _ = read_plan_file(plan_file, self._table, None)
        rerun = analyse(inputs, plan, Compute())
        yield from _compare_findings(".toml", original, rerun, tolerance=0)


def _as_two_visits(cgd: pd.DataFrame) -> pd.DataFrame:
    """Let height and weight stand in for two visits. Every fourth patient lacks the second.

    The table has a row for each patient and visit, with the outcome in `size`.
    """
    with_missing = cgd.assign(weight=cgd["weight"].where(cgd.index % 4 > 0))
    visits = [
        with_missing.assign(visit=name, size=with_missing[name]) for name in ("height", "weight")
    ]
    return pd.concat(visits)


def _run_numbered_scripts(folder: Path, n_scripts: int) -> None:
    """Run the scripts 0.R, 1.R and so on in one Rscript, which writes their figures beside them."""
    (folder / "all.R").write_text(_RUN_EVERY_SCRIPT.format(last_number=n_scripts - 1))
    finished = subprocess.run(
        [locate.rscript(), "all.R"],
        cwd=folder,
        env={**os.environ, **environment.plain_r()},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if finished.returncode != 0:
        last_words = finished.stderr.decode(errors="replace")[-_CHARACTERS_QUOTED:]
        raise FitError(f"Rscript failed: {last_words}")


def _read_r_numbers(path: Path) -> list[float]:
    """Read the numbers that R wrote to a file, with NaN for R's NA."""
    return [float(word) for word in path.read_text().replace("NA", "nan").split()]


def _by_method_and_name(figures: pd.DataFrame) -> dict[str, float]:
    """Flatten a table with a row for each method, under names such as "GC-lasso delta"."""
    flat = {}
    for method, row in figures.to_dict("index").items():
        for name, value in row.items():
            flat[f"{method} {name}"] = value
    return flat


def _compare_findings(
    case: str, expected: Findings, computed: Findings, tolerance: float
) -> Iterator[Check]:
    """Yield checks that two analyses agree in the selector's estimate, its SE and its λ."""
    method = expected.plan.selector.method
    expected_effect = expected.first.effects[method]
    computed_effect = computed.first.effects[method]
    yield Check(f"{case}: {method} delta", expected_effect.delta, computed_effect.delta, tolerance)
    yield Check(
        f"{case}: {method} delta_se", expected_effect.delta_se, computed_effect.delta_se, tolerance
    )
    expected_lambda = expected.first.selection.lambda_
    computed_lambda = computed.first.selection.lambda_
    yield Check(f"{case}: lambda", expected_lambda, computed_lambda, tolerance)
