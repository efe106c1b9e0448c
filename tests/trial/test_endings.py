"""What ends a patient's time, and the rows that only look like observations."""

import numpy as np
import pandas as pd
import pytest

from tests.processes import run, run_r, succeeded
from tests.trials import analyse, flat, repeated, timed

COX = {"family": "cox", "status": "status", "selector": "none"}
RISK = COX | {"family": "risk", "horizon": 1.2}


def competing(labels=(0, 1, 2)):
    table = timed()
    codes = table["status"] * (1 + (table.index % 5 < 2))
    return table.assign(status=codes.map(dict(enumerate(labels))))


@pytest.mark.slow
@pytest.mark.parametrize("labels", [(0, 1, 2), ("Lost to follow-up", "Stroke", "Non-CV death")])
def test_a_risk_with_a_competing_event_is_survfits_incidence(labels, tmp_path):
    competing().query("region == 'M'").to_csv(tmp_path / "d.csv")
    code = """fit <- survival::survfit(survival::Surv(y, factor(status)) ~ a, read.csv("d.csv"))
        at <- summary(fit, times = 1.2)
        cat(sprintf("%.12g", c(at$pstate[, 2], at$std.err[, 2])))"""
    expected = np.array(run_r(code, tmp_path).split(), float)
    result = analyse(competing(labels), **RISK, event=labels[1])
    row = result.effect("Ave-local")
    assert [row.mu0, row.mu1] == pytest.approx(expected[:2])
    assert [row.mu0_se, row.mu1_se] == pytest.approx(expected[2:], rel=0.01)
    assert [1 - arm[-1] for arm in result.description.survival[1:]] == pytest.approx(expected[:2])
    assert f"Competing events: {labels[2]!r}" in flat(result)
    assert "no event" not in flat(result)
    assert "Aalen-Johansen" in result.plot_survival().get_title("left")
    assert not result.warnings
    result.save(tmp_path / "a.R")
    succeeded(run(["Rscript", "a.R"], cwd=tmp_path))


def test_a_hazard_ratio_is_cause_specific_and_a_restricted_mean_is_warned_of():
    assert "cause-specific" in flat(analyse(competing(), **COX, event=1))
    assert "cause-specific" not in flat(analyse(competing(), **COX, event=[1, 2]))
    result = analyse(competing(), **RISK | {"family": "rmst"}, event=1)
    assert "The competing events are censored" in result.warnings[0]


def test_codes_that_do_not_show_their_kind():
    assert "does not show whether 1 (" in analyse(competing((1, 2, 3)), **RISK, event=2).warnings[0]
    as_in_r = timed().assign(status=lambda table: table["status"] + 1)
    assert not analyse(as_in_r, **RISK, event=2).notes[1:]


@pytest.mark.parametrize(
    ("name", "warns"),
    [
        ("CENSOR", 1),
        ("os_cnsr", 1),
        ("pfsCens", 1),
        ("打ち切り", 1),
        ("uncensored", 0),
        ("dead", 0),
    ],
)
def test_a_censoring_flag_given_as_status(name, warns):
    result = analyse(timed().rename(columns={"status": name}), **COX | {"status": name})
    assert sum("named as a censoring flag" in each for each in result.warnings) == warns


def test_an_event_flag_given_as_censored():
    result = analyse(timed(), family="cox", censored="status", selector="none")
    assert any("use status='status'" in each for each in result.warnings)


def test_missing_times_that_are_the_censored_ones(cgd):
    keywords = {"outcome": "days_to_infection", "treatment": "treatment", "target": "US"}
    result = analyse(cgd, **COX | keywords | {"status": "infected"})
    said = "Of the 84 rows left out for a missing days_to_infection, 84 are censored, against 0 of"
    assert any(said in each for each in result.warnings)
    at_random = timed().assign(y=lambda table: table["y"].where(table.index % 10 > 0))
    assert not analyse(at_random, **COX).warnings


def test_imputed_rows_in_an_mmrm():
    seen = repeated()
    last = seen.groupby("USUBJID").tail(1).query("visit != 'Week 12'")
    table = pd.concat([seen, last.assign(visit="Week 12", DTYPE="LOCF")])
    keywords = {"visit": "visit", "at": "Week 12", "selector": "none"}
    (warned,) = analyse(table, **keywords).warnings
    assert f"marks {len(last)} rows as imputed ('LOCF')" in warned
    assert "Add 'DTYPE!=LOCF' to where" in warned
    assert not analyse(table, **keywords, where="DTYPE!=LOCF").warnings


def test_beside_an_event_of_zero_every_other_code_is_censoring():
    table = competing((1, 0, 2))
    as_status = analyse(table, **RISK, event=0)
    as_cnsr = analyse(table, **RISK | {"status": None}, censored="status")
    pd.testing.assert_frame_equal(as_status.tidy(), as_cnsr.tidy())


@pytest.mark.parametrize(
    ("label", "said"),
    [
        ("Death, no relapse", "Competing events: 'Death, no relapse'"),
        ("Last contact without relapse", "does not show whether 'Last contact"),
        ("Discharged alive", "does not show whether 'Discharged alive'"),
    ],
)
def test_a_label_with_words_of_both_kinds(label, said):
    assert said in flat(analyse(competing(("Censored", "Stroke", label)), **RISK, event="Stroke"))
