"""The HTML report, the RTF table and the spreadsheets."""

import hashlib
import os
import re
import warnings
from html.parser import HTMLParser

import openpyxl
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.processes import run, succeeded
from tests.trials import AWKWARD, CGD, CGD_DELTAS, analyse, simulated, timed


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.parts, self.addresses = [], [], []
        self.feed(text)
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)


def saved(outcome, path, **keywords):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # This machine may have no Japanese font.
        outcome.save(path, **keywords)
    return path


@pytest.fixture(scope="module", params=["one region", "every region"])
def awkward(request):
    table = (
        simulated("binomial").replace({"M": AWKWARD, "II": AWKWARD}).rename(columns={"y": AWKWARD})
    )
    table["a"] = table["a"].map({0: "placebo", 1: AWKWARD})
    keywords = {
        "outcome": AWKWARD,
        "treatment": "a",
        "region": "region",
        "covariates": ["stage"],
        "folds": 3,
    }
    if request.param == "one region":
        return mrct.estimate(table, **keywords, target=AWKWARD, where={"stage": ["I", AWKWARD]})
    return mrct.compare_regions(table, **keywords)


def test_the_report_has_its_sections_in_order_with_the_figures_and_provenance(cgd, cgd_file):
    result = mrct.estimate(cgd_file, **CGD, folds="fold", margin=0.1, better="lower")
    text = saved(
        result, cgd_file.with_name("r.html"), include=["tipping_point", result.sensitivity()]
    ).read_text("utf-8")
    assert re.findall("<h2>(.*?)</h2>", text) == [
        *("Estimand", "Patients", "Estimates", "What was borrowed"),
        *("Tipping point for US", "Sensitivity for US", "Methods", "Provenance"),
    ]
    page, age = Page(text), cgd.query("region == 'US' and treatment == 'placebo'")["age"]
    order = "Non-inferiority is shown", "points (95% interval -47.0 to -10.6), guarded", "Estimand"
    assert sorted(order, key=page.text.index) == list(order)
    assert page.text.count("however the regions differ") == 1
    for shown in (
        "GC-local (primary)",
        "No row was left out for a missing value.",
        f"age, mean (SD) {age.mean():.1f} ({age.std():.1f})",
        "GC-lasso 49.7 (7.1) 23.8 (5.8) -26.0 (8.4) -42.4 to -9.5",
        "logistic working model on treatment and age, with treatment-by-covariate",
        "10-fold cross-validation (folds from column fold)",
        f"cgd.csv, SHA-256 {hashlib.sha256(cgd_file.read_bytes()).hexdigest()}",
        *(f"{name} {version}" for name, version in result.versions.items()),
    ):
        assert shown in page.text
    assert len(page.addresses) == 4
    assert all(address.startswith("data:") for address in page.addresses)
    assert str(cgd_file.parent) not in text


def test_the_methods_follow_the_options_and_a_time_to_event_has_its_curves(tmp_path):
    keywords = {"family": "rmst", "horizon": 1.5, "status": "status", "variance": "hc3", "folds": 3}
    result = analyse(timed(), **keywords, selector=mrct.MCP(center=True), pool="others")
    text = saved(result, tmp_path / "r.html").read_text("utf-8")
    for shown in (
        "event-free time up to 1.5",
        "MCP (gamma 3",
        "HC3",
        "centred",
        "3-fold",
        "were pooled",
    ):
        assert shown in text[text.index("<h2>Methods") : text.index("<h2>Provenance")]
    assert 'alt="Kaplan-Meier curves"' in text
    assert "lasso" not in Page(text).text


def test_a_cell_of_two_patients_gives_away_no_values(tmp_path):
    table = simulated().query("region != 'Z'")
    table = pd.concat([table, table[:2].assign(region="Z", a=0, age=77.7)])
    page = Page(saved(analyse(table, covariates="age"), tmp_path / "r.html").read_text("utf-8"))
    assert re.search(r"patients( \d+){4} 2 0 age, mean \(SD\)[^–]* – – ", page.text)


def test_labels_stay_text_in_the_report(awkward, tmp_path):
    page = Page(saved(awkward, tmp_path / "r.html").read_text("utf-8"))
    assert f"Effect of {AWKWARD} against placebo on {AWKWARD}" in page.text
    assert "b" not in page.tags


