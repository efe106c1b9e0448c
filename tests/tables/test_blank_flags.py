"""ADaM's flags are Y or blank, and a subject can have rows of both kinds."""

import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.findings.plan_text import tomllib
from mrct_rpy.simulation.example import example_files, example_tables
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import build_trial
from tests.trials import plan_of, simulated, trial_of

SUBJECTS = simulated().drop(columns="y").assign(USUBJID=range(450))
# Subjects 0 to 199 have a flagged rash, and 250 to 399 flagged nausea. 100 to 299 have blanks.
FLAGGED = pd.DataFrame({"USUBJID": range(200), "term": "Rash", "TRTEMFL": "Y"})
UNFLAGGED = pd.DataFrame({"USUBJID": range(100, 300), "term": "Rash", "TRTEMFL": ""})
NAUSEA = pd.DataFrame({"USUBJID": range(250, 400), "term": "Nausea", "TRTEMFL": "Y"})
EVENTS = pd.concat([UNFLAGGED, FLAGGED, UNFLAGGED.assign(term="Nausea"), NAUSEA])


def example_recipe():
    """Return the keys of the example's adverse-event analysis, without its name and file."""
    plan = tomllib.loads(example_files()["plan.toml"].decode())
    (recipe,) = (keys for keys in plan["analysis"] if keys["data"] == "adae.xpt")
    del recipe["name"], recipe["data"]
    return recipe


def subjects_with_event(events, keywords):
    plan = plan_of(**keywords)
    trial = build_trial(Inputs(events, join=SUBJECTS).table(plan), plan)
    assert len(trial.outcome) == 450
    return trial.outcome.nonzero()[0].tolist()


@pytest.mark.parametrize("not_emergent", ["", None, "N"])
def test_the_examples_recipe_counts_the_subjects_with_a_flagged_row(not_emergent):
    events = EVENTS.assign(TRTEMFL=["Y" if flag else not_emergent for flag in EVENTS["TRTEMFL"]])
    assert subjects_with_event(events, example_recipe()) == [*range(200), *range(250, 400)]


def test_a_flag_counts_only_in_the_chosen_rows():
    recipe = example_recipe()
    recipe["where"].append("term=Rash")
    assert subjects_with_event(EVENTS, recipe) == list(range(200))


def test_flagged_and_blank_rows_are_not_merged_unless_the_user_chooses():
    """The rows could be visits, and a response at any visit is another endpoint."""
    with pytest.raises(mrct.InputError, match="several rows for 200 subjects"):
        subjects_with_event(EVENTS, example_recipe() | {"where": []})


def test_a_condition_that_names_no_is_told_of_the_blanks():
    table = simulated().assign(SAFFL=["Y", "Y", ""] * 150)
    with pytest.raises(mrct.InputError, match="To choose the blanks, write SAFFL!=Y"):
        trial_of(table, where="SAFFL=N")
    assert len(trial_of(table, where="SAFFL!=Y").outcome) == 150
    notes = trial_of(table, where="SAFFL!=N").notes
    assert any("To leave out the blanks, write SAFFL=Y" in str(note) for note in notes)


def test_the_example_has_subjects_with_both_kinds_of_row():
    flags = dict(example_tables())["adae"].groupby("USUBJID")["TRTEMFL"].agg(frozenset)
    assert set(flags) == {frozenset({"Y"}), frozenset({""}), frozenset({"Y", ""})}
