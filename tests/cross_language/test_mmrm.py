"""Repeated measures, beside nlme's gls."""

import json

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.resampling.bootstrap import Resamples
from tests.processes import run_mrct, run_r, succeeded
from tests.trials import analyse, figures, plan_of, repeated, trial_of

MMRM = {"visit": "visit", "at": "Week 12", "covariates": "x", "folds": 3}


@pytest.mark.peer("r:nlme")
@pytest.mark.parametrize("sign", ["*", "+"])
def test_gc_local_is_the_targets_gls(sign, tmp_path):
    table = repeated()
    table = table.drop(table.index[5:40:3])  # Some miss the first visit, and come back.
    table.query("region == 'M'").to_csv(tmp_path / "d.csv")
    code = f"""library(nlme); d <- read.csv("d.csv"); d$visit <- relevel(factor(d$visit), "Week 12")
    d$x <- d$x - mean(d$x[!duplicated(d$USUBJID)]); d$k <- as.integer(d$visit)
    fit <- gls(y ~ visit * (a {sign} x), d, corSymm(form = ~ k | USUBJID),
               varIdent(form = ~ 1 | visit))
    cat(summary(fit)$tTable["a", 1:2])"""
    delta, error = map(float, run_r(code, tmp_path).split())
    options = MMRM | {"treatment_interactions": sign == "*", "variance": "hc3"}
    local = analyse(table, **options).effect("GC-local")
    assert local.delta == pytest.approx(delta, abs=1e-3 * error)
    assert local.delta_se == pytest.approx(error, rel=0.1)


@pytest.mark.trial_data
@pytest.mark.parametrize(
    ("case", "interactions", "delta", "error"),
    [
        ("antidepressant", False, -2.801834, 1.114027),
        ("antidepressant", True, -2.853514, 1.093316),
        ("fev", False, 1.921478, 2.794050),
    ],
)
def test_the_recorded_gls_figures(trial_data, case, interactions, delta, error):
    table = pd.read_csv(trial_data / f"{case}.csv")
    options = {"outcome": "FEV1", "treatment": "ARMCD", "treated": "TRT", "covariates": "FEV1_BL"}
    options |= {"region": "RACE", "target": "Asian", "visit": "AVISIT", "at": "VIS4"}
    if case == "antidepressant":
        copy = table[:300].assign(region="Z", PATIENT=-table["PATIENT"])
        table = pd.concat([table.assign(region="M"), copy])
        options = {"outcome": "CHANGE", "treatment": "THERAPY", "covariates": "BASVAL"}
        options |= {"id": "PATIENT", "visit": "VISIT", "at": 7}
    result = analyse(table, **options, treatment_interactions=interactions, variance="hc3")
    assert result.effect("GC-local").delta == pytest.approx(delta, abs=1e-3 * error)
    assert result.effect("GC-local").delta_se == pytest.approx(error, rel=0.1)


