"""An analysis reads its data in the same way, whatever else the report holds."""

import os
import zipfile
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
QUESTION = {"treatment": "ARM", "control": "P", "region": "REG", "target": "JPN"}
QUESTION |= {"selector": "none"}


def trial(seed=1):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"USUBJID": [f"S{k}" for k in range(70)]})
    table["REG"] = np.repeat(["JPN", "USA"], [24, 46])
    table["ARM"] = np.resize(["P", "D", "D"], 70)
    for name in ("Y", "AGE", "WEIGHT"):
        table[name] = rng.normal(50, 9, 70).round(1)
    return table


def write_workbook(path, **sheets):
    with pd.ExcelWriter(path) as book:
        for title, table in sheets.items():
            table.to_excel(book, sheet_name=title, index=False)


def overall_effect(report):
    return report.tidy().query("population == 'Overall'")["estimate"].item()


def difference_of_means(table):
    means = table.groupby("ARM")["Y"].mean()
    return means["D"] - means["P"]


def on_different_sheets(folder):
    path = folder / "book.xlsx"
    write_workbook(path, Pain=trial(1).drop(columns="AGE"), Sleep=trial(2).drop(columns="WEIGHT"))
    return [{"data": path, "covariates": [name]} for name in ("WEIGHT", "AGE")]


def under_different_header_rows(folder):
    path = folder / "two headers.csv"
    path.write_text("USUBJID,REG,ARM,Pain,Age,Weight\n" + trial().to_csv(index=False))
    return [{"data": path}, {"data": path, "outcome": "Pain", "treated": "D"}]


def with_different_missing_codes(folder):
    path = folder / "codes.csv"
    table = trial().astype({"Y": object, "AGE": object})
    table["Y"] = [f"{value}".replace(".", ",") for value in table["Y"]]
    table.loc[3, "Y"] = "ND"
    table.loc[5, "AGE"] = "unknown"
    table.to_csv(path, index=False, sep=";")
    return [
        {"data": path, "missing_codes": ["ND"]},
        {"data": path, "outcome": "AGE", "missing_codes": ["unknown"]},
    ]


def with_different_id_columns(folder):
    """As numbers, the ids 1.1 and 1.10 would be one subject."""
    path = folder / "ids.csv"
    trial().assign(PATIENT=[f"1.{k + 1}" for k in range(70)]).to_csv(path, index=False)
    return [{"data": path}, {"data": path, "id": "PATIENT"}]


def in_one_stata_file(folder):
    path = folder / "trial.dta"
    trial().to_stata(path, write_index=False)
    return [{"data": path}, {"data": path, "outcome": "AGE", "covariates": ["WEIGHT"]}]


@pytest.mark.parametrize(
    "analyses_in",
    [
        on_different_sheets,
        under_different_header_rows,
        with_different_missing_codes,
        with_different_id_columns,
        in_one_stata_file,
    ],
)
def test_an_analysis_has_the_same_figures_alone_and_beside_others_in_any_order(
    analyses_in, tmp_path
):
    def tidy(analyses):
        report = mrct.regional_report(analyses, outcome="Y", **QUESTION)
        assert report.failures == []
        return report.tidy().set_index("analysis")

    analyses = [keys | {"name": f"A{k}"} for k, keys in enumerate(analyses_in(tmp_path))]
    alone = {analysis["name"]: tidy([analysis]) for analysis in analyses}
    for order in permutations(analyses):
        together = tidy(order)
        for name, rows in alone.items():
            pd.testing.assert_frame_equal(together.loc[name], rows)


def test_an_ambiguous_sheet_is_refused_after_another_analysis_too(tmp_path):
    first, _ = on_different_sheets(tmp_path)
    analyses = [first, {"name": "second", "data": first["data"]}]
    with pytest.raises(mrct.InputError, match=r"In analysis 'second'.*has 2 sheets"):
        mrct.regional_report(analyses, outcome="Y", **QUESTION)


def test_one_workbook_can_hold_the_data_and_the_subjects(tmp_path):
    table = trial()
    path = tmp_path / "book.xlsx"
    write_workbook(path, Pain=table[["USUBJID", "Y"]], Subjects=table[["USUBJID", "REG", "ARM"]])
    analysis = {"data": path, "sheet": "Pain", "join": path, "outcome": "Y"}
    report = mrct.regional_report([analysis], **QUESTION)
    assert overall_effect(report) == pytest.approx(difference_of_means(table))


@pytest.mark.parametrize("parameter", ["BOR", "SUMDIAM"])
def test_a_blank_outcome_is_left_out_of_a_report_that_names_its_events(parameter):
    table = trial().assign(PARAMCD="BOR", AVALC=np.resize(["CR", "PR", "SD", "PD", "PD"], 70))
    blank = table[:1].assign(USUBJID="another", PARAMCD=parameter, AVALC="")
    analysis = {"outcome": "AVALC", "event": ["CR", "PR"], "where": ["PARAMCD=BOR"]}
    data = pd.concat([table, blank], ignore_index=True)
    report = mrct.regional_report([analysis], data=data, **QUESTION)
    responded = table.assign(Y=table["AVALC"].isin(["CR", "PR"]))
    assert overall_effect(report) == pytest.approx(difference_of_means(responded))


