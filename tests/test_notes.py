import pickle

import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.notes import Note, advised, keyword, message, setting, warning
from tests.trials import analyse, followed, simulated, two_by_twos, with_a_short_path


def test_a_note_keeps_its_finding_apart_from_its_advice():
    (note,) = analyse(two_by_twos(M=(0, 30, 6, 30), Z=(3, 100, 20, 100)), selector="none").warnings
    assert note == f"{note.finding} {note.advice}"
    assert note.advice == "Use variance='score'."
    assert note.flags.endswith("unreliable. Use --variance score.")
    assert vars(pickle.loads(pickle.dumps(note))) == vars(note)


@pytest.mark.parametrize(
    ("table", "keywords"),
    [
        (with_a_short_path, {"covariates": "x"}),
        (simulated, {"variance": "bootstrap", "replicates": 3}),
        (lambda: simulated().assign(CNSR=1, SUBJID=1, y=lambda t: t["y"].abs()), {}),
        (lambda: simulated().astype({"x": str}), {"covariates": "x"}),
        (lambda: simulated().replace({"Z": "m "}), {}),
        (
            lambda: pd.concat(followed(name, 24, 1, (0.2, 2)) for name in "MZ"),
            {"family": "rmst", "status": "status", "horizon": 1},
        ),
    ],
)
def test_no_finding_names_an_option(table, keywords):
    notes = [note for note in analyse(table(), **keywords).notes if note.flags != note]
    assert notes
    assert [note for note in notes if note.finding.rstrip(".") not in note.flags] == []


def test_a_template_is_filled_in_each_spelling():
    way_out = advised(message(" Set {option}.", option=setting(r_seed=1)))
    filled = message("{name!r} has {n:,} rows.{way_out}", name="{a}", n=1200, way_out=way_out)
    assert filled.text == "'{a}' has 1,200 rows. Set r_seed=1."
    assert filled.flags == "'{a}' has 1,200 rows. Set --r-seed 1."
    assert filled.in_plan == "'{a}' has 1,200 rows. Set r_seed = 1."
    assert filled.finding == "'{a}' has 1,200 rows."
    assert filled.advice == " Set r_seed=1."


def test_no_spelling_is_lost_in_silence():
    for record in (keyword("seed"), warning(keyword("seed"))):
        with pytest.raises(TypeError, match="only one spelling"):
            f"{record}"
    with pytest.raises(TypeError, match="cannot be formatted"):
        message("{option!r}", option=keyword("seed"))


def test_notes_with_one_text_are_one_note():
    assert len({Note("seed", "data"), warning(keyword("seed")), "seed"}) == 1
    assert Note("seed") != Note("folds")


def test_an_error_has_plain_text_and_keeps_its_message_through_a_pickle():
    error = mrct.InputError("Set " + keyword("r_seed") + ".")
    for copy in (error, pickle.loads(pickle.dumps(error))):
        assert isinstance(copy.args[0], str)
        assert str(copy) == "Set r_seed."
        assert copy.message.flags == "Set --r-seed."


def test_users_get_strings_and_a_pickled_result_holds_records():
    result = analyse(two_by_twos(M=(0, 30, 6, 30), Z=(3, 100, 20, 100)), selector="none")
    stored = pickle.dumps(result)
    assert b"mrct_rpy.notes" not in stored
    reopened = pickle.loads(stored)
    assert {type(note) for note in reopened._found.notes} == {Note}
    for notes in (result.warnings, reopened.warnings, pickle.loads(pickle.dumps(result.warnings))):
        (note,) = notes
        assert isinstance(note, str)
        assert (note.kind, note.severity, note.heading) == ("sample", "warning", "Warning")
