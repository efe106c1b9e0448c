"""The recipes of docs/how-to/data.md, beside the same comparisons by arithmetic."""

import json
import shlex

import pytest
from click.testing import CliRunner

from mrct_rpy.cli import main
from mrct_rpy.simulation.example import example_tables
from tests.pages import BLOCK
from tests.processes import ROOT


def test_each_recipe_compares_the_patients_that_it_says(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    CliRunner().invoke(main, ["example", "."])
    tables = dict(example_tables())
    japan = tables["adsl"].query("COUNTRY == 'JPN'")
    visit = japan.merge(tables["adqs"].query("AVISIT == 'Week 12'")).eval("y = CHG")
    rash = tables["adae"].query("AEDECOD == 'Rash' and TRTEMFL == 'Y'")["USUBJID"]
    expected = [
        visit.query("AGE >= 60"),
        japan.merge(tables["adrs"]).eval("y = AVALC == 'Y'").replace({"Drug 10 mg": "Drug 20 mg"}),
        japan.assign(y=japan["USUBJID"].isin(rash)),
    ]
    recipes = BLOCK.findall((ROOT / "docs/how-to/data.md").read_text(encoding="utf-8"))
    for (_, code), rows in zip(recipes, expected, strict=True):
        words = shlex.split(code.replace("\\\n", ""))[1:]
        found = json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)["rows"]["Ave-local"]
        means = rows.groupby("TRT01P")["y"].mean()[["Placebo", "Drug 20 mg"]]
        assert [found["mu0"], found["mu1"]] == pytest.approx(list(means))
