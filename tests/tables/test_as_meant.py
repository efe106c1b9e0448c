"""Values whose type would change their meaning."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

import mrct_rpy as mrct
from tests.processes import run_r
from tests.trials import SIMULATED, simulated

QUICK = SIMULATED | {"selector": "none"}


def difference(table):
    return np.diff(table.query("region == 'M'").groupby("a")["y"].mean())[0]


def local(data, **keywords):
    return mrct.estimate(data, **QUICK, **keywords).effect("Ave-local").delta


@pytest.mark.parametrize("as_files", [False, True])
def test_ids_that_spell_one_number_are_different_subjects(as_files, tmp_path):
    table = simulated().assign(USUBJID=[f"{101 + k % 3}.{k // 3 + 1}" for k in range(450)])
    main, subjects = table[["USUBJID", "y"]], table[["USUBJID", "a", "region"]][::-1]
    if as_files:
        main.to_csv(main := tmp_path / "main.csv", index=False)
        subjects.to_csv(subjects := tmp_path / "adsl.csv", index=False)
    assert local(main, join=subjects) == pytest.approx(difference(table))


def test_ids_match_by_number_only_where_that_is_unique():
    table = simulated().assign(USUBJID=[f"{k:04}" for k in range(450)])
    main = table[["y"]].assign(USUBJID=range(450))
    assert local(main, join=table.drop(columns="y")) == pytest.approx(difference(table))
    subjects = pd.concat([table, table[7:8].assign(USUBJID="7.0")]).drop(columns="y")
    with pytest.raises(mrct.InputError, match="Subject 7 is not in the joined table as it is"):
        local(main, join=subjects)


@pytest.mark.parametrize("kind", ["float32", "Float32", "widened"])
@pytest.mark.parametrize("condition", ["h>=7.1", "h<=8.2", "h>8.2", "h<7.1", "h=7.1", "h!=7.1"])
def test_a_condition_on_single_precision_means_its_decimals(condition, kind):
    table = simulated().assign(h=np.tile([6.5, 7.1, 7.1, 8.2, 9.0], 90))
    single = table["h"].astype("float32").astype(kind.replace("widened", "float64"))
    expected = difference(table.query(condition.replace("h=", "h==")))
    assert local(table.assign(h=single), where=condition) == pytest.approx(expected)


def test_an_r_duration_is_days_and_unmarked_text_is_decoded(tmp_path):
    (table := simulated()).to_csv(tmp_path / "d.csv", index=False)
    japan = ", ".join(map(str, "日本の施設".encode("cp932")))
    code = f"""d <- read.csv("d.csv"); d$y <- as.difftime(d$y * 24, units = "hours")
        d$site <- rawToChar(as.raw(c({japan}))); d$kind <- factor(d$site)
        saveRDS(d, "d.rds", version = 2)"""
    run_r(code, tmp_path)
    assert local(tmp_path / "d.rds") == pytest.approx(difference(table))
    for encoding in ("cp932", None):
        found = mrct.read_trial(tmp_path / "d.rds", encoding=encoding)
        assert {*found["site"], *found["kind"]} == {"日本の施設"}


def test_a_comma_in_a_dataset_json_decimal_marks_thousands(tmp_path):
    whole = {"columns": [{"name": "y", "dataType": "decimal"}], "rows": [["1,234.5"], ["2,000"]]}
    (tmp_path / "t.json").write_text(json.dumps(whole))
    assert mrct.read_trial(tmp_path / "t.json")["y"].tolist() == [1234.5, 2000]


def test_a_date_that_python_cannot_hold_is_refused_only_if_it_is_used():
    table = pl.DataFrame(simulated().to_dict("list")).with_columns(end=pl.lit(10**8).cast(pl.Date))
    assert local(table) == pytest.approx(difference(simulated()))
    with pytest.raises(mrct.InputError, match="a date out of range"):
        local(table, where="end>2020-01-01")


def test_an_id_that_the_joined_table_lacks_does_not_take_its_twins_row():
    table = simulated().assign(USUBJID=[f"101.{k + 1}" for k in range(450)])[:99]
    main, subjects = table[["USUBJID", "y"]][1:], table.drop(columns="y", index=9)
    with pytest.raises(mrct.InputError, match=r"no subject for 1 row .* '101.10'"):
        local(main, join=subjects)
