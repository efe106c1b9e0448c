import numpy as np
import pandas as pd
import pyreadstat
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.notes import noted
from tests.trials import simulated, trial_of

ROW = np.arange(450)


def warned(table, **keywords):
    return " ".join(
        n.text for n in noted("data", trial_of(table, **keywords).notes) if n.severity != "note"
    )


def test_times_with_a_censoring_flag_beside_them():
    table = simulated().assign(y=ROW + 1, cnsr=ROW % 5 == 0)
    assert "'cnsr' marks 90 rows as censored" in warned(table)
    assert warned(table.assign(cnsr=0)) == warned(table.assign(y=ROW % 2)) == ""


@pytest.mark.parametrize("labels", [{1: "Good", 2: "Fair", 3: "Poor"}, {}])
def test_a_code_that_is_no_measurement(labels, tmp_path):
    table = simulated().assign(y=np.where(ROW < 6, 9, ROW % 3 + 1))
    named = {"y": labels | {9: "評価不能"}}
    pyreadstat.write_sav(table, str(tmp_path / "t.sav"), variable_value_labels=named)
    read = mrct.read_trial(tmp_path / "t.sav")
    assert "9 for '評価不能'. To leave those out, set missing_codes=['評価不能']" in warned(read)
    assert trial_of(read, missing_codes="評価不能").outcome.tolist() == table["y"][6:].tolist()


def test_a_subject_repeated_at_one_site_but_not_a_number_used_at_two():
    table = simulated().assign(Subject=ROW % 150, SITEID=ROW // 150)
    assert warned(table) == ""
    assert "'Subject' repeats a subject in 450 rows" in warned(pd.concat([table, table]))


def test_a_flag_of_y_or_blank():
    flag = np.where(ROW % 3, "Y", "")
    assert "150 blanks are left out" in warned(simulated().assign(x=flag), covariates="x")
    with pytest.raises(mrct.InputError, match="set fill_outcome='N'"):
        trial_of(simulated().assign(y=flag))
    with pytest.raises(mrct.InputError, match="is 'Y' for every patient"):
        trial_of(simulated().assign(y="Y"), fill_outcome="N")


def test_a_repeated_flag_is_used_or_named(cgd_file):
    flags = "--outcome infected --treatment treatment --region region --target US --folds 3"
    done = CliRunner().invoke(main, ["estimate", str(cgd_file), *flags.split(), "--folds=4"])
    assert "Warning: --folds is given 2 times" in done.output