def subjects_and_events():
    subjects = trial()[["USUBJID", "REG", "ARM"]]
    return subjects, subjects[::2].assign(RASH="Y")


EVERY_SUBJECT = {"outcome": "RASH", "all_subjects": True, "fill_outcome": "N", **QUESTION}


@pytest.mark.parametrize("title", ["ADSL", "Subjects"])
@pytest.mark.parametrize("is_one_file", [True, False])
def test_the_joined_sheet_is_that_of_the_subjects(tmp_path, title, is_one_file):
    subjects, events = subjects_and_events()
    book = tmp_path / "book.xlsx"
    write_workbook(book, Events=events, **{title: subjects})
    events.to_csv(tmp_path / "events.csv", index=False)
    files = {"data": book, "sheet": "Events"} if is_one_file else {"data": tmp_path / "events.csv"}
    report = mrct.regional_report([files], join=book, **EVERY_SUBJECT)
    with_rash = subjects.assign(Y=subjects["USUBJID"].isin(events["USUBJID"]))
    assert overall_effect(report) == pytest.approx(difference_of_means(with_rash))
    assert mrct.estimate(**files, join=book, **EVERY_SUBJECT).patients.sum().sum() == 70


def test_a_doubtful_joined_sheet_is_refused_with_advice_that_works(tmp_path):
    subjects, events = subjects_and_events()
    book = tmp_path / "book.xlsx"
    write_workbook(book, Interim=subjects[:-1], Final=subjects)
    with pytest.raises(mrct.InputError, match=r"'Interim', 'Final'.*name that sheet ADSL"):
        mrct.regional_report([{"data": events}], join=book, **EVERY_SUBJECT)
    write_workbook(book, Interim=subjects[:-1], ADSL=subjects)
    report = mrct.regional_report([{"data": events}], join=book, **EVERY_SUBJECT)
    assert report.tidy().query("population == 'Overall'")["patients"].item() == 70


@pytest.mark.parametrize("key", ["baseline", "factors"])
def test_a_report_says_that_it_reads_a_doubtful_na_as_missing(tmp_path, key):
    path = tmp_path / "trial.csv"
    trial().assign(GEO=np.resize(["NA", "EU"], 70)).to_csv(path, index=False)

    def warnings(**keywords):
        keywords |= {key: ["GEO"], **QUESTION}
        return " ".join(mrct.regional_report([{"outcome": "Y"}], data=path, **keywords).warnings)

    assert "'NA' in column 'GEO' is read as missing, in 35 rows." in warnings()
    assert "'NA'" not in warnings(na_label=["GEO"])
    assert "'NA'" not in warnings(na_missing=["GEO"])


@pytest.mark.parametrize("covariates", [["AGE"], []])
@pytest.mark.parametrize("step", [1, -1])
def test_the_baseline_table_has_the_missing_codes_of_analyses_that_use_a_column(covariates, step):
    table = trial()
    table.loc[:5, "AGE"] = 999
    with_code = {"outcome": "Y", "covariates": covariates, "missing_codes": [999]}
    analyses = [with_code, {"outcome": "WEIGHT"}][::step]
    report = mrct.regional_report(analyses, data=table, baseline=["AGE"], **QUESTION)
    counted = table.query("AGE != 999") if covariates else table
    means = report.baseline.query("population == 'Overall' and arm == 'D'")["mean"].dropna()
    assert means.item() == pytest.approx(counted.query("ARM == 'D'")["AGE"].mean())
    assert ("counts 999 as a value of 'AGE'" in " ".join(report.warnings)) == (not covariates)


def test_a_result_is_not_saved_over_other_data_of_its_report_or_plan(tmp_path):
    first, second, plan = (tmp_path / name for name in ("a.csv", "b.csv", "plan.toml"))
    for path in (first, second):
        trial().to_csv(path, index=False)
    analyses = [{"name": "A", "data": first}, {"name": "B", "data": second}]
    report = mrct.regional_report(analyses, outcome="Y", **QUESTION)
    report.results["B", "D"].save(plan)
    for result in (report.results["A", "D"], mrct.run(plan, data=first)):
        with pytest.raises(mrct.InputError, match="it is the trial's data"):
            result.save(second)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such modes.")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_mode(tmp_path, mode):
    path = tmp_path / "result.csv"
    path.touch()
    path.chmod(mode)
    mrct.estimate(trial(), outcome="Y", **QUESTION).save(path)
    assert "GC-local" in path.read_text("utf-8-sig")
    assert path.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize("name", ["data", "join"])
def test_a_table_that_no_analysis_reads_gets_a_warning(name):
    analysis = {"outcome": "Y", "data": trial(), "join": trial()}
    with pytest.warns(mrct.MrctWarning, match=f"The argument {name} is not read"):
        report = mrct.regional_report([analysis], **{name: trial(2)}, **QUESTION)
    assert overall_effect(report) == pytest.approx(difference_of_means(trial()))


def test_a_joined_archive_is_refused_without_advising_a_sheet(tmp_path):
    subjects, events = subjects_and_events()
    path = tmp_path / "tables.zip"
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("adsl.csv", subjects.to_csv(index=False))
        archive.writestr("adae.csv", events.to_csv(index=False))
    with pytest.raises(mrct.InputError, match="Unpack the one to join"):
        mrct.estimate(events, join=path, **EVERY_SUBJECT)
