import pickle
import re

import pandas as pd
import pytest
from matplotlib import pyplot

import mrct_rpy as mrct
from tests.processes import run_mrct, succeeded
from tests.trials import CGD

REGIONS = {name: value for name, value in CGD.items() if name != "target"}
PENALISED = re.compile("lasso|five|folds|lambda|borrowed from|selection", re.IGNORECASE)


@pytest.fixture(scope="module")
def plain():
    return mrct.estimate(mrct.datasets.cgd(), **CGD, selector="none")


@pytest.mark.filterwarnings("ignore:.*cannot place the limits")
@pytest.mark.parametrize("keywords", [{}, {"variance": "bootstrap", "replicates": 6}])
def test_every_other_row_is_as_it_is_beside_the_lasso(cgd, keywords):
    def rows_with(selector):
        result = mrct.estimate(cgd, **CGD, **keywords, selector=selector)
        return result.tidy(guarded=True).set_index("method")

    pd.testing.assert_frame_equal(rows_with("none"), rows_with("lasso").drop("GC-lasso"))


@pytest.mark.parametrize("is_comparison", [False, True])
def test_no_output_speaks_of_the_row_that_was_left_out(plain, cgd, is_comparison, tmp_path):
    result = mrct.compare_regions(cgd, **REGIONS, selector="none") if is_comparison else plain
    for suffix in ("html", "rtf", "txt", "json", "toml", "xlsx"):
        result.save(tmp_path / f"a.{suffix}")
    for suffix in ("html", "rtf", "txt"):
        text = (tmp_path / f"a.{suffix}").read_text("utf-8")
        assert PENALISED.findall(re.sub(r"folds = 10|<img[^>]*>", "", text)) == []
    assert str(mrct.load(tmp_path / "a.json")) == str(result)
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert str(mrct.run(tmp_path / "a.toml", cgd)) == str(result)


def test_what_needs_the_penalised_row_says_so(plain):
    assert plain.selection.kept == []
    for wanted in (
        plain.sensitivity,
        plain.plot_cv,
        plain.plot_borrowing,
        lambda: plain.selection.foldid,
    ):
        with pytest.raises(mrct.InputError, match="selector='none' left out"):
            wanted()
    pyplot.close("all")


@pytest.mark.slow
def test_simulations_and_the_command_take_it(plain, cgd_file):
    rows = ["Ave-pooled", "GC-pooled", "Ave-local", "GC-local", "Guarded"]
    assert plain.stress_test([0], 3).tidy()["method"].tolist() == rows
    simulation = mrct.simulate("C0", replicates=3, selector="none", guarded=True)
    assert simulation.tidy()["method"].tolist() == rows
    words = "regions", cgd_file, "--outcome=infected", "--treatment=treatment", "--region=region"
    assert "lasso" not in succeeded(run_mrct(*words, "--selector=none")).stdout
    assert "--center does not apply" in run_mrct(*words, "--selector=none", "--center").stderr
