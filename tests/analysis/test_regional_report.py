"""Every cell of a regional report is a single run's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from scipy.stats import norm

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.report.sections.regional_report import report_sections
from mrct_rpy.simulation.example import example_tables
from mrct_rpy.tables import load
from tests.processes import ROOT, run_r
from tests.trials import flat

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
TABLES = dict(example_tables())
ASIA, DOSE = ["JPN", "KOR", "TWN"], "Drug 20 mg"
TOP = {"join": TABLES["adsl"], "treatment": "TRT01P", "control": "Placebo", "region": "COUNTRY"}
TOP |= {"target": "JPN", "strata": ["ECOG"], "selector": "none"}
EACH = {
    "time": {"data": TABLES["adtte"], "outcome": "AVAL", "censored": "CNSR", "family": "cox"},
    "response": {"data": TABLES["adrs"], "outcome": "AVALC"},
    "visits": {"data": TABLES["adqs"], "outcome": "CHG", "visit": "AVISIT", "at": "Week 12"},
}


def report_of(*analyses, **keywords):
    return mrct.regional_report(analyses, **TOP | {"doses": [DOSE]} | keywords)


@pytest.fixture(scope="module")
def report():
    analyses = ({"name": name} | own for name, own in EACH.items())
    return report_of(*analyses, populations={"East Asia": ASIA}, baseline=["AGE", "BIOMARK"])


def table_of(report, title):
    (section,) = (
        x for x in report_sections(report._found, titled=True) if x.title.startswith(title)
    )
    rows = [[str(cell) for cell in row] for row in section.blocks[0].rows]
    return {row[0].strip(): [cell for cell in row[1:] if cell] for row in rows}


@pytest.mark.parametrize("name", EACH)
def test_each_population_is_estimates_with_it_as_the_target(report, name):
    rows = report.tidy().query("analysis == @name").set_index(["population", "method"])
    outside = sorted(set(TABLES["adsl"]["COUNTRY"]) - {"JPN"})
    for label, target in (("East Asia", ASIA), ("Outside JPN", outside), ("JPN", "JPN")):
        single = mrct.estimate(**TOP | EACH[name] | {"target": target}, treated=DOSE)
        for method in ["Conventional", *["Guarded", "GC-local"] * (label == "JPN")]:
            own = single.effect(method)
            found = rows.loc[(label, method), ["estimate", "conf_low", "p_value"]]
            assert list(found) == pytest.approx([own.estimate, own.conf_low, own.p_value])
    assert report.results[name, DOSE].guarded.estimate == single.guarded.estimate
    own, rest, whole = (rows.loc[k, "Conventional"] for k in ("JPN", "Outside JPN", "Overall"))
    z = (own.delta - rest.delta) / np.hypot(own.delta_se, rest.delta_se)
    assert (own.share, own.interaction_p) == pytest.approx(
        (own.delta / whole.delta, 2 * norm.sf(abs(z)))
    )


def test_a_times_table_has_rs_figures_in_its_cells(report, tmp_path):
    data = TABLES["adtte"].merge(TABLES["adsl"]).query("TRT01P != 'Drug 10 mg'")
    data.to_csv(tmp_path / "d.csv")
    code = """library(survival); d <- read.csv("d.csv"); d$a <- d$TRT01P != "Placebo"
        q <- summary(survfit(Surv(AVAL, 1 - CNSR) ~ a, d))$table[, 7:9]
        fit <- coxph(Surv(AVAL, 1 - CNSR) ~ a + strata(ECOG), d)
        cat(sprintf("%.1f", unlist(q)), sprintf("%.2f", exp(c(coef(fit), confint(fit)))))"""
    m0, m1, low0, low1, high0, high1, *ratio = run_r(code, tmp_path).split()
    rows = table_of(report, "Table 2. time: Drug 20 mg against Placebo")
    assert rows["Median months"][-2:] == [m0, m1]
    assert rows["95% interval"][-2:] == [f"{low0} to {high0}", f"{low1} to {high1}"]
    assert rows["Hazard ratio (95% interval)"][-1] == "{} ({} to {})".format(*ratio)
    events = (1 - data["CNSR"]).groupby(data["TRT01P"])
    assert (
        rows["Events, n (%)"][-2]
        == f"{events.sum()['Placebo']} ({100 * events.mean()['Placebo']:.0f})"
    )


def test_each_visit_is_the_analysis_at_that_visit(report):
    row = mrct.estimate(**TOP | EACH["visits"] | {"at": "Week 4"}, treated=DOSE).effect(
        "Conventional"
    )
    shown = table_of(report, "Figure 4. visits")["Week 4"][0]
    assert float(shown.split()[0]) == pytest.approx(row.estimate, abs=0.051)


def test_the_baseline_table(report):
    subjects = TABLES["adsl"].query("TRT01P != 'Drug 10 mg'")
    own, rest = (subjects[(subjects["COUNTRY"] == "JPN") == side] for side in (True, False))
    gap = (own["AGE"].mean() - rest["AGE"].mean()) / np.sqrt(
        (own["AGE"].var() + rest["AGE"].var()) / 2
    )
    rows, treated = table_of(report, "Table 1. Baseline"), own.query("TRT01P == @DOSE")
    assert rows["AGE, mean (SD)"][1] == f"{treated['AGE'].mean():.1f} ({treated['AGE'].std():.1f})"
    assert rows["AGE, mean (SD)"][-1] == f"{gap:.2f}"
    positive = treated["BIOMARK"] == "Positive"
    assert rows["Positive"][1] == f"{positive.sum()} ({100 * positive.mean():.0f})"


def test_it_opens_again_whole(report, tmp_path):
    report.save(tmp_path / "r.json")
    for again in (mrct.load(tmp_path / "r.json"), pickle.loads(pickle.dumps(report))):
        pd.testing.assert_frame_equal(again.tidy(), report.tidy())
        for title in ("Table 1.", "Table 2.", "Figure 4."):
            assert table_of(again, title) == table_of(report, title)
    stored = mrct.load(ROOT / "tests/stored/report-3.json").tidy().set_index("population")
    assert stored.loc["Overall", "delta"] == pytest.approx(20 / 120)


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ({"outcom": "AVAL"}, "there is no key 'outcom'. Did you mean 'outcome'"),
        ({"family": "rmst"}, "family='rmst' needs horizon"),
        ({"covariates": ["AEG"]}, "There is no column 'AEG'"),
        ({"target": "KOR"}, "a report has one region column and target"),
        ({"where": ["PARAMCD=OS"]}, "where names 'OS'"),
        ({"doses": np.array(["Placebo", DOSE])}, "doses names an arm twice"),
        ({"doses": ["Drug 30 mg"]}, "doses names 'Drug 30 mg'"),
        ({"populations": {"Asia": ["JPN", "CHN"]}}, "populations names 'CHN'"),
    ],
)
def test_a_mistake_names_its_analysis(own, message):
    with pytest.raises(mrct.InputError, match=f"In analysis 'second': {message}"):
        report_of(EACH["response"], EACH["time"] | own | {"name": "second"})


def test_a_target_with_no_events_is_ne_and_the_rest_stand():
    table = TABLES["adtte"].assign(CNSR=lambda t: t["CNSR"].where(t.index >= 72, 1))
    found = report_of(EACH["time"] | {"data": table})
    assert table_of(found, "Table 2.")["Hazard ratio (95% interval)"][0] == "NE"
    assert found.tidy()["estimate"].notna().tolist() == [False, True, True]
    assert (found.failures, found.results) == ([], {})
    assert "No row that borrows could be estimated" in flat(found)


@pytest.mark.slow
def test_a_failed_analysis_has_its_place_and_each_file_is_read_once(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(main, ["example", "."]).exit_code == 0
    assert "already has" in CliRunner().invoke(main, ["example", "."]).output
    top, _, response, *_ = (tmp_path / "plan.toml").read_text().split("[[analysis]]")
    failing = response.replace("Objective response", "None") + 'where = ["AGE>200"]\n'
    (tmp_path / "p.toml").write_text(
        "[[analysis]]".join([top + 'selector = "none"\n', failing, response])
    )
    read, real = [], load.read_file
    monkeypatch.setattr(
        load, "read_file", lambda path, *a, **k: read.append(path.name) or real(path, *a, **k)
    )
    done = CliRunner().invoke(
        main, ["run", "p.toml", *(f"--out=r.{x}" for x in ("csv", "rtf", "html", "xlsx"))]
    )
    assert (done.exit_code, sorted(read)) == (2, ["adrs.xpt", "adsl.xpt"])
    rows = pd.read_csv(tmp_path / "r.csv", keep_default_na=False)
    assert "leaves nothing" in rows["note"][0]
    assert rows["analysis"].iloc[-1] == "Objective response"
    assert all(
        "This analysis failed" in (tmp_path / f"r.{x}").read_text("utf-8") for x in ("rtf", "html")
    )


@pytest.mark.trial_data
def test_the_stroke_trials_recorded_figures(trial_data):
    analyses = [
        {"name": "death", "outcome": "days", "status": "died", "family": "cox"},
        {"name": "difference", "outcome": "dead_or_dependent"},
        {"name": "odds", "outcome": "dead_or_dependent", "scale": "odds_ratio"},
    ]
    top = {"treatment": "aspirin", "region": "country", "target": "Norway", "strata": "sex"}
    nordic = {"Nordic": ["Norway", "Sweden", "Finland", "Denmark"]}
    found = mrct.regional_report(
        analyses, data=trial_data / "ist.csv", **top, populations=nordic, selector="none"
    )
    rows = found.tidy().query("method == 'Conventional'").set_index("analysis")
    death = [
        [-0.468914, 0.246741],
        [-0.227223, 0.160673],
        [-0.038880, 0.030503],
        [-0.045588, 0.030263],
    ]
    np.testing.assert_allclose(rows.loc["death", ["delta", "delta_se"]], death, atol=1e-6)
    limits = rows[["estimate", "conf_low", "conf_high"]]
    differences = [[-0.051917, -0.133629, 0.030224], [-0.045629, -0.099747, 0.008679]]
    differences += [[-0.012723, -0.026413, 0.000972], [-0.013854, -0.027358, -0.000344]]
    np.testing.assert_allclose(limits.loc["difference"], differences, atol=1e-6)
    odds = [[0.79793, 0.55844, 1.14012], [0.82956, 0.66417, 1.03614]]
    np.testing.assert_allclose(limits.loc["odds"][:2], odds, atol=1e-5)
    assert list(rows.loc["odds"].iloc[-1][["estimate", "p_value"]]) == pytest.approx(
        [0.94129, 0.04444], abs=1e-5
    )


def test_each_table_says_whose_it_is():
    own = {"population": "Safety set", "where": ["AGE>=65"], "name": "old"}
    found = report_of(EACH["response"] | own, population="Full", baseline=["AGE", "age"])
    titles = [section.title for section in report_sections(found._found, titled=True)]
    assert titles[1].endswith("Subjects of the subject-level table")
    assert titles[2].endswith("Safety set: Patients in the trial, where AGE >= 65")
    assert len(found.baseline) == 3 * 2


def test_patients_lost_for_a_covariate_that_the_protocol_lacks_are_warned_of():
    gappy = TABLES["adsl"].assign(AGE=lambda t: t["AGE"].where(t.index % 4 > 0))
    lost = (gappy["AGE"].isna() & (gappy["TRT01P"] != "Drug 10 mg")).sum()
    found = report_of(EACH["response"], join=gappy, covariates=["AGE"])
    assert any(f"leaves out {lost} patients for a missing one" in x for x in found.warnings)


def test_an_analysis_with_no_events_at_all_fails():
    (failure,) = report_of(EACH["time"] | {"data": TABLES["adtte"].assign(CNSR=1)}).failures
    assert "no finite hazard ratio" in failure
