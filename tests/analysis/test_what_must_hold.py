"""What holds for every endpoint in the package's table."""

import re

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.trial.endpoints import ENDPOINTS
from tests.endpoints import Site, drawn, keywords_of, uninformative

pytestmark = [
    pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning"),
    pytest.mark.parametrize("name", ENDPOINTS),
]
SITES = {"T": Site(40, 50), "A": Site(70, 60, effect=-0.9), "B": Site(45, 45, effect=0.3)}


def trial(name, seed=0, **more):
    return drawn(name, SITES | more, np.random.RandomState(seed))


def compared(name, table, **keywords):
    options = {"covariates": "w", "selector": "none", "better": "lower"} | keywords
    return mrct.compare_regions(table, **keywords_of(name) | options)


def estimated(name, table, **keywords):
    options = {"target": "T", "covariates": "w", "folds": 3} | keywords
    return mrct.estimate(table, **keywords_of(name) | options)


def widths(table):
    return (table["conf_high"] - table["conf_low"]).to_numpy()


@pytest.mark.parametrize("variance", ["plugin", "hc3"])
def test_a_region_with_no_information_narrows_no_interval(name, variance):
    table = trial(name, U=uninformative(name, 150))
    if not ENDPOINTS[name].uninformative_region:  # Any outcome at all would be information.
        table["y"] = table["y"].mask(table["region"] == "U")

    def intervals(table):
        result, overall = estimated(name, table, variance=variance), compared(name, table).overall
        further = (
            result.tidy(guarded=True),
            result.tipping_point([0]).tidy(),
            result.mixture().tidy(),
        )
        return np.concatenate([*map(widths, further), [overall.conf_high - overall.conf_low]])

    np.testing.assert_allclose(intervals(table), intervals(table.query("region != 'U'")), rtol=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_few_more_patients_move_no_whole_trial_figure_by_much(name, seed):
    """Each small region's treated patients have nearly one covariate, far from its controls'."""
    table = trial(name, seed, S=Site(3, 3, dropout=0), U=Site(4, 4, dropout=0.3), V=Site(1, 0))
    is_small = table["region"].isin(list("SUV"))
    table["w"] = table["w"].mask(is_small & (table["a"] == 1), 1.5 + table["w"] / 100)
    whole, without = compared(name, table), compared(name, table[~is_small])
    pairs = [(whole.overall, without.overall)]
    for method in ("Ave-pooled", "GC-pooled"):
        pairs.append((whole.results["T"].effect(method), without.results["T"].effect(method)))
    for moved, before in pairs:
        assert moved.delta == pytest.approx(before.delta, abs=0.75 * before.delta_se)
        assert moved.delta_se == pytest.approx(before.delta_se, rel=0.15)


@pytest.mark.parametrize("covariates", [None, "w"])
def test_no_row_counts_more_patients_than_the_trial_has(name, covariates):
    table = drawn(name, {"T": Site(6, 7, dropout=0), "A": Site(130, 130)}, np.random.RandomState(0))
    is_binary = name == "binomial"
    rows = estimated(
        name, table, covariates=covariates, variance="score" if is_binary else "hc3"
    ).tidy()
    counted = rows["n0_effective"] + rows["n1_effective"] if is_binary else rows["df"] + 2
    assert counted.max() <= len(table.query("visit == 3") if "visit" in table else table)


def sentences(comparison):
    """Those that give a conclusion, without the regions' names."""
    text = " ".join(str(comparison).split())
    return re.findall(
        r"is shown in \d+ of \d+|chi-square.*?Simon\): p . [\d.]+"
        r"|is met in \d+ of \d+|is (?:not )?met[.;]",
        text,
    )


def test_exchanging_the_arms_mirrors_each_figure_and_sentence(name):
    table = trial(name, S=Site(2, 2, dropout=0))
    ours, mirrored = compared(name, table), compared(name, table, treated=0, better="higher")
    rows = [each.tidy(guarded=True).dropna(subset="method") for each in (ours, mirrored)]
    np.testing.assert_allclose(rows[0]["delta"], -rows[1]["delta"], atol=1e-6)
    same = ["delta_se", "p_value", "p_one_sided"]
    np.testing.assert_allclose(rows[0][same], rows[1][same], atol=1e-6)
    assert ours.overall.delta == pytest.approx(-mirrored.overall.delta)
    assert sentences(ours) == sentences(mirrored)
    assert len(sentences(ours)) == 4


def test_the_regions_names_and_the_order_of_rows_and_imputations_change_nothing(name):
    table = trial(name, S=Site(2, 2, dropout=0))
    table = pd.concat(
        [table.assign(copy=1), table.assign(copy=2, w=table["w"] + table["id"] % 3 / 9)]
    )
    names = {"T": "a", "A": "z", "B": "m", "S": "b"}
    other = table.sample(frac=1, random_state=0).replace({"region": names, "copy": {1: 7}})
    ours, theirs = (compared(name, each, imputation="copy") for each in (table, other))
    for label, result in ours.results.items():
        rows = (
            each.tidy(guarded=True).drop(columns="target")
            for each in (result, theirs.results[names[label]])
        )
        pd.testing.assert_frame_equal(*rows, atol=1e-6)
    assert ours.overall.delta == pytest.approx(theirs.overall.delta)
    assert sentences(ours) == sentences(theirs)


def test_a_region_too_small_for_the_model_is_judged_on_the_endpoints_own_scale(name):
    """Seven covariates leave it no model. Without them, it has an estimate of its own."""
    table = trial(name, 1, S=Site(8, 8, effect=1, dropout=0))
    many = {f"w{k}": np.sin(table["id"] * (k + 1)) for k in range(7)}
    found = compared(name, table.assign(**many), covariates=list(many))
    own = estimated(name, table, target="S", covariates=None, selector="none").effect("Ave-local")
    share = found.consistency.tidy().set_index("target")["share"]["S"]
    assert "S" not in found.results
    assert share * found.overall.delta == pytest.approx(own.delta)


def test_each_sentence_agrees_with_its_table(name):
    found = compared(name, trial(name, S=Site(2, 2, dropout=0)))
    page, checks = str(found), found.consistency.tidy()
    text = " ".join(page.split())
    assert f"is shown in {len(re.findall('(?m)  shown$', page))} of 4 regions" in text
    assert f"is met in {len(re.findall('  met(?:  |$)', page))} of {len(checks)} regions" in text
    sides = np.sign(checks["share"] * found.overall.delta)
    assert (") is not met" in text) == (sides >= 0).any()
    for label, result in found.results.items():
        headline = re.search(
            r": (\S+)(?: points)? \(95% interval (\S+ to [^)]+)\), guarded",
            " ".join(str(result).split()),
        )
        row = re.search(rf"(?m)^{label} +\d+ +(\S+) \((\S+ to \S+)\)", page)
        assert [float(x) for x in re.findall(r"-?[\d.]+", " ".join(row.groups()))] == pytest.approx(
            [float(x) for x in re.findall(r"-?[\d.]+", " ".join(headline.groups()))], abs=0.051
        )
