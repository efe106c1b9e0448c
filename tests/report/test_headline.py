"""The headline gives the row that was asked for, and hides nothing of the region's own."""

import re

import pytest

import mrct_rpy as mrct
from mrct_rpy.report.wording.names import ROW_WORDS
from tests.processes import ROOT
from tests.trials import SIMULATED, exact, flat, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
EVERY = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}


def headline(table, **keywords):
    result = mrct.estimate(table, **EVERY, target="M", **keywords)
    return flat(str(result).split("\n\n")[1])


def test_the_regions_own_harm_is_given_beside_a_guarded_row_that_hides_it():
    """With unit SDs, the standard error is the root of 2 / 49 by HC3."""
    own = "The estimate from M alone (GC-local) is -0.54 (-0.94 to -0.14), which leads to another"
    text = own + " conclusion and conflicts with the other regions'."
    assert text in headline(exact(-0.54, 0.3), variance="hc3")
    assert text in flat(mrct.compare_regions(exact(-0.54, 0.3), **EVERY, variance="hc3"))


def test_each_reason_for_giving_both_is_named_only_where_it_is_true():
    assert "GC-local" not in headline(exact(0.8, 0.7))
    assert headline(exact(1, 2)).endswith("which conflicts with the other regions'.")
    assert headline(exact(0.36, 0.4)).endswith("which leads to another conclusion.")
    assert "another conclusion" in headline(exact(0.16, 0.2), better="higher", margin=0.2)


def test_no_p_of_one_stands_beside_an_estimate():
    texts = [headline(exact(own, 0.3)) for own in (-0.2, -0.1, -0.05, -0.01, 0.0, 0.8)]
    assert not any("p = 1.000" in text for text in texts)
    assert {"; p " in text for text in texts} == {True, False}


@pytest.mark.slow
@pytest.mark.parametrize("better", [None, "higher"])
@pytest.mark.parametrize("primary", ["Ave-local", "GC-local", "GC-pooled", "Guarded"])
def test_the_named_row_leads_and_is_marked_in_every_table(primary, better, tmp_path):
    keywords = EVERY | {"primary": primary, "better": better, "covariates": ["x"]}
    comparison = mrct.compare_regions(simulated(), **keywords)
    result = mrct.estimate(simulated(), **keywords, target="M", rows="Ave-pooled")
    shown = float(re.search(r"Difference in means: (\S+)", str(result))[1])
    assert shown == pytest.approx(result.effect(primary).estimate, abs=0.005)
    assert ("does not hold if" in flat(result)) == (primary == "GC-pooled")
    tested = primary.replace("Guarded", "GC-local")
    assert (f"shown by {tested}," in flat(result)) == bool(better)
    for found in (result, comparison):
        for name in ("a.txt", "a.rtf", "a.html", "a.json"):
            found.save(tmp_path / name)
            text = (tmp_path / name).read_text("utf-8")
            text = str(mrct.load(tmp_path / name)) if name == "a.json" else text
            for method, words in ROW_WORDS.items():
                text = text.replace(words, method)
            marks = re.findall(r"([\w-]+) \(primary\)", text)
            assert {mark.lower() for mark in marks} == {primary.lower()}
    assert not better or re.search(rf"(?m)^{tested} .*\d$", str(result))


def test_gc_local_leads_only_when_it_was_chosen(cgd, tmp_path):
    assert "guarded: it" in flat(mrct.run(ROOT / "tests/stored/plan-1.toml", cgd))
    assert "alone (GC-local)." in flat(mrct.run(ROOT / "tests/stored/plan-2.toml", cgd))
    result = mrct.estimate(simulated(), **SIMULATED, selector="none")
    assert result.plan.primary == "GC-local"
    result.save(tmp_path / "p.toml")
    assert "guarded: it" in flat(mrct.run(tmp_path / "p.toml", simulated()))
