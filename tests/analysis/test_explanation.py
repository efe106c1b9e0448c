"""A factor's part in the gap, by arithmetic on the cells of a two-level factor."""

import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.report.sections.regional_report import report_sections
from tests.trials import SIMULATED, flat, repeated, timed

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")


def trial(modifier=2.0, share=0.8, seed=1):
    random, own = np.random.default_rng(seed), np.repeat([True, False], [200, 1200])
    a, f = np.arange(1400) % 2, 1 * (random.random(1400) < np.where(own, share, 0.3))
    columns = {"a": a, "f": f, "y": modifier * a * f + random.normal(size=1400)}
    columns |= {
        "weight": random.normal(np.where(own, 55, 80), 10),
        "noise": random.normal(size=1400),
    }
    return pd.DataFrame(columns).assign(region=np.where(own, "M", random.choice(["B", "Z"], 1400)))


def explain(table, **keywords):
    return mrct.explain(table, **SIMULATED | {"factors": "f"} | keywords)


def test_a_two_level_factor_by_arithmetic():
    table = trial().replace({"region": {"Z": "B"}})
    own, rest = table.query("region == 'M'"), table.query("region != 'M'")
    cells = rest.groupby(["f", "a"])["y"]
    change = cells.mean().to_numpy() @ [1, -1, -1, 1]
    variance, imbalance = (
        (cells.var() / (cells.size() - 1)).sum(),
        own["f"].mean() - rest["f"].mean(),
    )
    gap = np.diff([np.diff(x.groupby("a")["y"].mean())[0] for x in (rest, own)])[0]
    found = explain(table)
    row = found.tidy().iloc[0]
    assert (found.gap, row.explained) == pytest.approx((gap, change * imbalance))
    assert row.remainder == pytest.approx(gap - change * imbalance)
    sampling = sum(x["f"].var() / len(x) for x in (own, rest))
    error = np.sqrt(imbalance**2 * variance + change**2 * sampling)
    assert row.explained_se == pytest.approx(error, rel=0.01)
    assert "The difference in f could account for" in flat(found)
    level = found.subgroups.query("level == '1' and population == 'M'")["estimate"].item()
    assert level == pytest.approx(np.diff(own.query("f == 1").groupby("a")["y"].mean())[0])


def test_the_targets_outcomes_and_another_factors_gaps_change_no_part():
    table, factors = trial(), ["f", "noise"]
    changed = table.assign(y=table["y"] + table["a"] * (table["region"] == "M"))
    changed.loc[::3, "noise"] = np.nan
    before, after = (explain(x, factors=factors).tidy().iloc[0] for x in (table, changed))
    assert (after.explained, after.remainder) == pytest.approx(
        (before.explained, before.remainder + 1)
    )


def test_the_words_claim_no_more_than_the_intervals():
    text = flat(explain(trial(modifier=0, seed=2), factors=["f", "weight"]))
    assert "chance alone could give it" in text
    assert "No single factor can be shown" in text
    assert "It tried 2 factors" in text
    assert not any(words in text for words in ("% of it", "account for", "figure for f extra"))
    assert "The figure for weight extrapolates" in text


@pytest.mark.parametrize(
    ("table", "keywords"),
    [
        (timed, {"family": "cox", "status": "status"}),
        (timed, {"family": "risk", "status": "status", "horizon": 1, "scale": "ratio"}),
        (repeated, {"visit": "visit", "at": "Week 12"}),
        (timed, {"outcome": "status", "scale": "odds_ratio"}),
        (timed, {"outcome": "status", "family": "poisson", "exposure": "age", "scale": "ratio"}),
    ],
)
def test_every_endpoint_has_gc_locals_effect_and_parts_that_add_up(table, keywords):
    own = SIMULATED | keywords | {"covariates": "x"}
    found = mrct.explain(table(), **own, factors=["stage", "x"])
    local = mrct.estimate(table(), **own, selector="none", pool="others").effect("GC-local")
    assert found.deltas[0] == pytest.approx(local.delta)
    rows = found.tidy()
    assert list(rows["explained"] + rows["remainder"]) == pytest.approx([found.gap] * 3)
    assert rows["modifier_p"].between(0, 1).all()


