"""Several labels as the event or as an arm, and the examples that messages give."""

import re

import numpy as np
import pytest

import mrct_rpy as mrct
from tests.trials import analyse, figures, simulated, trial_of

BEST = ["CR", "PR", "SD", "PD", "NE"]


def responses():
    return simulated().assign(y=np.random.default_rng(0).choice(BEST, 450))


@pytest.mark.parametrize("event", [["CR", "pr"], "CR"])
def test_the_events_labels_stand_against_the_rest(event):
    table = responses()
    trial = trial_of(table, event=event)
    wanted = ["CR", "PR"] if isinstance(event, list) else ["CR"]
    assert trial.outcome.tolist() == table["y"].isin(wanted).tolist()
    assert trial.labels.event == " or ".join(wanted)
    assert f"Counted as no event: 'NE' ({(table['y'] == 'NE').sum()}), 'PD'" in str(trial.notes[-1])


def test_an_event_that_nobody_has_is_a_warning_and_gaps_can_be_filled():
    table = responses().assign(y=lambda t: t["y"][10:])
    result = analyse(table, event=["CR", "VGPR"], fill_outcome="missing", folds=3)
    assert result.warnings[0].startswith("Column 'y' is never 'VGPR'")
    assert "'missing' (10)" in result.notes[-2] + result.notes[-1]


def test_arms_taken_together_equal_a_recoded_column(tmp_path):
    table = simulated()
    doses = table.assign(a=np.where(table["a"], np.resize(["低", "高"], 450), "プラセボ"))
    result = analyse(doses, treated=["低", "高"], folds=3)
    assert figures(result).equals(figures(analyse(table, folds=3)))
    assert str(result).startswith("Effect of 低 + 高 against プラセボ")
    result.save(tmp_path / "plan.toml")
    assert figures(mrct.run(tmp_path / "plan.toml", doses)).equals(figures(result))
    with pytest.raises(mrct.InputError, match="both name '低'"):
        analyse(doses, treated=["低", "高"], control="低")


@pytest.mark.parametrize(
    ("arms", "example"),
    [
        (["A: Drug X", "B: Placebo", "C: Both"], "treated='A: Drug X', control='B: Placebo'"),
        (["Drug + placebo", "Placebo arm"], "treated='Drug + placebo', control='Placebo arm'"),
        (["PBO", "Screen Failure", "X 5 mg"], "treated='X 5 mg', control='PBO'"),
        (["プラセボ群", "A群"], "treated='A群', control='プラセボ群'"),
    ],
)
def test_placebo_is_never_offered_as_the_treated_arm(arms, example):
    with pytest.raises(mrct.InputError, match=re.escape(example)):
        trial_of(simulated().assign(a=np.resize(arms, 450)))
