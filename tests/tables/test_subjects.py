"""ADaM: several rows a subject, and a subject-level table."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.trials import CGD, CGD_DELTAS

LAST_VISIT = {"AVISIT": "Month 12"}


@pytest.fixture
def adsl(cgd):
    table = cgd.assign(USUBJID=range(1001, 1129))[["USUBJID", "treatment", "region", "age", "fold"]]
    return table.sample(frac=1, random_state=0)


@pytest.fixture
def visits(cgd):
    last = cgd[["treatment", "infected"]].assign(
        USUBJID=[*map(str, range(1001, 1129))], **LAST_VISIT
    )
    return pd.concat([last.assign(AVISIT="Month 1", infected=0), last])


def test_where_and_join_give_the_flat_tables_figures(visits, adsl):
    before = visits.copy(), adsl.copy()
    result = mrct.estimate(visits, **CGD, join=adsl, where=LAST_VISIT, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert result.notes == ["Kept 128 of 256 rows (128 of 128 subjects), where AVISIT is Month 12."]
    pd.testing.assert_frame_equal(visits, before[0])
    pd.testing.assert_frame_equal(adsl, before[1])


def test_several_rows_for_a_subject_name_the_columns_that_differ(visits, adsl, cgd):
    with pytest.raises(
        mrct.InputError, match=r"(?s)128 subjects.*in 'infected', 'AVISIT'\..*where"
    ):
        mrct.estimate(visits, **CGD, join=adsl)
    with pytest.raises(mrct.InputError, match=r"'id' has several rows for 1 subject.*exact copies"):
        mrct.estimate(pd.concat([cgd, cgd[:1]]), **CGD, id="id")


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (lambda adsl: adsl[1:], "no subject for 2 rows"),
        (lambda adsl: pd.concat([adsl, adsl[:1].assign(age=0)]), "differ in 'age'"),
        (lambda adsl: adsl.assign(treatment="placebo"), "'treatment', and they disagree"),
        (lambda adsl: adsl.drop(columns="USUBJID"), "joined table has no column 'USUBJID'"),
    ],
)
def test_a_join_that_does_not_fit_is_refused(visits, adsl, changed, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.estimate(visits, **CGD, join=changed(adsl), where=LAST_VISIT)


def test_subjects_with_no_row_are_counted_and_the_joined_file_is_safe(visits, adsl, tmp_path):
    adsl.to_csv(tmp_path / "adsl.csv", index=False)
    fewer = visits.query("USUBJID != '1001'")
    result = mrct.estimate(fewer, **CGD, join=tmp_path / "adsl.csv", where=LAST_VISIT)
    assert result.notes[0] == "The main table has no row for 1 subject of the joined table."
    with pytest.raises(mrct.InputError, match="it is the trial's data"):
        result.save(tmp_path / "adsl.csv")


def test_where_can_ask_for_a_blank(cgd):
    table = pd.concat([cgd.assign(DTYPE=None), cgd.assign(DTYPE="LOCF", infected=0)])
    result = mrct.estimate(table, **CGD, where={"DTYPE": ""}, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)


@pytest.fixture
def adae(adsl, cgd):
    """A row for each infection; and one from before treatment, for everyone."""
    events = adsl[["USUBJID"]].loc[cgd.index.repeat(cgd["infections"])].assign(TRTEMFL="Y")
    return pd.concat([events, adsl[["USUBJID"]]]).assign(AESEQ=lambda t: range(len(t)))


def test_all_subjects_gives_the_incidence_of_any_event(adae, adsl):
    options = CGD | {"outcome": "TRTEMFL", "all_subjects": True, "fill_outcome": "N"}
    result = mrct.estimate(adae, **options, join=adsl, where=["TRTEMFL=Y"], folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert "Added 84 subjects with no such row, as missing." in result.notes
    older = mrct.estimate(adae, **options, join=adsl, where=["TRTEMFL=Y", "age>=10"], folds=3)
    assert len(older.rows) == (adsl["age"] >= 10).sum()
    with pytest.raises(mrct.InputError, match="several rows for 44 subjects"):
        mrct.estimate(adae, **options, join=adsl)


def test_all_subjects_needs_each_subjects_arm(adae, adsl):
    options = CGD | {"outcome": "TRTEMFL", "all_subjects": True, "where": "TRTEMFL=Y"}
    with pytest.raises(mrct.InputError, match="all_subjects needs join"):
        mrct.estimate(adae, **options)
    with pytest.raises(mrct.InputError, match="Only the main table has column 'treatment'"):
        mrct.estimate(adae.merge(adsl), **options, join=adsl.drop(columns="treatment"))


def test_a_joined_column_may_be_spelt_in_two_ways(visits, adsl):
    where = ["AVISIT=Month 12", "AGE>=0"]
    result = mrct.estimate(visits, **CGD, join=adsl, where=where, folds="fold")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