def test_the_arm_is_no_factor():
    with pytest.raises(mrct.InputError, match="'A' is the outcome, the arm or the region"):
        explain(trial(), factors=["f", "A"])


def test_the_command_and_a_stored_report_have_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trial().to_csv("t.csv", index=False)
    flags = [f"--{name}={value}" for name, value in SIMULATED.items()]
    done = CliRunner().invoke(main, ["explain", "t.csv", *flags, "--factors=f", "--out=a.html"])
    sentence = str(explain(trial())).split("\n", 1)[1].split("This is")[0]
    assert sentence in done.stdout
    mrct.regional_report([{"factors": ["f"]}], data="t.csv", **SIMULATED, selector="none").save(
        "r.json"
    )
    sections = report_sections(mrct.load("r.json")._found, titled=True)
    assert flat(sentence) in [x.blocks[0] for x in sections if x.title.startswith("Exploration")]


@pytest.mark.trial_data
def test_the_stroke_trials_recorded_figures(trial_data):
    """The figures are those of a trial with one other region."""
    table = pd.read_csv(trial_data / "ist.csv")
    table.loc[table["region"] != "North America", "region"] = "Elsewhere"
    roles = {"outcome": "dead_or_dependent", "treatment": "aspirin", "region": "region"}
    found = mrct.explain(table, **roles, target="North America", factors="consciousness")
    assert (found.gap, found.tidy()["explained"][0]) == pytest.approx(
        (-0.138429, -0.001882), abs=1e-6
    )


@pytest.mark.parametrize("name", ["A", "Z"])
def test_a_level_that_the_other_regions_lack_teaches_nothing(name):
    table = trial().assign(g="M")
    table.loc[[*range(40), 500, 501], "g"] = name
    found = explain(table, factors="g")
    assert found.tidy()[["explained", "remainder"]].isna().all(axis=None)
    assert "cannot give an estimate of the part of g." in flat(found)
    assert "remains" not in flat(found)
    assert re.search(r"g -?[0-9.]+ NE NE All factors together NE NE", flat(found))


def test_a_factor_with_no_estimate_takes_no_other_figure_with_it():
    table = trial().assign(g=lambda t: np.where(t["region"] == "M", "here", "there"))
    alone = explain(table).tidy().set_index("factor")
    beside = explain(table, factors=["g", "f"])
    pd.testing.assert_frame_equal(beside.tidy().set_index("factor").drop("g"), alone)
    assert "With the estimable factors," in flat(beside)


def test_a_part_is_not_estimable_if_most_of_the_target_is_in_an_unknown_level():
    table = trial().assign(f=lambda t: t["f"].map({0: "absent", 1: "present"}))
    table.loc[:150, "f"] = "unknown elsewhere"
    row = explain(table).tidy().iloc[0]
    assert np.isnan(row.explained)
    assert row.modifier_p < 0.001


def test_patients_within_the_others_range_are_not_said_to_lie_outside_it():
    table = trial()
    table.loc[[300, 301], "weight"] = 0, 200
    text = flat(explain(table, factors="weight"))
    assert "have values that are rare in the other regions" in text
    assert "range" not in text


def test_every_dose_is_cut_at_the_median_of_the_whole_trial():
    table = trial().assign(a=np.resize(["placebo", "low", "high"], 1400))
    table["weight"] = (table["weight"] + 20 * (table["a"] == "high")).round()
    median = table["weight"].median()
    for dose in ("low", "high"):
        subgroups = explain(table, factors="weight", control="placebo", treated=dose).subgroups
        assert set(subgroups["level"]) == {f"≤ {median:g}", f"> {median:g}"}