def test_with_no_dropout_it_is_the_last_visits_own_analysis_in_any_order():
    table = repeated().groupby("USUBJID").filter(lambda rows: len(rows) == 3)
    last = analyse(table.query("visit == 'Week 12'"), covariates="x", folds=3)
    shuffled = analyse(table.sample(frac=1, random_state=0), **MMRM)
    np.testing.assert_allclose(figures(shuffled), figures(last), atol=1e-6)
    assert shuffled.labels.visits == ("Week 4", "Week 8", "Week 12")


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda t: pd.concat([t, t[:1].assign(y=0)]), {}, "At visit 'Week 4'.*such as 0"),
        (lambda t: t.assign(x=t["y"]), {}, "'x' changes between visits: subject 1 has"),
        (lambda t: t.drop(columns="USUBJID"), {}, "needs the subjects' column"),
        (lambda t: t.eval("y = y * (visit != 'Week 4')"), {}, "does not vary at visit 'Week 4'"),
        (lambda t: t.eval("y = y > 3"), {}, "finite numbers|two values"),
        (lambda t: t.query("visit != 'Week 12' or a == 0"), {}, "and 0 in 1. Each arm needs"),
        (lambda t: thinned(t, "M", 9, 2), {}, "At visit 'Week 12'.*needs at least 3 in each arm"),
        (
            lambda t: pd.concat([t, t.groupby("USUBJID").tail(1).assign(visit="Last")]),
            {},
            "fix one another. Leave out 'Last', with the condition 'visit!=Last'",
        ),
        (lambda t: t, {"at": None}, "visit needs at"),
        (lambda t: t, {"visit": None}, "at is for repeated measures"),
        (lambda t: t, {"family": "cox", "status": "fold"}, "is for a continuous outcome"),
    ],
)
def test_bad_input_is_named(change, keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        analyse(change(repeated()), **MMRM | keywords)


def test_small_regions_take_the_trials_covariance_and_everything_is_reported(tmp_path):
    table = repeated().query("region != 'Z' or visit != 'Week 12' or a == 0")
    few = table.query("region == 'M' and visit == 'Week 12'").groupby("a").head(3)["USUBJID"]
    table = table[(table["region"] != "M") | table["USUBJID"].isin(few)].replace({"M": "日本"})
    with pytest.warns(mrct.MrctWarning, match="日本 is too small for an unstructured covariance"):
        comparison = mrct.compare_regions(
            table, outcome="y", treatment="a", region="region", **MMRM, variance="hc3"
        )
    assert comparison.consistency.unjudged == ("Z",)
    for suffix in ("html", "rtf", "json"):
        comparison.save(tmp_path / f"a.{suffix}")
    assert str(mrct.load(tmp_path / "a.json")) == str(comparison)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(
        x in page for x in ("patients seen in 日本", "Means at each visit", "missing at random")
    )


def test_a_resample_is_an_mmrm_of_its_own_patients():
    task = Resamples.of(trial_of(repeated(), **MMRM), plan_of(**MMRM))
    drawn = task.trial.taking(task.drawn(0)[0])
    wide = pd.DataFrame(drawn.outcomes_by_visit, columns=drawn.labels.visits).rename_axis("USUBJID")
    wide = wide.assign(a=drawn.treated, x=drawn.covariates, region=np.where(drawn.region, "Z", "M"))
    table = wide.reset_index().melt(
        ["USUBJID", "a", "x", "region"], var_name="visit", value_name="y"
    )
    assert task(0)[3, 2] == pytest.approx(analyse(table, **MMRM).effect("GC-local").delta, abs=1e-6)


def thinned(table, region, *seen):
    """With only this many of each arm of a region at the last visit."""
    last = table.query("region == @region and visit == 'Week 12'")
    return table.drop(last.index[last.groupby("a").cumcount() >= np.take(seen, last["a"])])


def compared(table, **keywords):
    question = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
    return mrct.compare_regions(table, **question, **MMRM | keywords)


GLS = """library(nlme); d <- read.csv("d.csv"); d$k <- match(d$visit, unique(d$visit))
d$x <- d$x - mean(d$x[!duplicated(d$USUBJID)])
z <- model.matrix(~ 0 + visit:(%s + a * x), d); z <- z[, sort(with(qr(z), pivot[seq_len(rank)]))]
fit <- gls(y ~ 0 + z, d, corSymm(form = ~ k | USUBJID), varIdent(form = ~ 1 | visit))
at <- function(term) match(paste0("visitWeek 12:", term), colnames(z))
"""


@pytest.mark.peer("r:nlme")
def test_hc3_leaves_out_one_patient_at_a_time_and_counts_those_seen(tmp_path):
    table = thinned(repeated(per_region=40), "M", 6, 5)
    table.query("region == 'M'").assign(one=1).to_csv(tmp_path / "d.csv")
    code = (
        GLS % "one"
        + """rows <- split(seq_len(nrow(d)), d$USUBJID)
    sigma <- getVarCov(fit, as.character(d$USUBJID[d$visit == "Week 12"][1]))
    white <- lapply(rows, function(i) {
      solve(t(chol(sigma[d$k[i], d$k[i]])), cbind(d$y, z)[i, , drop = FALSE])
    })
    beta <- function(parts) with(list(m = do.call(rbind, parts)), qr.coef(qr(m[, -1]), m[, 1]))
    psi <- sapply(seq_along(rows), function(i) (beta(white) - beta(white[-i]))[at("a")])
    psi <- psi + beta(white)[at("a:x")] * sapply(rows, function(i) d$x[i[1]]) / length(rows)
    cat(sqrt((sum(psi^2) - sum(psi)^2 / 120) * 120 / 119))"""
    )
    result = analyse(table, **MMRM, variance="hc3")
    assert result.effect("GC-local").delta_se == pytest.approx(float(run_r(code, tmp_path)), 1e-3)
    assert result.tidy()["df"][2:].tolist() == [11 - 2, 11 - 4, 11 - 4]


@pytest.mark.peer("r:nlme")
@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
def test_the_overall_effect_is_one_gls_with_a_mean_for_each_region(tmp_path):
    """The largest region, B, has no treated patient at the visit."""
    table = thinned(repeated().query("USUBJID > 9 or region == 'B'"), "B", 99, 0)
    table.to_csv(tmp_path / "d.csv")
    code = GLS % "region" + 'cat(summary(fit)$tTable[at("a"), 1:2])'
    delta, error = map(float, run_r(code, tmp_path).split())
    overall = compared(table).overall
    assert overall.delta == pytest.approx(delta, abs=1e-3 * error)
    assert overall.delta_se == pytest.approx(error, rel=0.1)


@pytest.mark.peer("r:nlme")
@pytest.mark.parametrize(
    "absent",
    [
        "region == 'M' and visit == 'Week 8'",
        "region == 'M' and visit == 'Week 8' and USUBJID > 4",
        "a == 0 and visit == 'Week 4' or a == 1 and visit == 'Week 8'",
    ],
)
def test_a_visit_that_the_target_or_an_arm_skips_leaves_its_own_mmrm(absent, tmp_path):
    table = repeated().query(f"not ({absent})")
    table.query("region == 'M'").assign(one=1).groupby("visit").filter(
        lambda rows: len(rows) > 4
    ).to_csv(tmp_path / "d.csv")
    delta = float(run_r(GLS % "one" + 'cat(coef(fit)[at("a")])', tmp_path))
    result = analyse(table, **MMRM)
    assert result.effect("GC-local").delta == pytest.approx(delta, abs=2e-3)
    assert result.warnings == []


@pytest.mark.parametrize("seen", [(0, 0), (9, 0), (2, 3)])
def test_a_region_all_but_unseen_at_the_visit_changes_no_figure(seen):
    table = thinned(repeated(), "Z", *seen)
    whole, without = (
        analyse(t, **MMRM, variance="hc3") for t in (table, table.query("region != 'Z'"))
    )
    pd.testing.assert_frame_equal(whole.tidy(guarded=True), without.tidy(guarded=True))
    assert "at Week 12 lends nothing to M: Z." in " ".join(whole.notes)


@pytest.mark.parametrize("target", ["M", "K"])
@pytest.mark.parametrize("others", ["MZB", "M"])
def test_a_small_regions_slopes_are_not_carried_to_its_dropouts_and_pooled(target, others):
    """Three of five an arm reach the visit. They have nearly one baseline, and a slope of 100."""
    table = repeated(per_region=120).query(f"region in {list(others)}")
    x, random = np.array([2, 2.01, 2.02, -2, -2] * 2), np.random.default_rng(0)
    small = pd.DataFrame(
        {"x": x, "a": np.repeat([0, 1], 5), "region": "K", "USUBJID": -1 - np.arange(10)}
    )
    visits = [small.assign(visit=f"Week {week}", y=random.normal(3.5, 1, 10)) for week in (4, 8)]
    visits.append(small.assign(visit="Week 12", y=3.5 + 100 * (x - 2.01) * small["a"])[x > 0])
    whole = figures(analyse(pd.concat([table, *visits]), **MMRM, target=target))
    alone = analyse(
        pd.concat([table, table.assign(region="Y", USUBJID=table["USUBJID"] + 999)]), **MMRM
    )
    assert whole["delta"][:2].tolist() == pytest.approx(
        [alone.effect("Ave-pooled").delta] * 2, abs=0.3
    )


@pytest.mark.parametrize(("change", "where"), [(np.nan, None), (0, "visit!=Baseline")])
def test_what_only_the_baseline_row_gives_is_the_subjects(change, where):
    table = repeated()
    first = table.drop_duplicates("USUBJID").assign(visit="Baseline", y=change)
    sparse = pd.concat([first, table.assign(x=np.nan, a=np.nan, region=None)], ignore_index=True)
    result, full = analyse(sparse, **MMRM, where=where), analyse(table, **MMRM)
    np.testing.assert_allclose(figures(result), figures(full), atol=1e-6)
    assert sorted(result.rows["x"]) == sorted(first["x"])


def many_visits(patients, visits, gaps):
    random, subject = np.random.default_rng(0), np.arange(patients * visits) // visits
    table = pd.DataFrame(
        {"USUBJID": subject, "a": subject % 2, "region": np.where(subject % 4 < 2, "M", "Z")}
    )
    noise = random.normal(size=patients)[subject] + random.normal(size=len(table))
    table = table.assign(visit=np.arange(len(table)) % visits, y=noise)
    return table[(table["visit"] == 0) | (random.random(len(table)) > gaps)]


@pytest.mark.slow
def test_many_visits_fit_in_little_memory_and_a_want_of_it_is_named(tmp_path):
    """At a visit that nobody misses, the MMRM gives that visit's own difference."""
    flags = "--outcome=y --treatment=a --region=region --target=M --visit=visit --at=0 --json"
    table = many_visits(400, 30, 0.03)
    table.to_csv(tmp_path / "d.csv", index=False)
    printed = succeeded(
        run_mrct("estimate", tmp_path / "d.csv", *flags.split(), R_MAX_VSIZE="170M")
    ).stdout
    means = table.query("visit == 0 and region == 'M'").groupby("a")["y"].mean()
    assert json.loads(printed)["results"][3]["delta"] == pytest.approx(means[1] - means[0])
    many_visits(840, 200, 0.01).to_csv(tmp_path / "d.csv", index=False)
    failed = run_mrct("estimate", tmp_path / "d.csv", *flags.split(), R_MAX_VSIZE="170M")
    assert "R ran out of memory while fitting the MMRM" in failed.stderr
    with pytest.raises(mrct.InputError, match="has 251 visits, and the limit is 250"):
        analyse(many_visits(8, 251, 0), visit="visit", at=0)


def test_hc3_counts_the_dropouts_of_several_other_regions():
    """With like dropout in each, they are worth about what they are when taken as one."""
    table = thinned(thinned(repeated(), "Z", 6, 6), "B", 6, 6)
    apart, pooled = (analyse(table, **MMRM, variance="hc3", pool=pool) for pool in (None, "others"))
    plain = analyse(table, **MMRM).effect("GC-pooled").delta_se
    assert (
        apart.effect("GC-pooled").delta_se
        > 0.95 * pooled.effect("GC-pooled").delta_se
        > 1.05 * plain
    )


def test_a_part_of_the_target_with_nobody_at_the_visit_is_warned_of():
    result = analyse(thinned(repeated(), "Z", 0, 0), **MMRM, target=["M", "Z"])
    assert result.warnings[0].startswith("60 of the target's 120 patients are in a region with")


def test_a_comparison_says_which_region_had_nothing_to_borrow():
    table = thinned(repeated().query("region != 'B'"), "Z", 3, 99)
    assert "anything to lend (not in M)," in " ".join(str(compared(table, variance="hc3")).split())
