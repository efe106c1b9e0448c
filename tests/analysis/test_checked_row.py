"""The shares and the PMDA's Methods come from a row that the table shows."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.endpoints import ENDPOINTS, Site, drawn, keywords_of
from tests.trials import flat, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
QUESTION = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
SITES = {"A": Site(110, 90), "B": Site(40, 110, hazard=1.2), "C": Site(30, 25)}


def reversed_by_imbalance():
    """The effect is 1 everywhere, but T's treated patients start lower by 2."""
    random = np.random.default_rng(0)
    table = pd.DataFrame({"region": np.repeat(["A", "B", "T"], [120, 90, 30])})
    table["a"] = np.arange(240) % 2
    table["x"] = random.normal(size=240) - 2 * table["a"] * (table["region"] == "T")
    table["y"] = table["a"] + table["x"] + random.normal(0, 0.2, 240)
    return table


def difference(table):
    return table.groupby("a")["y"].mean().diff().iloc[1]


def test_a_primary_conventional_row_gives_the_shares_and_both_methods(tmp_path):
    table = reversed_by_imbalance()
    comparison = mrct.compare_regions(table, **QUESTION, prognostic="x", primary="Conventional")
    comparison.save(tmp_path / "a.json")
    loaded = mrct.load(tmp_path / "a.json")
    shares = [difference(rows) / difference(table) for _, rows in table.groupby("region")]
    checks = loaded.consistency
    assert list(checks.tidy()["share"]) == pytest.approx(shares)
    assert list(checks.tidy()["pmda_method_1"]) == [True, True, False]
    assert not checks.pmda_method_2
    assert flat(loaded) == flat(comparison)


def test_a_table_of_other_rows_also_shows_the_row_that_is_checked():
    table = reversed_by_imbalance()
    comparison = mrct.compare_regions(table, **QUESTION, prognostic="x", rows="Conventional")
    assert comparison.consistency.pmda_method_2
    assert "patients Conventional GC-local" in flat(comparison)


@pytest.mark.parametrize("name", ENDPOINTS)
def test_each_endpoints_shares_are_those_of_its_conventional_rows(name):
    table = drawn(name, SITES, np.random.default_rng(1))
    comparison = mrct.compare_regions(
        table, **keywords_of(name), covariates="w", selector="none", primary="Conventional"
    )
    deltas = comparison.tidy(rows="Conventional").set_index("target")["delta"]
    checks = comparison.consistency.tidy()
    assert list(checks["share"]) == pytest.approx(list(deltas[list(SITES)] / deltas["Overall"]))
    assert 0 < comparison.consistency.chance_of_reversal < 1


def test_a_region_whose_conventional_ratio_is_infinite_still_fails_method_2():
    table = two_by_twos(A=(30, 100, 20, 100), B=(40, 120, 19, 90), T=(0, 15, 4, 15))
    comparison = mrct.compare_regions(
        table, **QUESTION, scale="odds_ratio", variance="score", primary="Conventional"
    )
    assert not comparison.consistency.pmda_method_2
    assert list(comparison.consistency.tidy()["pmda_method_1"]) == [True, True, False]


def test_a_region_without_a_working_model_is_judged_by_its_conventional_row(tmp_path):
    """S's crude means favour the drug, and both of its strata favour the control."""
    small = pd.DataFrame({"region": "S", "a": [0] * 6 + [1] * 6, "stratum": list("uuuuuvuuvvvv")})
    small["y"] = [1, 1, 1, 1, 0, 0, 1, 1, 1, 0, 0, 0]
    large = two_by_twos(A=(40, 100, 20, 100), B=(50, 120, 30, 120)).assign(stratum="u")
    table = pd.concat([large, small], ignore_index=True)
    covariates = list("cdefgh")
    table[covariates] = np.random.default_rng(0).normal(size=(len(table), 6))
    protocol = {"strata": "stratum", "primary": "Conventional", "better": "lower"}
    comparison = mrct.compare_regions(table, **QUESTION, **protocol, covariates=covariates)
    assert "S" not in comparison.results
    row = comparison.tidy(rows="Conventional").query("target == 'S'").iloc[-1]
    assert row["estimate"] == pytest.approx(np.average([0.2, 0.25], weights=[10 / 7, 4 / 5]))
    assert not comparison.consistency.pmda_method_2
    comparison.save(tmp_path / "a.json")
    assert flat(mrct.load(tmp_path / "a.json")) == flat(comparison)


def test_a_region_without_a_ratio_keeps_the_verdict_of_its_cmh_test():
    """R's mantelhaen.test gives G a two-sided p of 0.0067."""
    table = two_by_twos(A=(40, 100, 20, 100), B=(50, 120, 30, 120), G=(6, 14, 0, 14))
    protocol = {"scale": "ratio", "primary": "Conventional", "better": "lower"}
    comparison = mrct.compare_regions(table, **QUESTION, **protocol)
    assert "Superiority is shown in 3 of 3 regions" in flat(comparison)
    row = comparison.tidy(rows="Conventional").query("target == 'G'").iloc[-1]
    assert row["p_value"] == pytest.approx(0.0067, abs=5e-5)
