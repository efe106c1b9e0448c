"""The smaller figures of each output, by arithmetic on the same data."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mrct_rpy as mrct
from mrct_rpy.inference.planning import guarded_gains
from tests.trials import SIMULATED, analyse, counts, flat, repeated, simulated, timed, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
EVERY = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
TABLE = pd.DataFrame({"r": ["A", "B"], "d": [0.5, 0.8], "se": [0.3, 0.4], "n": [40, 60]})


def published(**keywords):
    return mrct.from_estimates(TABLE, region="r", estimate="d", se="se", patients="n", **keywords)


def test_a_published_table_takes_its_level():
    found = published(level=0.8)
    assert found.tidy()["conf_low"][0] == pytest.approx(0.5 - 0.3 * norm.ppf(0.9))
    assert found.overall.conf_high - found.overall.estimate == pytest.approx(0.24 * norm.ppf(0.9))


def test_a_share_of_the_reduction_is_measured_from_the_margin():
    found = published(ratio=True, better="lower", margin=1.25)
    expected = (1 - TABLE["d"] / 1.25) / (1 - found.overall.estimate / 1.25)
    np.testing.assert_allclose(found.consistency.tidy()["share_of_reduction"], expected)
    assert "of relative reduction" in str(found)


def test_the_mixtures_tau_is_a_standard_deviation():
    """The prior's variance is 0.4² + 0.3², and the region's own 0.3²."""
    mixed = published().mixture("A", weight=1, tau=0.3)
    assert mixed.estimate == pytest.approx((0.5 * 0.25 + 0.8 * 0.09) / 0.34)


def test_a_stress_tests_differences_and_its_worst_coverage():
    result = analyse(simulated(per_region=60), selector="none")
    stress = result.stress_test([0, 3], replicates=20)
    table = stress.tidy().query("method == 'GC-pooled'")
    assert list(table["difference"]) == pytest.approx([0, 3 * result.effect("GC-local").delta_se])
    assert table["coverage"].nunique() == 2
    assert re.search(r"GC-pooled +\S+ +\S+ +(\S+)", str(stress))[1] == f"{min(table.coverage):.3f}"


def test_a_lopsided_verdict_gives_both_arms_sizes():
    table = two_by_twos(M=(0, 60, 3, 10), Z=(10, 50, 20, 50))
    result = analyse(table, variance="score", better="higher", selector="none")
    assert "3 patients with the event, in arms of 60 and 10." in " ".join(result.warnings)


def test_a_designs_guarded_gains_are_at_its_two_sided_level():
    design = mrct.design_regions({"A": 0.1, "B": 0.9}, alpha=0.1)
    assert design.guarded_width == guarded_gains(0.1, 0.8)[0]
    lines = {line.get_label(): line.get_ydata() for line in design.plot().lines}
    assert (lines["Method 1, conditional"] > lines["Method 1"])[5:].all()


def test_a_time_at_a_mark_is_at_risk_and_one_at_the_horizon_is_not_censored_before_it():
    table = timed().assign(y=lambda t: np.ceil(2 * t["y"] + 0.1))
    result = analyse(table, family="rmst", status="status", horizon=3, selector="none")
    arms = [own for _, own in table.query("region == 'M'").groupby("a")]
    marks, *at_risk = result.description.at_risk
    assert at_risk == [tuple((own["y"] >= mark).sum() for mark in marks) for own in arms]
    censored = tuple(len(own.query("status == 0 and y < 3")) for own in arms)
    assert dict(result.description.counts)["censored"][0] == censored


def test_the_horizon_that_an_error_advises_can_be_used():
    table = timed()
    table = table[table["y"] < table["region"].map({"M": 9, "Z": 1.2, "B": 1.6})]
    table = table.assign(status=table["status"] * (table["y"] < 1))
    keywords = {"family": "rmst", "status": "status", "selector": "none"}
    with pytest.raises(mrct.InputError) as refusal:
        analyse(table, **keywords, horizon=2)
    advised = float(re.search(r"horizon=([\d.]+)", str(refusal.value))[1])
    assert advised == table.groupby(["region", "a"])["y"].max().min()


def test_a_region_with_events_in_one_arm_has_the_log_rank_tests_expected_events():
    """Two treated patients have events, when 2 of 4 and then 1 of 3 at risk are treated."""
    own = pd.DataFrame(
        {"region": "T", "a": [1, 1, 0, 0], "y": [1, 2, 3, 3], "status": [1, 1, 0, 0]}
    )
    table, cox = pd.concat([timed(), own]), {"family": "cox", "status": "status"}
    averages = mrct.compare_regions(table, **EVERY, **cox).regions["T"].averages
    assert averages.patients == pytest.approx((1 / 2 + 2 / 3, 1 / 2 + 1 / 3))
    with pytest.raises(mrct.InputError, match="0 of 2 in arm 0 and 2 of 2 in arm 1"):
        mrct.estimate(table, **SIMULATED | {"target": "T"}, **cox)


def test_an_unmodelled_region_of_repeated_measures_keeps_its_arms_sizes():
    table = repeated()
    finishers = table.query("region == 'B' and visit == 'Week 12'").groupby("a")["USUBJID"]
    kept = [*finishers.get_group(0)[:3], *finishers.get_group(1)[:6]]
    table = table[(table["region"] != "B") | table["USUBJID"].isin(kept)]
    keywords = {"visit": "visit", "at": "Week 12", "covariates": ["x", "age", "stage"]}
    assert mrct.compare_regions(table, **EVERY, **keywords).regions["B"].averages.patients == (3, 6)


def test_a_comparison_of_risks_is_in_points_throughout():
    found = mrct.compare_regions(counts({"A": (10, 20), "B": (8, 24)}), **EVERY, tau_scale=0.07)
    assert "half-normal prior of scale 7)" in flat(found)
    ax = found.plot()
    band = ax.transData.inverted().transform(ax.patches[0].get_verts())[:, 0]
    limits = 100 * found.overall.conf_low, 100 * found.overall.conf_high
    assert (band.min(), band.max()) == pytest.approx(limits)


def test_only_a_warning_where_it_is_shown_puts_the_verdicts_in_doubt():
    sound = {"A": (5, 30), "B": (8, 28)}
    found = mrct.compare_regions(counts(sound | {"C": (1, 0)}), **EVERY, better="higher")
    assert found.results["C"].warnings
    assert "puts this in doubt" not in flat(found)
    found = mrct.compare_regions(counts(sound | {"C": (0, 20)}), **EVERY, better="higher")
    assert "puts this in doubt" in flat(found)


def test_the_estimand_counts_those_left_out_of_either_arm(tmp_path):
    table = simulated()
    table.loc[[*table.index[table["a"] == 0][:2], *table.index[table["a"] == 1][:5]], "y"] = np.nan
    analyse(table, selector="none").save(tmp_path / "r.html")
    assert "7 patients of the whole trial" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_an_alert_on_borrowing_is_not_the_guarded_rows():
    data = analyse(counts({"M": (10, 20), "Z": (10, 20), "B": (10, 20)})).results_data()
    said = data.groupby("context")["warning"].first()
    assert "narrower" in said["GC-lasso"]
    assert not said["Guarded"]


COX = {"family": "cox", "status": "status", "selector": "none"}


def saved(result, path, **layout):
    result.save(path, **layout)
    return flat(re.sub(r"<[^>]+>", " ", path.read_text(encoding="utf-8")))


def test_conditions_that_choose_rows_are_not_the_population(tmp_path):
    subjects = simulated().assign(USUBJID=range(450), SAFFL="Y")
    events = subjects.query("y > 5.5")[["USUBJID"]].assign(TRTEMFL="Y")
    joined = {"outcome": "TRTEMFL", "join": subjects, "all_subjects": True, "fill_outcome": "N"}
    result = mrct.estimate(events, **SIMULATED | joined, where=["SAFFL=Y", "TRTEMFL=Y"])
    assert "Patients in M, where SAFFL is Y (150 of 450" in saved(result, tmp_path / "a.rtf")
    assert "TRTEMFL, from the rows where TRTEMFL is Y." in saved(result, tmp_path / "a.html")

    long = pd.concat(
        [subjects.assign(test=k, PARAMCD="P", age=subjects["age"] + 9 * k) for k in (0, 1)]
    )
    analyse(long, where=["test=0", "PARAMCD=P", "age>=40"]).save(tmp_path / "a.json")
    text = saved(mrct.load(tmp_path / "a.json"), tmp_path / "a.html")
    assert "Population Patients in M, where age >= 40." in text.replace("&gt;", ">")
    assert "y, from the rows where test is 0 and PARAMCD is P." in text


def test_a_hazard_ratios_words(tmp_path):
    table = timed().rename(columns={"y": "os_months"})
    result = analyse(table, **COX, outcome="os_months", better="higher")
    assert "with higher as better (a higher hazard: earlier events), at" in flat(result)
    assert "earlier events" not in flat(analyse(timed(), **COX, better="lower"))
    in_days = timed().assign(y=lambda table: pd.to_timedelta(table["y"], unit="D"))
    ax = analyse(in_days, **COX).plot_survival()
    assert (ax.get_xlabel(), ax.texts[0].get_text()) == ("y, in days", "\nAt risk\na=0\na=1")
    assert all(len(marks.get_offsets()) > 5 for marks in ax.collections[:2])
    assert "in brackets" not in saved(result, tmp_path / "a.html")
    text = saved(result, tmp_path / "a.rtf", header="Acme\tDraft")
    assert "(standard errors)" not in text
    assert r"Acme\tab Draft" in text
    assert "Log-rank test in M" in text
    copies = pd.concat(
        timed(seed).assign(copy=seed + 1, **timed()[["a", "region"]]) for seed in (0, 1)
    )
    assert "rank test in" not in saved(
        analyse(copies, **COX, imputation="copy"), tmp_path / "a.rtf"
    )


def test_strata_are_named_when_they_leave_no_hazard_ratio():
    table = timed().assign(s=lambda t: np.where(t["region"] == "M", t["a"], t.index % 2))
    table.loc[table.query("region == 'M'").groupby("a").head(1).index, ["s", "status"]] = 2, 0
    with pytest.raises(mrct.InputError, match="strata"):
        analyse(table, **COX, strata=["s"])


def test_a_pooled_group_as_the_target_is_its_members_together():
    table = simulated()
    group = analyse(table, pool={"M": "Asia", "B": "Asia"}, target="Asia", selector="none")
    members = analyse(table, target=["M", "B"], selector="none")
    assert (group.labels.target, group.notes) == ("Asia", [])
    assert list(group.tidy()["delta"]) == list(members.tidy()["delta"])


def test_a_comparisons_error_never_advises_a_target():
    table = simulated().groupby(["region", "a"]).head(2)
    with pytest.raises(mrct.InputError, match="No region could be estimated") as refusal:
        mrct.compare_regions(table, **EVERY, covariates=["x", "age"])
    assert "Give target" not in str(refusal.value)
