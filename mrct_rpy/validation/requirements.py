"""Each requirement on an installation, and its checks, which all use the CGD trial."""

import json
import os
import subprocess
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from itertools import chain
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

_COMMON: dict[str, Any] = {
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


@dataclass(frozen=True)
class Check:
    name: str
    expected: float
    found: float
    tolerance: float

    @property
    def passed(self) -> bool:
        return abs(self.found - self.expected) <= self.tolerance


@dataclass(frozen=True)
class Requirement:
    """`problem` is why its checks could not be run."""

    text: str
    checks: tuple[Check, ...]
    problem: str = ""

    @property
    def met(self) -> bool:
        return not self.problem and bool(self.checks) and all(c.passed for c in self.checks)


def qualify(reference: Path = REFERENCE) -> list[Requirement]:
    stored, installation = _stored_values(reference), _Installation()
    with locate.scratch() as folder:
        requirements: dict[str, Callable[[], Iterator[Check]]] = {
            "The figures equal stored values, which plain R computed.": partial(
                installation.against_stored, stored
            ),
            "The figures equal those of a plain R script, run now on this machine's R.": partial(
                installation.against_r, folder
            ),
            "Replicates and large trials give the figures of the public cv.glmnet.": (
                lambda: chain(installation.fast_path(), installation.large_route())
            ),
            "A saved result and a saved plan give back the same figures.": partial(
                installation.round_trips, folder
            ),
        }
        return [_tried(text, checks) for text, checks in requirements.items()]


def _stored_values(path: Path) -> dict[str, dict[str, float]]:
    try:
        cases = json.loads(path.read_bytes())["cases"]
        return {case: {k: float(v) for k, v in values.items()} for case, values in cases.items()}
    except (AttributeError, KeyError, OSError, TypeError, ValueError) as error:
        raise InputError(f"Cannot read reference values from {path}: {error}.") from None


def _tried(text: str, checks: Callable[[], Iterator[Check]]) -> Requirement:
    try:
        return Requirement(text, tuple(checks()))
    except (FitError, InputError, KeyError) as error:
        return Requirement(text, (), f"{type(error).__name__}: {error}")


class _Installation:
    def __init__(self) -> None:
        cgd = datasets.cgd()
        days = cgd["days_to_infection"].fillna(cgd["followup_days"])
        self._table = cgd.assign(fold=np.arange(len(cgd)) % 10 + 1, days=days)
        self._result = cache(self._analysed)

    def _analysed(self, case: str, **changes: Any) -> Findings:
        plan, table = Plan(**_COMMON | _CASES[case] | changes), self._table
        if plan.visit:  # Height and weight stand in for two visits, and every fourth lacks one.
            gappy = table.assign(weight=table["weight"].where(table.index % 4 > 0))
            table = pd.concat(gappy.assign(visit=v, size=gappy[v]) for v in ("height", "weight"))
        return analyse(Inputs(table), plan, Compute())

    def against_stored(self, stored: dict[str, dict[str, float]]) -> Iterator[Check]:
        for case, values in stored.items():
            result = self._result(case).first
            found = _named(compared_figures(result))
            found |= {"lambda": result.selection.lambda_, "terms kept": len(result.selection.kept)}
            for name, expected in values.items():
                yield Check(f"{case}: {name}", expected, found[name], 1e-6)

    def against_r(self, folder: Path) -> Iterator[Check]:
        for number, case in enumerate(_CASES):
            save(self._result(case), folder / f"{number}.R")
        # The script stops if it disagrees, but by then it has its own figures.
        (folder / "all.R").write_text(
            f"for (k in 0:{len(_CASES) - 1}) {{ own <- new.env()\n"
            "try(source(paste0(k, '.R'), local = own))\n"
            "writeLines(sprintf('%.17g', c(t(own$found[[1]]), attr(own$found[[1]], 'further'))), "
            "paste0(k, '.txt')) }\n"
        )
        finished = subprocess.run(
            [locate.rscript(), "all.R"],
            cwd=folder,
            env={**os.environ, **environment.plain_r()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if finished.returncode:
            raise FitError(f"Rscript failed: {finished.stderr.decode(errors='replace')[-500:]}")
        for number, case in enumerate(_CASES):
            found = _named(compared_figures(self._result(case).first))
            found |= {
                f"Guarded {k}": x for k, x in further_figures(self._result(case).first).items()
            }
            in_r = map(float, (folder / f"{number}.txt").read_text().replace("NA", "nan").split())
            for (name, value), expected in zip(found.items(), in_r, strict=True):
                if name.endswith(("delta", "delta_se")) or name.startswith("Guarded"):
                    yield Check(f"{case}: {name}", expected, value, 1e-6)

    def fast_path(self) -> Iterator[Check]:
        cases = ["binary", "count", "continuous", "SCAD"]
        outcomes, _ = r.together([partial(self._analysed, case) for case in cases])
        for case, outcome in zip(cases, outcomes, strict=True):
            if not isinstance(outcome, Findings):
                raise outcome
            yield from _alike(case, self._result(case), outcome, 1e-10)

    def large_route(self) -> Iterator[Check]:
        table = self._table
        z = np.column_stack([np.ones(len(table)), table["treatment"] == "placebo", table["age"]])
        x = np.hstack([z[:, 1:], z * (table[["region"]] == "US").to_numpy()])
        penalty, folds = np.array([0, 0, 1, 1, 10.0]), table["fold"].to_numpy()[np.newaxis]
        outcomes = {"binomial": "infected", "poisson": "infections", "gaussian": "weight"}
        for family, name in outcomes.items():
            model = table[name].to_numpy(float), family, penalty, folds, AdaptiveLasso()
            public, large = r.fit_lasso(x, *model), r.fit_lasso(csc_array(x), *model, large=True)
            for term, pair in enumerate(zip(public.coefficients, large.coefficients, strict=True)):
                yield Check(f"{family}, sparse: coefficient {term}", pair[0], pair[1], 1e-10)

    def round_trips(self, folder: Path) -> Iterator[Check]:
        result = self._analysed("binary", folds=10)

        for suffix in (".json", ".toml"):
            save(result, folder / f"saved{suffix}")
        yield from _alike(".json", result, read_json(folder / "saved.json", from_json), 0)
        inputs, plan, _ = read_plan_file(folder / "saved.toml", self._table, None)
        yield from _alike(".toml", result, analyse(inputs, plan, Compute()), 0)


def _named(figures: pd.DataFrame) -> dict[str, float]:
    rows = figures.to_dict("index").items()
    return {f"{method} {name}": value for method, row in rows for name, value in row.items()}


def _alike(case: str, expected: Findings, found: Findings, tolerance: float) -> Iterator[Check]:
    method = expected.plan.selector.method
    for name in ("delta", "delta_se"):
        values = (getattr(result.first.effects[method], name) for result in (expected, found))
        yield Check(f"{case}: {method} {name}", next(values), next(values), tolerance)
    lambdas = expected.first.selection.lambda_, found.first.selection.lambda_
    yield Check(f"{case}: lambda", *lambdas, tolerance)
