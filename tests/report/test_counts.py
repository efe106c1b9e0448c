import numpy as np
import pandas as pd
import pytest

from mrct_rpy.report.wording.target_table import counts_of_arms
from mrct_rpy.trial.outcome import time_unit
from tests.trials import found_by, plan_of, simulated, timed


def cells(table, **keywords):
    return counts_of_arms(found_by(table, plan_of(**keywords, folds=3)).first)


def test_a_time_has_its_events_and_censored_by_the_horizon():
    table = timed()
    own = table.query("region == 'M'")
    by_arm = own.assign(e=own.eval("status == 1 and y <= 1"), c=own.eval("status == 0 and y < 1"))
    assert cells(table, family="rmst", status="status", horizon=1) == {
        "events": [f"{arm['e'].sum()} of {len(arm)}" for _, arm in by_arm.groupby("a")],
        "censored before 1": [f"{arm['c'].sum()}" for _, arm in by_arm.groupby("a")],
    }


def test_a_rate_has_its_person_time():
    table = simulated("poisson").assign(followup_years=2)
    own = table.query("region == 'M'").groupby("a")["y"]
    found = cells(table, family="poisson", exposure="followup_years")
    assert found["events"] == [*map(str, own.sum())]
    assert found["person-years"] == [*map(str, 2 * own.size())]


@pytest.mark.parametrize(
    ("name", "beside", "unit"),
    [
        ("AVAL", {"AVALU": "DAYS"}, "days"),
        ("AVAL", {"PARAM": "Overall survival (months)"}, "months"),
        ("AVAL", {"PARAM": "Death within a year"}, ""),
        ("os_5_years", {}, ""),
        ("weeks_to_death", {}, "weeks"),
    ],
)
def test_a_unit_is_given_only_where_the_data_state_it(name, beside, unit):
    assert time_unit(pd.DataFrame({name: [1.0], **beside}), name, np.array([True])) == unit
