"""Files that other programs write."""

import gzip
import json
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest

import mrct_rpy as mrct
from mrct_rpy import limits
from mrct_rpy.tables.column import read_column
from tests.processes import run, run_r, succeeded
from tests.trials import CGD, CGD_DELTAS, fixed_folds

LABELS = {"infected": "Serious infection", "age": "Age (years)"}
LABELLED = [
    ".xpt",
    ".dta",
    ".sav",
    ".zsav",
    ".rds",
    pytest.param(".sas7bdat", marks=pytest.mark.peer("readstat")),
]


def write(table, path, labels=None):
    labels = [(labels or {}).get(name) for name in table]
    if path.suffix == ".xlsx":
        table.to_excel(path, index=False)
    elif path.suffix == ".tsv":
        table.to_csv(path, sep="\t", index=False)
    elif path.suffix == ".parquet":
        table.to_parquet(path)
    elif path.suffix == ".sas7bdat":
        succeeded(run(["readstat", write(table, path.with_suffix(".dta"), LABELS), path]))
    elif path.suffix == ".rds":
        table.to_csv(path.with_suffix(".csv"), index=False)
        setting = [
            f"attr(d${n}, 'label') <- '{x}'" for n, x in zip(table, labels, strict=True) if x
        ]
        lines = [f"d <- read.csv('{path.stem}.csv')", *setting, f"saveRDS(d, '{path.name}')"]
        run_r("\n".join(lines), path.parent)
    elif path.suffix == ".zsav":
        pyreadstat.write_sav(table, str(path), column_labels=labels, compress=True)
    else:
        writer = {".xpt": "write_xport", ".dta": "write_dta", ".sav": "write_sav"}[path.suffix]
        getattr(pyreadstat, writer)(table, str(path), column_labels=labels)
    return path


@pytest.fixture(scope="module")
def trial():
    columns = ["infected", "treatment", "region", "age", "fold"]
    return fixed_folds(mrct.datasets.cgd())[columns].astype({"treatment": str, "region": str})


