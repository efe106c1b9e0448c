"""A regional report describes groups of patients, and never one patient."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
QUESTION = {"outcome": "Y", "treatment": "ARM", "control": "P", "region": "REG", "target": "JPN"}
QUESTION |= {"selector": "none"}
BIRTHS = pd.date_range("1950-01-01", periods=70, freq="37D")


def trial():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"USUBJID": [f"ID-{k:03}" for k in range(70)]})
    table["REG"] = np.repeat(["JPN", "USA"], [24, 46])
    table["ARM"] = np.resize(["P", "D", "D"], 70)
    table["Y"] = rng.uniform(1, 20, 70).round(1)
    table["E"] = np.resize([1, 1, 0, 1], 70)
    table["AGE"] = rng.integers(30, 85, 70)
    return table


@pytest.mark.parametrize(
    "levels", [["0", "1", "2", "3+"], [0, 1, 2, "10+"], ["<1", "1", "2", "10", "Unknown"]]
)
def test_a_top_coded_count_is_described_by_its_levels_in_order(levels):
    values = [levels[k % len(levels)] for k in range(69)]
    table = trial().assign(LINES=[*values, None])
    report = mrct.regional_report([{}], data=table, baseline=["LINES"], **QUESTION)
    totals = report.baseline.query("population == 'Overall'").groupby("level", sort=False)["n"]
    expected = [(str(level), values.count(level)) for level in levels]
    assert list(totals.sum().items()) == [*expected, ("(missing)", 1)]


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("BRTHDT", BIRTHS, "dates"),
        ("BRTHDTC", BIRTHS.strftime("%Y-%m-%d"), "dates"),
        ("DTHDTC", ["07FEB2020", "11MAR2021", *[None] * 68], "dates"),
        ("SUBJID", range(1000, 1070), "ids"),
        ("USUBJID", trial()["USUBJID"], "ids"),
        ("RANDNO", [f"R{k}" for k in range(70)], "single patients"),
        ("CRP", ["<0.1", *np.arange(69) / 10], "only some of its values are numbers"),
    ],
)
def test_a_column_that_would_list_patients_is_left_out_with_a_warning(name, values, cause):
    table = trial().assign(**{name: values})
    with pytest.warns(mrct.MrctWarning, match=f"leaves out column '{name}'.*{cause}"):
        report = mrct.regional_report([{}], data=table, baseline=[name, "AGE"], **QUESTION)
    assert set(report.baseline["variable"]) == {"AGE"}


@pytest.mark.parametrize("baseline", [["USUBJID"], ["USUBJID", "AGE"]])
def test_the_warning_of_a_column_left_out_is_filed_and_stored(baseline, tmp_path):
    report = mrct.regional_report([{}], data=trial(), baseline=baseline, **QUESTION)
    report.save(tmp_path / "report.json")
    for again in (mrct.load(tmp_path / "report.json"), pickle.loads(pickle.dumps(report))):
        assert again.warnings == report.warnings
        again.save(tmp_path / "report.html")
        page = (tmp_path / "report.html").read_text("utf-8")
        assert "The baseline table leaves out column" in page
        assert "ID-007" not in page