@pytest.mark.peer("chromium")
def test_chromium_shows_every_picture_and_nothing_overflows_a_printed_page(awkward, tmp_path):
    saved(awkward, tmp_path / "r.html")
    # At the screen's larger type, 810 pixels hold what the width of an A4 page does in print.
    (tmp_path / "probe.html").write_text(
        """<iframe src="r.html" width="810" height="900" onload="const page = this.contentDocument;
        const sections = [...page.querySelectorAll('section')];
        const wide = sections.filter(section => section.scrollWidth > section.clientWidth);
        const broken = [...page.images].filter(image => !image.naturalWidth);
        document.title = `${page.images.length > 0} ${broken.length} ${wide.length}`"></iframe>"""
    )
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (os.geteuid() == 0)
    command = ["chromium", *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    shown = succeeded(run([*command, (tmp_path / "probe.html").as_uri()])).stdout
    assert "<title>true 0 0</title>" in shown


def rtf_text(content):
    """What a reader of RTF shows, with a bar after each cell."""

    def shown(token):
        unit, escaped, word = token.groups()
        return chr(int(unit) % 65536) if unit else escaped or "|" * (word == "cell")

    text = re.sub(r"\\u(-?\d+)\?|\\([\\{}])|\\([a-z]+)-?\d* ?|[{}\n]", shown, content)
    return text.encode("utf-16", "surrogatepass").decode("utf-16")


def test_the_rtf_table_has_the_papers_layout(cgd_result, tmp_path):
    text = rtf_text(saved(cgd_result, tmp_path / "t.rtf").read_text("ascii"))
    assert (
        "Method|infected (%)||placebo|interferon|Difference|95% interval|events|23 of 43|11 of 46|"
        in text
    )
    assert (
        "Adaptive lasso|49.7 (7.1)|23.8 (5.8)|-26.0 (8.4)|-42.4 to -9.5|Guarded (primary)|" in text
    )


def test_the_rtfs_headings_come_from_save_or_from_the_plan(cgd_file):
    headings = {"table_number": "14.2.1", "title": AWKWARD, "population": "FAS"}
    headings |= {"header": "Study 1\nDraft", "footer": "t_eff.py"}
    result = mrct.estimate(cgd_file, **CGD)
    content = saved(result, cgd_file.with_name("a.rtf"), **headings).read_text("ascii")
    assert f"Table 14.2.1{AWKWARD}FAS" in rtf_text(content)
    assert "FAS (89 of 128 patients)" in content
    assert re.search(r"header.*Study 1\\par Draft.*PAGE.*footer.*t_eff", content)
    again = mrct.run(saved(result, cgd_file.with_name("plan.toml"), **headings))
    assert saved(again, cgd_file.with_name("b.rtf")).read_text("ascii") == content


def test_labels_stay_text_in_rtf(awkward, tmp_path):
    content = saved(awkward, tmp_path / "t.rtf").read_text("ascii")
    assert f"Effect of {AWKWARD} against placebo on {AWKWARD}" in rtf_text(content)


@pytest.mark.parametrize("long", [False, True])
def test_labels_stay_text_in_spreadsheets(awkward, tmp_path, long):
    book = openpyxl.load_workbook(saved(awkward, tmp_path / "t.xlsx", long=long))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == AWKWARD} == {"s"}
    assert "f" not in {cell.data_type for cell in cells}
    table = pd.read_csv(saved(awkward, tmp_path / "t.csv", long=long))
    assert f"'{AWKWARD}" in set(table["group1_level" if long else "target"])


def test_results_data_have_one_statistic_a_row(cgd_result, tmp_path):
    table = pd.read_excel(saved(cgd_result, tmp_path / "t.xlsx", long=True), engine="openpyxl")
    key = ["group1", "group1_level", "group2", "group2_level", "variable", "stat_name"]
    assert not table.duplicated(key).any()
    assert table.query("context == 'counts'")[["stat", "fmt_fun"]].values.tolist() == [
        [23, 0],
        [11, 0],
    ]
    assert table.query("stat_name == 'delta'")["stat"].tolist()[:5] == pytest.approx(
        CGD_DELTAS, abs=1e-6
    )
    assert table.query("context == 'patients'")["stat"].tolist() == [43, 46]


@pytest.mark.parametrize(
    ("name", "keywords", "message"),
    [
        ("r.rtf", {"long": True}, "long applies to .csv"),
        ("r.csv", {"include": "sensitivity"}, "include applies to .html"),
        ("r.html", {"include": "sensitivty"}, "Did you mean 'sensitivity'"),
    ],
)
def test_an_option_that_a_format_cannot_hold_is_refused(
    cgd_result, tmp_path, name, keywords, message
):
    with pytest.raises(mrct.InputError, match=message):
        cgd_result.save(tmp_path / name, **keywords)