@pytest.mark.parametrize("suffix", [".tsv", ".xlsx", ".parquet", *LABELLED])
def test_every_format_gives_rs_figures_and_its_labels(trial, tmp_path, suffix):
    result = mrct.estimate(write(trial, tmp_path / f"t{suffix}", LABELS), **CGD, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert result.notes == []
    labelled = suffix not in (".tsv", ".xlsx", ".parquet")
    assert ("on Serious infection (infected)" in str(result)) == labelled
    assert ("adjusted for Age (years) (age)" in str(result)) == labelled


@pytest.mark.parametrize("suffix", [".xlsx", ".parquet", *LABELLED])
def test_a_cut_off_file_is_never_a_shorter_table(trial, tmp_path, suffix):
    path = write(trial, tmp_path / f"t{suffix}")
    content = path.read_bytes()
    path.write_bytes(content[: len(content) * 3 // 4 // 80 * 80 + 3])
    with pytest.raises(mrct.InputError, match=f"t{suffix} is cut off"):
        mrct.read_trial(path)


@pytest.mark.parametrize(("suffix", "times"), [(".xlsx", 60), (".parquet", 200), (".sav", 6)])
def test_a_corrupted_file_gives_a_table_or_an_error_that_names_it(trial, tmp_path, suffix, times):
    path, random = write(trial[:9], tmp_path / f"t{suffix}"), np.random.default_rng(0)
    whole, errors = np.frombuffer(path.read_bytes(), np.uint8), []
    for _ in range(times):
        content = whole.copy()
        content[random.integers(len(whole), size=9)] = random.integers(256, size=9)
        path.write_bytes(content.tobytes())
        try:
            mrct.read_trial(path)
        except mrct.InputError as error:
            errors.append(str(error))
    assert errors
    assert all(str(path) in text for text in errors)


@pytest.mark.parametrize(
    "suffix", [".xlsx", ".xpt", ".sas7bdat", ".dta", ".sav", ".parquet", ".rds"]
)
def test_text_under_another_formats_name_is_mislabelled(tmp_path, suffix):
    (tmp_path / f"t{suffix}").write_text("a,b\n1,2\n")
    with pytest.raises(mrct.InputError, match=f"t{suffix} is not .*mislabelled"):
        mrct.read_trial(tmp_path / f"t{suffix}")


def test_a_transport_file_cut_between_records_is_found_by_its_rows(tmp_path):
    path = write(pd.DataFrame(np.ones((50, 3)), columns=["x", "y", "z"]), tmp_path / "t.xpt")
    path.write_bytes(path.read_bytes()[:-80])
    with pytest.raises(mrct.InputError, match="ends in the middle of a row"):
        mrct.read_trial(path)


def test_a_transport_files_zero_is_zero_and_its_japanese_is_read(tmp_path):
    path = write(pd.DataFrame({"x": [0.0, 2.5], "place": ["#" * 8, "US"]}), tmp_path / "t.xpt")
    path.write_bytes(path.read_bytes().replace(b"#" * 8, "アメリカ".encode("cp932")))
    assert mrct.read_trial(path).to_dict("list") == {"x": [0, 2.5], "place": ["アメリカ", "US"]}


def test_value_labels_name_the_arms_and_their_codes_still_work(trial, tmp_path):
    coded = trial.assign(treatment=(trial["treatment"] == "interferon") + 1)
    names = {"treatment": {1: "placebo", 2: "interferon"}, "age": {1: "one or under"}}
    pyreadstat.write_dta(coded, str(tmp_path / "t.dta"), variable_value_labels=names)
    result = mrct.estimate(tmp_path / "t.dta", **CGD, treated=2, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert result.labels.treated == "interferon"
    assert "column 'age' is read as its codes" in result.notes[0]


def test_rs_types_keep_their_meaning(tmp_path):
    run_r(
        """saveRDS(data.frame(f = factor(c("lo", NA, "hi"), c("lo", "hi")), l = c(TRUE, NA, FALSE),
           i = c(1L, NA, 3L), s = c("NA", NA, "\\u65e5"), d = as.Date("2020-01-02")), "t.rds",
           compress = "xz"); saveRDS(1:3, "v.rds")""",
        tmp_path,
    )
    table = mrct.read_trial(tmp_path / "t.rds")
    assert table["f"].cat.categories.tolist() == ["lo", "hi"]
    assert table.iloc[1].isna().tolist() == [True, True, True, True, False]
    assert table.iloc[[0, 2]].to_numpy().tolist() == [
        ["lo", True, 1, "NA", "2020-01-02"],
        ["hi", False, 3, "日", "2020-01-02"],
    ]
    with pytest.raises(mrct.InputError, match="holds an R integer, not a data frame"):
        mrct.read_trial(tmp_path / "v.rds")


def test_the_sheet_is_found_by_the_columns_or_named(trial, tmp_path):
    path = tmp_path / "t.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"name": list(trial), "type": "x"}).to_excel(book, sheet_name="Key")
        trial.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
    book = openpyxl.load_workbook(path)
    book["Data"]["A1"], book["Data"]["E6"] = "CGD trial", str(trial["age"][1])
    book.save(path)

    result = mrct.estimate(path, **CGD, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert "read sheet 'Data'" in result.notes[0]
    for sheet in ("data", 2):
        assert mrct.read_trial(path, sheet=sheet).to_dict("list") == trial.to_dict("list")
    with pytest.raises(mrct.InputError, match=r"2 sheets: 'Key', 'Data'. Choose one"):
        mrct.read_trial(path)
    with pytest.raises(mrct.InputError, match=r"no sheet 'Date'. Did you mean 'Data'"):
        mrct.read_trial(path, sheet="Date")


def test_a_file_beyond_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(mrct.InputError, match="over the limit of 1,000 MB"):
        mrct.read_trial(tmp_path / "t.csv")


def test_the_limit_holds_once_a_file_is_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 100_000)
    (tmp_path / "t.rds").write_bytes(gzip.compress(bytes(200_000)))
    with zipfile.ZipFile(tmp_path / "t.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(200_000))
    for name in ("t.rds", "t.xlsx"):
        with pytest.raises(mrct.InputError, match="once unpacked, is over the limit"):
            mrct.read_trial(tmp_path / name)


@pytest.mark.parametrize("suffix", [".tsv", ".xlsx", ".parquet", ".dta", ".rds"])
def test_too_many_rows_are_refused(trial, tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "ROWS", 100)
    with pytest.raises(mrct.InputError, match="The limits are 100 rows"):
        mrct.read_trial(write(trial, tmp_path / f"t{suffix}"))


def test_havens_labels_and_missing_codes_and_64_bit_integers(tmp_path):
    run_r(
        """d <- data.frame(id = 1:4)
        haven <- function(x, ...) structure(x, ..., class = c("haven_labelled", typeof(x)))
        d$race <- haven(c(2, 1, 9, 97), labels = c(White = 1, Asian = 2, Unknown = 9),
                        na_values = 9, na_range = c(90, 99))
        d$sex <- haven(c("F", "M", "", "F"), labels = c(Female = "F", Male = "M"))
        d$big <- structure(c(5, 7, 0, 1) * 2^-1074, class = "integer64")
        d$odd <- list(1, 2:3, NULL, "a")
        other <- d[1]; save(d, file = "one.rda"); save(d, other, file = "two.RData")""",
        tmp_path,
    )
    for table in (
        mrct.read_trial(tmp_path / "one.rda"),
        mrct.read_trial(tmp_path / "two.RData", sheet="D"),
    ):
        found = table[["race", "sex", "big"]].astype(object).fillna("gap").to_dict("list")
        assert found == {
            "race": ["Asian", "White", "gap", "gap"],
            "sex": ["Female", "Male", "gap", "Female"],
            "big": [5, 7, 0, 1],
        }
    with pytest.raises(mrct.InputError, match="'odd' must hold one number or label"):
        read_column(table, "odd")
    with pytest.raises(mrct.InputError, match=r"holds 2 tables. Choose among 'd', 'other'"):
        mrct.read_trial(tmp_path / "two.RData")


def test_codes_of_0_and_1_still_say_which_arm_and_event(trial, tmp_path):
    coded = trial.assign(treatment=(trial["treatment"] == "interferon") * 1)
    names = {"treatment": {0: "A", 1: "B"}, "infected": {0: "well", 1: "ill"}}
    pyreadstat.write_dta(coded, str(tmp_path / "t.dta"), variable_value_labels=names)
    result = mrct.estimate(tmp_path / "t.dta", **CGD, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)


def test_one_odd_date_spoils_only_its_column_and_a_time_does_not_wrap(tmp_path):
    table = pd.DataFrame({"day": [0.0, 366], "odd": [0, 1e12], "long": [0, 30.0 * 3600]})
    formats = {"day": "DATE9.", "odd": "DATE9.", "long": "TIME8."}
    pyreadstat.write_xport(table, str(tmp_path / "t.xpt"), variable_format=formats)
    found = mrct.read_trial(tmp_path / "t.xpt")
    assert read_column(found, "day").labels == ("1960-01-01", "1961-01-01")
    assert read_column(found, "long").labels == (0, 1.25)
    with pytest.raises(mrct.InputError, match="date out of range"):
        read_column(found, "odd")


@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
def test_a_label_cut_inside_a_character_loses_only_that(tmp_path, encoding):
    path = write(pd.DataFrame({"place": ["#" * 12, "US"]}), tmp_path / "t.xpt", {"place": "R" * 40})
    label = ("x" * (encoding == "cp932") + "治験実施医療機関の所在する国または地域の名前").encode(
        encoding
    )
    content = path.read_bytes().replace(b"R" * 40, label[:40])
    path.write_bytes(content.replace(b"#" * 12, "アメリカ".encode(encoding).ljust(12)))
    assert mrct.read_trial(path)["place"].tolist() == ["アメリカ", "US"]


def test_an_archive_of_several_files_needs_one_named(trial, tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.write(write(trial, tmp_path / "adsl.xpt"), "adam/adsl.xpt")
        archive.writestr("notes.txt", "")
    assert len(mrct.read_trial(tmp_path / "t.zip", sheet="adsl")) == 128
    with pytest.raises(mrct.InputError, match="holds 2 files"):
        mrct.read_trial(tmp_path / "t.zip")


@pytest.mark.trial_data
def test_files_that_sas_and_spss_wrote(trial_data):
    for name in ("charset_wvie", "charset_zpce"):
        assert mrct.read_trial(trial_data / f"files/{name}.sas7bdat")["Species"][0] == "Iris-setosa"
    assert (
        str(mrct.read_trial(trial_data / "files/date_formats.sas7bdat")["date"][0]) == "2017-03-14"
    )
    assert str(mrct.read_trial(trial_data / "files/datetime.sav")["date"][0]) == "2014-09-22"


def test_merged_and_coloured_cells_and_formulas_with_no_value(trial, tmp_path):
    path = tmp_path / "t.xlsx"
    trial.sort_values("region", kind="stable").set_index(["region", "fold"]).to_excel(path)
    book = openpyxl.load_workbook(path)
    book.active["XFD9000"].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")
    book.active["F1"], book.active["F2"] = "unused", "=1+1"
    book.save(path)
    result = mrct.estimate(path, **CGD, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    book.active["E5"] = "=6*2"
    book.save(path)
    with pytest.warns(mrct.MrctWarning, match=r"column E has formulas with no stored value.*row 5"):
        mrct.estimate(path, **CGD)


@pytest.mark.trial_data
def test_cdiscs_dataset_json_whole_and_cut(trial_data, tmp_path):
    table = mrct.read_trial(trial_data / "files/adsl.json")
    assert (
        table["AGE"].tolist()
        == mrct.read_trial(trial_data / "cdisc_pilot/adsl.xpt")["AGE"].tolist()
    )
    about = json.loads((trial_data / "files/adsl.json").read_bytes())
    rows = about.pop("rows")
    (tmp_path / "t.ndjson").write_text("\n".join(map(json.dumps, [about, *rows[:-1]])))
    with pytest.raises(mrct.InputError, match="253 of its 254 records"):
        mrct.read_trial(tmp_path / "t.ndjson")