def test_a_subject_counts_once_in_the_median_and_a_baseline_row_serves_each_visit():
    table = repeated()
    median = table.drop_duplicates("USUBJID")["x"].median()
    table.loc[table["visit"] != "Week 4", "x"] = np.nan
    subgroups = explain(table, factors="x", visit="visit", at="Week 12").subgroups
    assert set(subgroups["level"]) == {f"≤ {median:g}", f"> {median:g}"}


def test_a_subgroup_with_two_patients_in_an_arm_has_no_estimate():
    table = trial()
    table.loc[:199, "f"] = [0] * 5 + [1] * 195
    row = explain(table).subgroups.query("level == '0' and population == 'M'").iloc[0]
    assert np.isnan(row.estimate)
    assert (row.patients, row.note) == (5, "an arm has fewer than 3 patients")


def test_a_target_with_no_events_shows_no_gap():
    table = trial().assign(y=lambda t: 1 * ((t["y"] > 1) & (t["region"] != "M")))
    assert "far too narrow, and neither shows a difference" in flat(explain(table))
    assert "% of it" not in flat(explain(table))


@pytest.mark.parametrize("family", ["rmst", "risk"])
def test_censoring_that_depends_on_a_factor_is_warned_of(family):
    table = trial()
    random = np.random.default_rng(0)
    time = random.exponential(10, len(table))
    censoring = random.exponential(np.where(table["f"] == 1, 10, 100))
    table = table.assign(y=np.minimum(time, censoring), status=1 * (time <= censoring))
    keywords = {"family": family, "status": "status", "horizon": 5}
    printed = flat(explain(table, factors=["f", "noise"], **keywords))
    assert "Censoring before the horizon depends on f " in printed
    assert "depends on noise" not in printed


def test_a_factor_that_the_target_lacks_takes_no_other_figure_with_it():
    table = trial()
    table["lacking"] = table["noise"].mask(table["region"] == "M")
    parts = explain(table, factors=["f", "lacking"]).tidy().set_index("factor")["explained"]
    assert np.isnan(parts["lacking"])
    assert parts["f"] == pytest.approx(explain(table).tidy()["explained"][0])


def test_no_part_is_learned_from_regions_without_events():
    table = trial()
    table["y"] = 1 * ((table["y"] > 1) & (table["region"] == "M"))
    assert explain(table).tidy()["explained"].isna().all()


def test_gaps_in_a_factor_do_not_shrink_its_part():
    table = trial().replace({"region": {"Z": "B"}})
    table["f"] = table["f"].mask(table.index % 5 < 2)
    known = table.dropna()
    target = known.query("region == 'M'")
    others = known.query("region != 'M'")
    change = others.groupby(["f", "a"])["y"].mean().to_numpy() @ [1, -1, -1, 1]
    part = change * (target["f"].mean() - others["f"].mean())
    assert explain(table).tidy()["explained"][0] == pytest.approx(part, rel=0.01)


def test_a_level_without_events_in_an_arm_is_marked():
    table = trial()
    table["y"] = 1 * (table["noise"] > 0.5)
    assert not explain(table).tidy()["extrapolates"][0]
    table.loc[(table["region"] != "M") & (table["f"] == 1) & (table["a"] == 1), "y"] = 0
    assert explain(table).tidy()["extrapolates"][0]


def test_an_odds_ratio_is_not_said_to_need_a_modifier():
    table = trial()
    table["y"] = 1 * (table["y"] > 0.5)
    assert "has a part only if" in flat(explain(table, scale="ratio"))
    assert "only predicts the outcome can also move" in flat(explain(table, scale="odds_ratio"))


def test_na_among_a_factors_short_codes_is_not_lost_in_silence(tmp_path):
    table = trial().assign(area=np.resize(["NA", "EU", "AP"], 1400))
    table.to_csv(tmp_path / "a.csv", index=False)
    assert "'NA' in column 'area' is read as missing" in flat(
        explain(tmp_path / "a.csv", factors="area")
    )
