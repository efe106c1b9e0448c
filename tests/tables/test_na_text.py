"""The text "NA" is North America or a gap, according to its source, its column and the user."""

import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from tests.trials import SIMULATED, analyse, figures, repeated, simulated, trial_of

# Of the 450 patients, 90 are in North America.
TABLE = simulated().assign(geo=["EU", "NA", "AP", "EU", "AP"] * 90)
AS_LABEL = "'NA' in column 'geo' is read as a label, in 90 rows."
AS_MISSING = "'NA' in column 'geo' is read as missing, in 90 rows."
WRITERS = {
    "csv": lambda table, path: table.to_csv(path, index=False),
    "xlsx": lambda table, path: table.to_excel(path, index=False),
    "parquet": lambda table, path: table.to_parquet(path),
    "xpt": lambda table, path: pyreadstat.write_xport(table, str(path)),
}


def written(table, path):
    WRITERS[path.suffix[1:]](table, path)
    return path


def adjusted(data, **keywords):
    return analyse(data, covariates="geo", selector="none", **keywords)


def findings(result):
    return [note.finding for note in result.notes if note.startswith("'NA'")]


def test_a_label_gives_the_figures_of_any_other_spelling():
    result = adjusted(TABLE)
    spelt_out = adjusted(TABLE.replace({"NA": "North America"}))
    np.testing.assert_allclose(figures(result), figures(spelt_out))
    assert findings(result) == [AS_LABEL]


@pytest.mark.parametrize(
    ("suffix", "n_patients", "finding"),
    [
        ("csv", 360, AS_MISSING),
        ("xlsx", 360, AS_MISSING),
        ("parquet", 450, AS_LABEL),
        ("xpt", 450, AS_LABEL),
    ],
)
def test_the_source_decides_unless_the_user_does(tmp_path, suffix, n_patients, finding):
    path = written(TABLE, tmp_path / f"t.{suffix}")
    result = adjusted(path)
    assert len(result.rows) == n_patients
    assert findings(result) == [finding]
    assert len(adjusted(path, na_label="GEO").rows) == 450
    assert len(adjusted(path, na_missing="geo").rows) == 360
    assert len(adjusted(path, missing_codes="NA").rows) == 360


def test_a_table_that_was_read_first_is_read_as_its_file_is(tmp_path):
    table = mrct.read_trial(written(TABLE, tmp_path / "t.csv"))
    assert findings(adjusted(table)) == [AS_MISSING]


@pytest.mark.parametrize(
    ("main_suffix", "joined_suffix", "finding"),
    [("csv", "xpt", AS_LABEL), ("xpt", "csv", AS_MISSING)],
)
def test_a_joined_column_follows_its_own_file(tmp_path, main_suffix, joined_suffix, finding):
    table = TABLE.assign(USUBJID=range(450))
    outcomes = written(table[["USUBJID", "y"]], tmp_path / f"main.{main_suffix}")
    subjects = written(table.drop(columns="y"), tmp_path / f"adsl.{joined_suffix}")
    result = mrct.estimate(outcomes, join=subjects, **SIMULATED, covariates="geo", selector="none")
    assert findings(result) == [finding]


def test_a_gap_among_words_in_a_text_file_needs_no_note(tmp_path):
    words = TABLE.replace({"EU": "Female", "AP": "Male"})
    result = adjusted(written(words, tmp_path / "t.csv"))
    assert len(result.rows) == 360
    assert findings(result) == []


@pytest.mark.parametrize("values", [("1.5", "2"), ("Y", "N"), ("Yes", "No"), (True, False)])
def test_na_is_a_gap_among_numbers_or_yes_and_no(values):
    table = TABLE.assign(geo=TABLE["geo"].map({"EU": values[0], "AP": values[1], "NA": "NA"}))
    assert len(trial_of(table, covariates="geo").outcome) == 360


