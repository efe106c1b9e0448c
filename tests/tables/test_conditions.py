import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.trial.rows import matching_where
from tests.trials import analyse, plan_of, simulated

TABLE = pd.DataFrame(
    {
        "AGE": [64, 65, 66, None],
        "AGEGR1": ["<65", ">=65", ">=65", None],
        "DTYPE": ["LOCF", "", "NA", "WOCF"],
        "ADT": pd.to_datetime(["2024-01-30 00:00", "2024-01-31 09:00", "2024-02-01 00:00", None]),
        "Age>65": ["N", "N", "Y", "Y"],
    }
)


def kept(*where):
    return np.flatnonzero(matching_where(TABLE, plan_of(where=list(where)), None)[0]).tolist()


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (["AGE>=65"], [1, 2]),
        (["AGE < 65.5", "AGE>64"], [1]),
        (["AGE<=65"], [0, 1]),
        (["AGEGR1=>=65"], [1, 2]),
        (["AGEGR1=<65", "AGEGR1="], [0, 3]),
        (["DTYPE!=LOCF"], [1, 2, 3]),
        (["DTYPE!=LOCF", "DTYPE!=WOCF"], [1, 2]),
        (["DTYPE!="], [0, 3]),
        (["ADT<=2024-01-31"], [0, 1]),
        (["Age>65=Y"], [2, 3]),
    ],
)
def test_a_condition_keeps_these_rows(where, rows):
    assert kept(*where) == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [("AGEGR1>=65", "write AGEGR1=>=65"), ("AGE>__import__('os')", "neither a number nor a date")],
)
def test_what_has_no_order_is_refused(where, message):
    with pytest.raises(mrct.InputError, match=message):
        kept(where)


def test_conditions_reach_the_notes_and_come_back_from_a_plan(tmp_path):
    table = simulated()
    result = analyse(table, where=["age>=40", "stage=I", "stage=II", "region!=BB"], folds=3)
    assert len(result.rows) == len(table.query("age >= 40 and stage != 'III'"))
    assert "never 'BB', so != leaves out nothing. Did you mean 'B'?" in result.warnings[0]
    assert "where age >= 40 and stage is I or II and region is not BB." in result.notes[1]
    result.save(tmp_path / "plan.toml")
    with pytest.warns(mrct.MrctWarning):
        assert mrct.run(tmp_path / "plan.toml", table).plan == result.plan
