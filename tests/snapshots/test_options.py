"""The full text of the outputs that do not depend on the endpoint."""

import shlex
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from tests.snapshots.outputs import html_markup, rounded, rtf_markup, saved_text, without_machine
from tests.trials import SIMULATED, imputed, simulated

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")]
QUICK = SIMULATED | {"covariates": "x", "folds": 3}
OPTIONS = {
    "bootstrap": (simulated, {"variance": "bootstrap", "replicates": 6, "better": "higher"}),
    "score": (
        lambda: simulated("binomial"),
        {"variance": "score", "scale": "ratio", "margin": 0.8, "better": "higher"},
    ),
    "imputed": (imputed, {"imputation": "copy", "selector": "none", "rows": "all"}),
    "prognostic": (simulated, {"prognostic": ["age", "stage"], "pool": "others"}),
    "scad": (simulated, {"selector": "scad", "where": "age>=35", "primary": "GC-pooled"}),
    "counts": (lambda: simulated("poisson"), {"family": "poisson", "target": ["M", "B"]}),
}
ROLES = "a.csv --outcome y --treatment a --region region"
COMMANDS = [
    f"estimate {ROLES} --target M --variance bootstrap --replicates 3 --selector none",
    f"estimate {ROLES} --target Q",
    f"estimate {ROLES} --target M --margin 0.1",
    f"estimate {ROLES} --target M --family cox",
    f"estimate {ROLES} --target M --horizon 2",
    f"estimate {ROLES} --target M --covariates stage --categorical age",
    "estimate a.csv --outcome y --treatment stage --region region --target M",
    "run plan.toml",
    "--help",
    *(f"{name} --help" for name in ("estimate", "regions", "run", "published", "simulate")),
]


@pytest.mark.parametrize("option", OPTIONS)
def test_an_option(option, snapshot):
    make_table, keywords = OPTIONS[option]
    result = mrct.estimate(make_table(), **QUICK | keywords)
    for suffix in ("txt", "html", "csv"):
        assert saved_text(result, f"a.{suffix}") == snapshot(name=suffix)
    settings = saved_text(result, "a.R").partition("further_tolerance")[0]
    assert settings == snapshot(name="R")


def test_markup_and_long_data(snapshot):
    result = mrct.estimate(simulated(), **QUICK, table_number="14.2", header="Top", footer="Foot")
    result.save("a.html")
    result.save("a.rtf")
    assert without_machine(html_markup(Path("a.html"))) == snapshot(name="html")
    assert without_machine(rtf_markup(Path("a.rtf"))) == snapshot(name="rtf")
    assert saved_text(result, "a.csv", long=True) == snapshot(name="long")
    assert result._repr_html_() == snapshot(name="notebook")


def test_robustness(snapshot):
    result = mrct.estimate(simulated(regions=2, per_region=80), **QUICK, better="higher")
    analyses = [result.tipping_point(), result.mixture(), result.sensitivity()]
    analyses.append(result.stress_test([0, 2], replicates=4))
    for analysis in analyses:
        name = type(analysis).__name__
        assert str(analysis) == snapshot(name=name)
        assert rounded(analysis.tidy().to_csv()) == snapshot(name=f"{name} table")
    assert saved_text(result, "a.html", include=analyses) == snapshot(name="html")


def test_published_table(snapshot):
    rows = [("Japan", 1.1, 0.62, 1.95, 47), ("US", 0.7, 0.55, 0.89, 265)]
    rows.append(("EU", 0.76, 0.62, 0.93, 374))
    table = pd.DataFrame(rows, columns=["region", "hr", "low", "high", "events"])
    columns = {"estimate": "hr", "conf_low": "low", "conf_high": "high", "patients": "events"}
    published = mrct.from_estimates(table, region="region", **columns, ratio=True, better="lower")
    for suffix in ("txt", "html", "rtf", "csv", "xlsx", "json", "toml", "svg", "R"):
        assert saved_text(published, f"a.{suffix}") == snapshot(name=suffix)


def test_planning(snapshot):
    assert str(mrct.design_regions({"Japan": 0.1, "US": 0.5, "EU": 0.4})) == snapshot(name="design")
    simulation = mrct.simulate("C1", 2, replicates=4, folds=3, guarded=True, consistency=True)
    assert str(simulation) == snapshot(name="simulation")
    assert rounded(simulation.tidy().to_csv()) == snapshot(name="simulation table")


def test_example_report(snapshot):
    CliRunner().invoke(main, ["example", "study"], catch_exceptions=False)
    plan = Path("study/plan.toml")
    plan.write_text('selector = "none"\n' + plan.read_text("utf-8"), "utf-8")
    report = mrct.run(plan)
    assert "\n".join([str(report), *report.warnings]) == snapshot(name="printed")
    for suffix in ("rtf", "xlsx", "json", "svg"):
        assert saved_text(report, f"a.{suffix}") == snapshot(name=suffix)


@pytest.mark.parametrize("words", COMMANDS)
def test_a_command(words, snapshot):
    simulated().to_csv("a.csv", index=False)
    plan = 'data = "a.csv"\noutcome = "y"\ntreatment = "stage"\nregion = "region"\ntarget = "M"\n'
    Path("plan.toml").write_text(plan, "utf-8")
    ended = CliRunner().invoke(main, shlex.split(words), terminal_width=100)
    assert without_machine(ended.output) == snapshot