@pytest.mark.parametrize(("yes", "no"), [("Y", "N"), ("CR", "PD")])
def test_na_in_the_outcome_is_not_counted_as_no_event(yes, no):
    table = TABLE.assign(y=TABLE["geo"].replace({"EU": yes, "AP": no}))
    assert trial_of(table, event=yes).outcome.mean() == 0.5


def test_na_is_no_third_arm_unless_it_is_named():
    table = TABLE.assign(a=TABLE["geo"].replace({"EU": "Drug", "AP": "Placebo"}))
    assert len(trial_of(table).outcome) == 360
    assert trial_of(table, treated="NA", control="Placebo").treated.sum() == 90


def test_na_is_a_gap_among_dates():
    table = TABLE.assign(day=TABLE["geo"].replace({"EU": "2024-01-01", "AP": "2024-03-01"}))
    assert len(trial_of(table, where="day<2024-02-01").outcome) == 180


def test_a_baseline_value_is_carried_to_visits_that_have_na():
    table = repeated()
    geo = np.where(pd.factorize(table["USUBJID"])[0] % 3 == 0, "EU", "AP")
    first_only = np.where(table["USUBJID"].duplicated(), "NA", geo)
    options = {"visit": "visit", "at": "Week 12", "covariates": "geo"}
    found = trial_of(table.assign(geo=first_only), **options)
    expected = trial_of(table.assign(geo=geo), **options)
    np.testing.assert_array_equal(found.covariates, expected.covariates)


@pytest.mark.parametrize(
    ("where", "n_patients"), [("geo!=", 450), ("geo=NA", 90), ("geo!=EU", 270), ("geo=", 90)]
)
def test_conditions_on_a_typed_column(where, n_patients):
    assert len(trial_of(TABLE, where=where).outcome) == n_patients


def test_a_stratum_that_is_read_as_missing_names_the_way_out(tmp_path):
    with pytest.raises(mrct.InputError, match=r"no stratum .* na_label=\['geo'\]"):
        analyse(written(TABLE, tmp_path / "t.csv"), strata="geo")


def test_the_region_can_be_told_that_na_is_missing():
    table = TABLE.replace({"Z": "NA"})
    assert len(trial_of(table).outcome) == 450
    assert len(trial_of(table, na_missing="region").outcome) == 300


def test_a_wrong_choice_is_refused():
    with pytest.raises(mrct.InputError, match="in both na_label and na_missing"):
        adjusted(TABLE, na_label="geo", na_missing="geo")
    with pytest.raises(mrct.InputError, match="no column 'goe'"):
        adjusted(TABLE, na_label="goe")


def test_the_choice_is_a_flag_and_is_kept_in_a_saved_plan(tmp_path):
    path = written(TABLE, tmp_path / "t.csv")
    flags = [f"--{name}={value}" for name, value in SIMULATED.items()]
    flags += ["--covariates=geo", "--na-label=geo", "--selector=none", "--json"]
    printed = CliRunner().invoke(main, ["estimate", str(path), *flags]).stdout
    assert json.loads(printed)["plan"]["na_label"] == ["geo"]
    adjusted(path, na_label="geo").save(tmp_path / "plan.toml")
    assert len(mrct.run(tmp_path / "plan.toml").rows) == 450


@pytest.mark.parametrize(
    ("rows", "regions"),
    [
        (['"Tokyo, Chuo",JP,TRUE', "Boston,NA,NA"], ["JP", "NA"]),
        (['"Tokyo, Chuo",NA,TRUE', '"Paris, 5e",EU,NA'], ["NA", "EU"]),
        (['"Tokyo, Chuo","JP",TRUE', '"Boston",NA,NA'], ["JP", ""]),
    ],
)
def test_a_bare_na_is_blanked_only_if_every_word_is_quoted(tmp_path, rows, regions):
    path = tmp_path / "trial.csv"
    path.write_text("\n".join(['"site","region","dosed"', *rows, ""]))
    assert mrct.read_trial(path)["region"].fillna("").tolist() == regions
