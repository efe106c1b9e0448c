import io
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.processes import ROOT, run, succeeded

STORED = ROOT / "tests/stored"


@pytest.fixture(scope="module", params=["0.2", "3", "4"])
def stored(request):
    """Each object, beside the table or text that the release which pickled it gave."""
    return pickle.loads((STORED / f"classes-{request.param}.pickle").read_bytes())


def test_each_class_shows_what_it_showed_when_it_was_pickled(stored):
    for name, (value, expected) in stored.items():
        if isinstance(expected, str):
            assert repr(value).startswith(expected[:-1])  # A record may have gained fields.
        else:
            np.testing.assert_equal(value.tidy()[list(expected)].to_dict("list"), expected, name)
        assert str(pickle.loads(pickle.dumps(value))) == str(value)
        assert isinstance(value, getattr(mrct, name, object))


def test_what_was_pickled_still_works(stored, tmp_path):
    for name in ("Result", "own_scale", "survival", "Comparison"):
        for suffix in ("json", "R", "rtf"):
            stored[name][0].save(tmp_path / f"{name}.{suffix}")
        loaded = mrct.load(tmp_path / f"{name}.json")
        pd.testing.assert_frame_equal(loaded.tidy(), stored[name][0].tidy())
    assert len(stored["Result"][0].rows) == 120
    assert stored["Comparison"][0].regions["tiny"].patients == 1
    assert stored["Sensitivity"][0].result.missing.to_numpy().sum() == 2
    assert len(stored["Scenario"][0].draw()) == 120


def test_a_new_pickle_names_no_module_that_could_move(stored):
    named = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    Watching(io.BytesIO(pickle.dumps(stored))).load()
    assert {name for name in named if "mrct" in name} == {"mrct_rpy", "mrct_rpy.errors"}


def test_each_class_of_release_0_3_keeps_its_figures_and_saves(tmp_path):
    stored = pickle.loads((STORED / "classes-0.3.pickle").read_bytes())
    for name, (value, expected) in stored.items():
        np.testing.assert_equal(value.tidy().to_dict("list"), expected, name)
        assert str(pickle.loads(pickle.dumps(value))) == str(value)
    files = {"mmrm": "mmrm", "Comparison": "hazards", "Published": "published"}
    for name, file in files.items():
        assert str(mrct.load(STORED / f"{file}-2.json")) == str(stored[name][0])
        stored[name][0].save(tmp_path / "a.rtf")
    for name in ("Result", "mmrm"):
        stored[name][0].save(tmp_path / "a.R")
        assert len(stored[name][0].stress_test([0], 2).tidy()) == 6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["result-0.1", "classes-0.2", "classes-0.3", "classes-4"])
def test_a_pickle_opens_in_a_program_that_has_imported_nothing_of_ours(name):
    code = "import pickle, sys; pickle.load(open(sys.argv[1], 'rb'))"
    succeeded(run([sys.executable, "-c", code, STORED / f"{name}.pickle"]))
