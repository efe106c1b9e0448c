"""A regional report knows the files that it read."""

import json
import pickle

import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.simulation.example import example_tables


@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
def test_the_input_files_include_those_of_a_failed_analysis(tmp_path):
    tables = dict(example_tables())
    subjects, sound, repeated = (str(tmp_path / f"{name}.csv") for name in ("adsl", "a", "b"))
    tables["adsl"].to_csv(subjects, index=False)
    tables["adrs"].to_csv(sound, index=False)
    pd.concat([tables["adrs"]] * 2).to_csv(repeated, index=False)
    report = mrct.regional_report(
        [{"name": "A", "data": sound}, {"name": "B", "data": repeated}],
        join=subjects,
        outcome="AVALC",
        treatment="TRT01P",
        control="Placebo",
        doses=["Drug 20 mg"],
        region="COUNTRY",
        target="JPN",
        selector="none",
    )
    assert len(report.failures) == 1
    stored = tmp_path / "report.json"
    report.save(stored)
    for again in (report, mrct.load(stored), pickle.loads(pickle.dumps(report))):
        assert again._found.input_files == (sound, subjects, repeated)

    older = json.loads(stored.read_text("utf-8"))
    del older["input_files"]
    stored.write_text(json.dumps(older), "utf-8")
    assert mrct.load(stored)._found.input_files == (sound, subjects)
