import dataclasses
import inspect
import math
import pickle
import random
import re
import sys
from typing import Literal

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.plan import Plan
from tests.processes import ROOT, run, run_python
from tests.trials import CGD, CGD_DELTAS, FIGURES, METHODS, SIMULATED, simulated


def test_the_tidy_table_has_the_fixed_columns_and_rs_figures(cgd_result):
    table = cgd_result.tidy()
    as_read = ["estimate", "conf_low", "conf_high", "p_value"]
    assert list(table) == ["target", "method", "scale", *FIGURES, *as_read]
    assert table["method"].tolist() == METHODS
    assert set(zip(table["target"], table["scale"], strict=True)) == {("US", "difference")}
    np.testing.assert_allclose(table["delta"], CGD_DELTAS, atol=1e-6)


def test_the_selection_is_in_the_users_labels(cgd_result):
    selection = cgd_result.selection
    assert selection.lambda_ == pytest.approx(0.1061726575, abs=1e-6)
    assert selection.kept == [("Europe", "(Intercept)")]
    assert selection.shared.loc["Europe"].to_dict() == {
        "(Intercept)": False,
        "treatment": True,
        "age": True,
        "treatment:age": True,
    }
    assert selection.coefficients["Europe"].ne(0).tolist() == [True, False, False, False]
    assert selection.foldid.tolist() == [row % 10 + 1 for row in range(128)]


def test_patients_are_counted_by_region_and_arm(cgd_result, cgd):
    expected = pd.crosstab(cgd["region"], cgd["treatment"])
    pd.testing.assert_frame_equal(cgd_result.patients, expected, check_like=True)


def test_a_result_cannot_be_changed(cgd):
    result = mrct.estimate(cgd, **CGD, where={"steroids": "no"})
    before = pickle.dumps(result)
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.plan = None
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.selection.lambda_ = 0
    selection = result.selection
    for table in (result.tidy(), result.rows, result.patients, selection.curve, selection.shared):
        table.iloc[0] = table.iloc[-1]
    for values in (selection.foldid, selection.foldids, selection.coefficients):
        values[:] = 0
    for items in (result.notes, selection.kept, result.versions):
        items.clear()
    cgd.loc[:, "age"] = 0
    assert pickle.dumps(result) == before


def test_a_pickle_opens_where_there_is_no_r(cgd, tmp_path):
    own = mrct.Scale(lambda mu: math.log(mu), lambda mu: 1 / mu, name="log")
    result = mrct.estimate(cgd, **CGD, scale=own, where={"steroids": "no"})
    (tmp_path / "result.pickle").write_bytes(pickle.dumps(result))
    printed = run_python(
        "import pickle; print(pickle.load(open('result.pickle', 'rb')))",
        cwd=tmp_path,
        PATH="",
        R_HOME=None,
    )
    assert printed.stdout == f"{result}\n"
    assert result.plan.scale is own


def test_a_pickle_from_version_0_1_opens_whole():
    result = pickle.loads((ROOT / "tests/stored/result-0.1.pickle").read_bytes())
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert result.plan == Plan(**CGD, folds="fold", where={"antibiotics": ["no", "yes"]})
    assert result.selection.kept == [("Europe", "(Intercept)")]
    assert result.selection.foldid.tolist() == result.rows["fold"].tolist()
    assert result.patients.to_numpy().tolist() == [[43, 46], [22, 17]]
    assert result.notes == ["Kept 128 of 128 rows, where antibiotics is no or yes."]
    assert "GC-lasso             49.7 (7.1)   23.8 (5.8)   -26.0 (8.4)" in str(result)


def test_a_misspelt_keyword_gets_the_nearest_one(cgd):
    with pytest.raises(mrct.InputError, match=r"'covariate'. Did you mean 'covariates'") as raised:
        mrct.estimate(cgd, **CGD, covariate="age")
    assert isinstance(raised.value, TypeError)


def test_neither_the_table_nor_pythons_random_state_is_changed(cgd):
    table, states = cgd.copy(), (random.getstate(), np.random.get_state())  # noqa: NPY002
    mrct.estimate(cgd, **CGD)
    pd.testing.assert_frame_equal(cgd, table)
    np.testing.assert_equal((random.getstate(), np.random.get_state()), states)  # noqa: NPY002


def test_a_file_gives_its_tables_result(cgd_file):
    table = mrct.estimate(cgd_file, **CGD, folds="fold").tidy()
    np.testing.assert_allclose(table["delta"], CGD_DELTAS, atol=1e-6)


def test_data_of_another_kind_is_refused():
    with pytest.raises(mrct.InputError, match="DataFrame or a file's path, not dict"):
        mrct.estimate({"y": [1]}, **CGD)


def test_both_functions_show_every_keyword_with_its_choices_and_help():
    for function, own in ((mrct.estimate, "target"), (mrct.compare_regions, "tau_scale")):
        parameters = inspect.signature(function).parameters
        assert {"target", "tau_scale"} & set(parameters) == {own}
        assert parameters["variance"].annotation == Literal["plugin", "hc3", "score", "bootstrap"]
        assert [name for name in parameters if f"\n{name}\n    " not in function.__doc__] == []


def test_a_users_type_checker_knows_the_choices(tmp_path):
    roles = 'outcome="y", treatment="a", region="r"'
    lines = [
        "import mrct_rpy as mrct",
        f'result = mrct.estimate(data="a.csv", {roles}, target=["J"], covariates=["x"], jobs=2)',
        "low: float = result.guarded.conf_low",
        f'mrct.estimate("a.csv", {roles}, target="J", variance="hc4")',
        f'mrct.compare_regions("a.csv", {roles}, pool={{1: 2}}, selector="none").overall.estimate',
        f'mrct.compare_regions("a.csv", {roles}, better="up")',
    ]
    (tmp_path / "mine.py").write_text("\n".join(lines))
    printed = run([sys.executable, "-m", "mypy", tmp_path / "mine.py"], cwd=ROOT).stdout
    assert re.findall(r"mine.py:(\d+): error", printed) == ["4", "6"]


def test_an_arm_named_by_a_numpy_number_can_be_saved(tmp_path):
    table = simulated()
    result = mrct.estimate(table, **SIMULATED, treated=table["a"].max(), selector="none")
    result.save(tmp_path / "a.json")
    assert mrct.load(tmp_path / "a.json").plan.treated == 1


def test_a_caught_warning_holds_the_note_as_a_string_with_its_severity():
    table = simulated("binomial")
    table.loc[(table["region"] == "M") & (table["a"] == 0), "y"] = 0
    with pytest.warns(mrct.MrctWarning) as caught:
        result = mrct.estimate(table, **SIMULATED, selector="none")
    texts = [record.message.args[0] for record in caught]
    assert texts == result.warnings
    assert {text.severity for text in texts} == {"warning"}
