import re
from xml.etree import ElementTree

import pytest

import mrct_rpy as mrct
from tests.trials import CGD, analyse, simulated

# The figures are R's, rounded; each interval is the estimate ± 1.96 standard errors.
CGD_SUMMARY = """\
Effect of interferon against placebo on infected, in US (89 of 128 patients)

Risk difference: -24.9 points (95% interval -47.0 to -10.6; p = 0.003), guarded: it
  borrows from Europe, and its interval is as reliable as that of US alone, however the
  regions differ.

The paper's five methods (in %, logistic working model, adjusted for age)

             placebo      interferon   difference    95% interval
events       23 of 43     11 of 46
Ave-pooled   46.2 (6.2)   22.2 (5.3)   -23.9 (8.1)   -39.9 to  -8.0
GC-pooled    47.2 (6.3)   22.3 (5.3)   -24.8 (8.1)   -40.8 to  -8.9
Ave-local    53.5 (7.6)   23.9 (6.3)   -29.6 (9.9)   -49.0 to -10.2
GC-local     53.2 (7.5)   24.1 (6.3)   -29.1 (9.6)   -48.0 to -10.2
GC-lasso     49.7 (7.1)   23.8 (5.8)   -26.0 (8.4)   -42.4 to  -9.5

Borrowed from Europe: 3 of 4 terms."""


def notebook(result):
    return ElementTree.fromstring(result._repr_html_().replace("<br>", "<br/>"))


def test_the_summary_answers_the_question_in_the_users_labels(cgd_result):
    assert str(cgd_result) == CGD_SUMMARY


def test_a_notebook_shows_the_same_figures(cgd_result):
    rows = [" ".join(row.itertext()).split() for row in notebook(cgd_result).iter("tr")]
    assert rows == [line.split() for line in CGD_SUMMARY.splitlines()[8:15]]


def test_a_ratio_is_shown_as_a_ratio(cgd):
    keywords = CGD | {"outcome": "infections", "family": "poisson", "scale": "ratio"}
    lines = str(mrct.estimate(cgd, **keywords, level=0.9)).splitlines()
    assert lines[2].startswith("Ratio of means: 0.3")
    assert lines[8].endswith("ratio   90% interval")
    # R gives a log ratio of -1.08619 with standard error 0.36332.
    assert lines[14].split() == "GC-local 1.04 (0.22) 0.35 (0.10) 0.34 0.19 to 0.61".split()  # noqa: SIM905


def test_settings_that_change_the_lasso_are_stated(cgd):
    result = mrct.estimate(cgd, **CGD, selector=mrct.AdaptiveLasso(rule="1se", r_seed=0))
    for shown in (str(result), "".join(notebook(result).itertext())):
        assert "Lasso settings: rule='1se', r_seed=0." in shown


def test_bare_codes_are_shown_with_their_columns():
    summary = str(analyse(simulated("binomial"), event=0))
    assert summary.startswith("Effect of a=1 against a=0 on y=0, in M (150 of 450 patients)")
    assert "no covariates" in summary


@pytest.mark.parametrize("unit", [1e-9, 1e-3, 1e6])
def test_any_unit_keeps_its_digits(unit):
    table = simulated()
    table["y"] *= unit
    line = re.search("Ave-local.*", str(analyse(table)))[0].split()
    mean = table.query("region == 'M' and a == 0")["y"].mean()
    assert float(line[1]) == pytest.approx(mean, rel=1e-3)


def test_warnings_come_before_notes():
    table = simulated("binomial").query("region != 'M' or a == 0 or y == 0")
    result = analyse(table, where={"stage": ["I", "II"]})
    for shown in (str(result), "".join(notebook(result).itertext())):
        assert 0 < shown.index("Warning: Every patient") < shown.index("Note: Kept")


def test_labels_stay_text():
    markup, escape = "<b>&\"'</b>", "\x1b[2J"
    table = simulated().rename(columns={"x": markup})
    table["a"] = table["a"].map({0: "プラセボ", 1: markup})
    table["region"] = table["region"].replace({"M": markup})
    result = analyse(table, treated=markup, target=markup, covariates=[markup], where={"fold": 1})
    page = notebook(result)
    assert page.find(".//b") is None
    assert f"Effect of {markup} against プラセボ on y, in {markup}" in "".join(page.itertext())

    heading, _, first = str(result).split("\n\n")[3].splitlines()[:3]
    assert heading.index(markup) + len("プラセボ") == first.index(")") + 4
    assert "\x1b" not in str(analyse(simulated().replace({"M": escape}), target=escape))
