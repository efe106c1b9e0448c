"""A cell has one meaning, whatever carried it."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import mrct_rpy as mrct
from mrct_rpy.tables.column import read_column
from tests.trials import analyse, figures, simulated, trial_of


def cells(values):
    column = read_column(pd.DataFrame({"x": values}), "x")
    return [column.labels[code] if code >= 0 else None for code in column.codes]


@pytest.mark.parametrize(
    "values",
    [
        np.array([0, 2.5, np.nan], ">f8"),
        pd.arrays.ArrowExtensionArray(pa.array([0, 2.5, np.nan], from_pandas=False)),
        pd.arrays.SparseArray([0, 2.5, np.nan]),
        [Decimal(0), Decimal("2.5"), Decimal("NaN")],
        [5.397605346934028e-79, 2.5, None],
        [0, "2.5", ".A"],
        pd.to_timedelta([0, 60, None], unit="h"),
        pd.Categorical([0, 2.5, None]),
    ],
)
def test_numbers_of_any_type(values):
    assert cells(values) == [0, 2.5, None]


def test_bytes_are_text_and_dates_are_iso():
    assert cells(["日本 ".encode(), b"", b"EU"]) == ["日本", None, "EU"]
    for dates in (pd.to_datetime(["2020-01-02", None]), [datetime.date(2020, 1, 2), None]):
        assert cells(dates) == ["2020-01-02", None]


def test_an_odd_column_is_refused_only_when_it_is_used():
    table = simulated().assign(odd=[[1]] * 450)
    assert len(analyse(table, folds=3).rows) == 450
    with pytest.raises(mrct.InputError, match="'odd' must hold one number or label a cell"):
        analyse(table, covariates="odd")


def test_missing_codes_equal_gaps_and_are_offered():
    table = simulated().astype({"x": object})
    coded, gappy = table.copy(), table.assign(y=table["y"][3:], x=table["x"][:-2])
    coded.loc[:2, "y"], coded.loc[448:, "x"] = 999, "ND"
    result = analyse(coded, covariates="x", missing_codes=["999", "nd"], folds=3)
    assert figures(result).equals(figures(analyse(gappy, covariates="x", folds=3)))
    assert "Read 999 as missing, in 3 rows of y." in result.notes
    with pytest.raises(mrct.InputError, match=r"set missing_codes=\['ND'\]"):
        analyse(coded, covariates="x")


def test_a_blank_in_where_is_any_missing_value_unless_it_is_asked_for():
    table = simulated().assign(kind=["LOCF", "NA", "", None, "."] * 90)
    assert len(trial_of(table, where={"kind": ""}).outcome) == 270
    assert len(trial_of(table, where={"kind": ""}, na_missing="kind").outcome) == 360
    assert len(trial_of(table, where={"kind": "NA"}).outcome) == 90
