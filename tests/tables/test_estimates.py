"""A table of estimates, as papers print it."""

import pandas as pd
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from tests.trials import flat

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
# By inverse variance the overall effect is 2, with a standard error of 1 / 3.
REGIONS = [["A", -2.0, 1.0, 100], ["B", 1.5, 0.5, 400], ["C", 3.5, 0.5, 400]]
TOTAL = [2.0, 0.333, 900]


def read(*rows, **keywords):
    table = pd.DataFrame(rows, columns=["r", "d", "se", "n"])
    return mrct.from_estimates(table, region="r", estimate="d", se="se", **keywords)


def regions(found):
    return list(found.tidy()["target"].unique())


@pytest.mark.parametrize("patients", [None, "n"])
@pytest.mark.parametrize(
    "name", ["All participants", "Overall (N=900)", "全体集団", "总体人群", "Gesamt", "Yhteensä"]
)
def test_the_whole_trials_row_is_not_a_region(name, patients):
    found = read(*REGIONS, [name, *TOTAL], patients=patients)
    assert (found.overall.estimate, found.overall.delta_se) == pytest.approx((2, 1 / 3))
    assert regions(found) == ["A", "B", "C"]
    assert bool(found.warnings) == (name == "Yhteensä")


@pytest.mark.parametrize("name", ["All others", "Overall excluding A", "全州"])
def test_a_region_is_not_taken_for_the_whole(name):
    assert name in regions(read(*REGIONS, [name, 0.5, 0.333, 900]))


def test_overall_settles_which_row_it_is():
    rows = *REGIONS, ["D", *TOTAL]
    assert "D" in regions(read(*rows, overall="none"))
    assert not read(*rows, overall="D").warnings
    with pytest.raises(mrct.InputError, match="overall names 'E'"):
        read(*rows, overall="E")


@pytest.mark.parametrize("patients", [None, "n"])
def test_the_rest_of_a_trial_is_recovered_by_subtraction(patients):
    found = read(REGIONS[0], ["Overall", 2, 1 / 3, 900], patients=patients)
    rest = found.tidy().query("method == 'Local'").iloc[1]
    assert (rest["delta"], rest["delta_se"]) == pytest.approx((2.5, 8**-0.5))
    assert (found.overall.estimate, found.overall.delta_se) == pytest.approx((2, 1 / 3))
    assert "about 11% of the trial's information" in flat(found)
    assert "by subtraction, which is approximate" in flat(found)


@pytest.mark.parametrize("patients", [None, "n"])
def test_rows_that_hold_more_than_the_whole_must_overlap(patients):
    found = read(*REGIONS, ["A and B", 0.8, 0.447, 500], ["Total", *TOTAL], patients=patients)
    assert "must overlap" in found.warnings[0]


def test_typeset_figures_are_read():
    printed = [["A", "−2·0", "1·0", "100"], ["B", "1·5", "0·5", "1,400"], ["C", "3.5", ".5", 400]]
    found = read(*printed, ["D", "NE", "–", "3"], patients="n")
    assert found.overall.estimate == pytest.approx(2)
    assert list(found.tidy()["patients"].dropna().unique()) == [100, 1400, 400]
    assert found.consistency.unjudged == ("D",)


def test_the_advice_for_another_code_can_be_followed(tmp_path):
    rows = *REGIONS, ["D", "xx", "xx", 3]
    with pytest.raises(mrct.InputError, match=r"missing_codes=\['xx'\]"):
        read(*rows)
    assert read(*rows, missing_codes=["xx"]).overall.estimate == pytest.approx(2)
    pd.DataFrame(rows, columns=["r", "d", "se", "n"]).to_csv(tmp_path / "t.csv", index=False)
    flags = ["--region=r", "--estimate=d", "--se=se", "--missing-codes=xx"]
    assert CliRunner().invoke(main, ["published", str(tmp_path / "t.csv"), *flags]).exit_code == 0


@pytest.mark.parametrize("name", ["Overall (95% CI)", "Intention-to-treat", "Población total"])
def test_a_total_with_a_word_of_that_kind_is_taken_with_a_warning(name):
    found = read(REGIONS[0], [name, 2, 1 / 3, 900])
    assert found.overall.estimate == pytest.approx(2)
    assert f"Took {name!r} for the whole" in found.warnings[0]


def test_a_place_that_is_half_of_the_trial_is_a_region_and_two_halves_leave_no_rest():
    assert "US" in regions(read(*REGIONS, ["US", *TOTAL], patients="n"))
    found = read(["Japan", 1, 1, 1], ["Non-Japan", 2, 0.5, 1], ["Overall", 1.8, 0.38, 1])
    assert regions(found) == ["Japan", "Non-Japan"]
