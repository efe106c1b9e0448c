"""Outputs are checked before any fit, and one that fails costs no other."""

from pathlib import Path

import pytest

import mrct_rpy as mrct
from tests.plans import FLAGS, REPORT, SINGLE

ESTIMATE = f"estimate a.csv {FLAGS} --selector none"
SAVING = [
    ESTIMATE,
    "run plan.toml",
    f"explain a.csv {FLAGS} --factors x",
    f"stress a.csv {FLAGS} --selector none --shifts 0 --replicates 2",
    "design Japan=0.2 rest=0.8",
    "simulate C0 --replicates 2 --selector none",
]


def read_only(path):
    path.write_text("signed")
    path.chmod(0o444)
    return path


@pytest.mark.parametrize("words", SAVING)
def test_a_read_only_output_is_refused_before_any_result(command, study, words):
    signed = read_only(study / "out.csv")
    done = command(f"{words} --out out.csv", REPORT)
    assert (done.exit_code, done.stdout, signed.read_text()) == (2, "", "signed")
    assert "read-only" in done.stderr


def test_the_study_checks_its_files_before_it_simulates(command, study):
    read_only(study / "C0.png")
    done = command("study --scenario C0 --replicates 2 --out .")
    assert "read-only" in done.stderr
    assert not (study / "checkpoints").exists()


@pytest.mark.parametrize(("kept", "saved"), [("r.csv", "r.csv"), ("r-data.csv", "r.R")])
def test_save_keeps_a_read_only_file(cgd_result, tmp_path, kept, saved):
    signed = read_only(tmp_path / kept)
    with pytest.raises(mrct.InputError, match="read-only"):
        cgd_result.save(tmp_path / saved)
    assert list(tmp_path.iterdir()) == [signed]
    assert signed.read_text() == "signed"


def test_a_folder_that_takes_no_file_is_found_before_any_result(command, study):
    (study / "out.csv").symlink_to(study / "unmounted" / "out.csv")
    done = command(f"{ESTIMATE} --out out.csv")
    assert (done.exit_code, done.stdout) == (2, "")


@pytest.mark.parametrize("words", SAVING)
def test_an_output_that_fails_late_costs_no_other(command, study, monkeypatch, words):
    replace = Path.replace

    def locked_meanwhile(source, target):
        if target.name == "first.csv":
            raise PermissionError(13, "Access is denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", locked_meanwhile)
    done = command(f"{words} --out first.csv --out second.csv", REPORT)
    assert done.exit_code == 2
    assert "Cannot save first.csv: Access is denied." in done.stderr
    assert (study / "second.csv").exists()
    assert not list(study.glob(".mrct-*"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (f"{ESTIMATE} --out r.R --out r-data.csv", "the data file of the script r.R"),
        (f"{ESTIMATE} --out r-data.csv --out r.R", "also the output r-data.csv"),
        ("simulate C0 --replicates 2 --checkpoint r.csv --out r.csv", "the checkpoint"),
        ("run plan.toml --data b.csv --out a.csv", "the trial's data"),
        ("run plan.toml --data b.csv --out b.csv", "the trial's data"),
        (f"explain a.csv {FLAGS} --factors x --out ./a.csv", "the trial's data"),
    ],
)
def test_no_output_replaces_a_file_in_use(command, words, message):
    done = command(words, SINGLE)
    assert (done.exit_code, done.stdout) == (2, "")
    assert message in done.stderr


def test_a_reports_plan_is_kept_whatever_its_suffix(command, study):
    (study / "plan.json").write_text(REPORT)
    assert "the plan being run" in command("run plan.json --out plan.json").stderr
    assert (study / "plan.json").read_text() == REPORT


def test_an_output_that_is_named_twice_is_saved_once(command):
    done = command("design Japan=0.2 rest=0.8 --out r.csv --out ./r.csv")
    assert (done.exit_code, done.stderr) == (0, "Saved r.csv\n")
