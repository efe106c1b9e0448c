import pandas as pd
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from tests.trials import CGD, CGD_DELTAS, METHODS


def test_rows_come_in_the_order_asked_for(cgd_result):
    table = cgd_result.tidy(rows=["Guarded", "Ave-pooled"])
    assert table["method"].tolist() == ["Guarded", "Ave-pooled"]
    assert table["estimate"].tolist() == pytest.approx([cgd_result.guarded.estimate, CGD_DELTAS[0]])
    assert cgd_result.tidy()["method"].tolist() == METHODS
    assert cgd_result.tidy(rows="all")["method"].tolist()[:6] == [*METHODS, "Guarded"]
    assert cgd_result.tidy(rows="GC-local", guarded=True)["method"].tolist() == [
        "GC-local",
        "Guarded",
    ]


@pytest.mark.parametrize(("rows", "message"), [("guard", "Did you mean 'Guarded'"), ([], "one or")])
def test_a_row_that_does_not_exist_is_named(cgd_result, rows, message):
    with pytest.raises(mrct.InputError, match=message):
        cgd_result.tidy(rows=rows)


@pytest.mark.parametrize("suffix", ["csv", "txt", "rtf", "html"])
def test_a_saved_table_has_the_chosen_rows_alone(cgd_result, tmp_path, suffix):
    cgd_result.save(path := tmp_path / f"a.{suffix}", rows=["Ave-local", "Guarded"])
    text = path.read_text(encoding="utf-8")
    first = "Unadjusted, region alone" if suffix == "rtf" else "Ave-local"
    assert 0 < text.index(first) < text.rindex("Guarded")
    assert "Ave-pooled" not in text


def test_json_keeps_every_row_whichever_are_shown(cgd_result, tmp_path):
    cgd_result.save(tmp_path / "a.json", rows="Guarded")
    loaded = mrct.load(tmp_path / "a.json")
    pd.testing.assert_frame_equal(loaded.tidy(rows="all"), cgd_result.tidy(rows="all"))


def test_rows_are_a_flag_and_a_plans_key_and_serve_a_comparison(cgd_file, tmp_path):
    flags = [f"--{name}={CGD[name]}" for name in ("outcome", "treatment", "region")]
    flags += ["--rows=Ave-local,Guarded", f"--out={tmp_path / 'plan.toml'}"]
    printed = CliRunner().invoke(main, ["regions", str(cgd_file), *flags]).output
    assert "Ave-local" in printed
    assert (
        mrct.run(tmp_path / "plan.toml").tidy()["method"].tolist() == ["Ave-local", "Guarded"] * 2
    )


def test_no_figure_stands_under_a_method_that_did_not_give_it(cgd, tmp_path):
    keywords = {name: value for name, value in CGD.items() if name != "target"}
    every = mrct.compare_regions(cgd, **keywords, selector="none", rows="all")
    beside = [label.get_text() for label in every.plot().child_axes[0].get_yticklabels()]
    guarded = [f"{100 * each.guarded.estimate:.1f}" for each in every.results.values()]
    assert [text.replace("−", "-").split()[0] for text in beside[:2]] == guarded
    every.save(tmp_path / "a.txt", rows="Ave-local")
    text = (tmp_path / "a.txt").read_text()
    lines = text.splitlines()
    heading = next(line for line in lines if "Ave-local" in line and "patients" in line)
    overall = next(line for line in lines if line.startswith("Overall"))
    assert heading.endswith("GC-local")
    assert overall.count(" to ") == 1
    assert len(overall) == len(heading)
    assert "guarded" not in text
