"""A regional report describes groups of patients, and never one patient."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.report.sections.regional_report import report_sections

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


ENDPOINTS = {
    "mean": {},
    "binary": {"outcome": "E"},
    "count": {"outcome": "AGE", "family": "poisson"},
    "hazard": {"family": "cox", "status": "E"},
    "rmst": {"family": "rmst", "status": "E", "horizon": 10},
}


def with_hong_kong(controls):
    """Hong Kong has so many controls, and five treated patients."""
    table = trial()
    table.loc[[69, 63, 60][:controls], "REG"] = "HKG"
    table.loc[[68, 67, 65, 64, 62], "REG"] = "HKG"
    return table


def stored_population(report, label, folder):
    report.save(folder / "report.json")
    (entry,) = json.loads((folder / "report.json").read_text("utf-8"))["entries"]
    return dict(entry["populations"])[label]


@pytest.mark.parametrize("endpoint", ENDPOINTS)
@pytest.mark.parametrize(("target", "controls"), [("JPN", 1), ("JPN", 2), ("HKG", 1)])
def test_a_population_with_a_tiny_arm_is_withheld(endpoint, target, controls, tmp_path):
    keywords = QUESTION | {"target": target, "pool": "others", "populations": {"HK": ["HKG"]}}
    report = mrct.regional_report([ENDPOINTS[endpoint]], data=with_hong_kong(controls), **keywords)
    for label in {"HK", target} - {"JPN"}:
        (row,) = report.tidy().query("population == @label").to_dict("records")
        assert np.isnan([row[name] for name in ("mu0", "mu0_se", "estimate", "p_value")]).all()
        assert "withheld" in row["note"]
        description = stored_population(report, label, tmp_path)["description"]
        assert description["patients"] == [[controls, 5]]
        assert all(control is None for _, [[control, _]] in description["counts"])
        for name in ("survival", "at_risk", "censored_steps", "medians", "median_limits"):
            assert description[name] == []
    report.save(tmp_path / "report.html")
    assert "NE, not estimable, in HK: an arm has fewer than 3" in (
        tmp_path / "report.html"
    ).read_text("utf-8")


def test_withheld_events_are_a_dash_and_not_zero():
    table = with_hong_kong(1)
    keywords = QUESTION | {"outcome": "E", "pool": "others", "populations": {"HK": ["HKG"]}}
    report = mrct.regional_report([{}], data=table, **keywords)
    rows = report_sections(report._found, titled=True)[1].blocks[0].rows
    (events,) = (row for row in rows if row[0] == "Events, n (%)")
    treated = table.query("REG == 'HKG' and ARM == 'D'")["E"].sum()
    assert events[3:5] == ["–", f"{treated} ({20 * treated})"]


def test_an_arm_of_three_is_shown():
    table = with_hong_kong(3)
    report = mrct.regional_report([{}], data=table, populations={"HK": ["HKG"]}, **QUESTION)
    mean = table.query("REG == 'HKG' and ARM == 'P'")["Y"].mean()
    assert report.tidy().query("population == 'HK'")["mu0"].item() == pytest.approx(mean)


def test_a_visit_at_which_an_arm_is_tiny_is_withheld(tmp_path):
    first = trial().assign(VISIT=1)
    first.loc[46:, "REG"] = "HKG"
    second = first.assign(VISIT=2, Y=first["Y"] + np.random.default_rng(2).normal(size=70))
    unseen = second.query("REG == 'HKG' and ARM == 'P'").index[2:]
    data = pd.concat([first, second.drop(index=unseen)], ignore_index=True)
    keywords = QUESTION | {"visit": "VISIT", "pool": "others", "populations": {"HK": ["HKG"]}}

    def row_at(visit):
        report = mrct.regional_report([{"at": visit}], data=data, **keywords)
        return stored_population(report, "HK", tmp_path)["rows"]["Conventional"]

    early, late = row_at(1)["by_visit"]
    assert None not in early
    assert late == [None, None, None]
    assert row_at(2)["estimate"] is None


@pytest.mark.parametrize("endpoint", ["mean", "hazard"])
def test_a_comparisons_json_has_no_mean_of_one_patient(endpoint, tmp_path):
    table = with_hong_kong(1)
    table.loc[69, ["Y", "E"]] = 0.5, 1
    table.loc[table.eval("REG == 'HKG' and ARM == 'D'"), "E"] = 0
    keywords = QUESTION | ENDPOINTS[endpoint]
    del keywords["target"]
    comparison = mrct.compare_regions(table, **keywords)
    assert comparison.regions["HKG"].averages is not None
    comparison.save(tmp_path / "regions.json")
    regions = json.loads((tmp_path / "regions.json").read_text("utf-8"))["regions"]
    (stored,) = (region for region in regions if region["region"] == "HKG")
    assert stored["averages"] is None


def test_a_target_with_an_arm_of_two_has_no_borrowed_rows():
    keywords = QUESTION | {"target": "HKG", "pool": "others"}
    report = mrct.regional_report([{}], data=with_hong_kong(2), **keywords)
    rows = report.tidy().query("population == 'HKG'")
    assert rows[["estimate", "mu0"]].isna().all(axis=None)
    assert "An arm of HKG has fewer than 3 patients" in " ".join(report.warnings)
