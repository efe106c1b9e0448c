import pickle

import pandas as pd
import pytest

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
