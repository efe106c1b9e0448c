"""Machines on which R, a disk or the output fails."""

import os
import shutil
import subprocess
import sys

import pytest

import mrct_rpy as mrct
from mrct_rpy.r import environment, locate
from tests.processes import run, run_python, run_r

ESTIMATE = ["--outcome=infected", "--treatment=treatment", "--region=region", "--target=US"]


def program(path, code):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{code}\n")
    path.chmod(0o755)
    return str(path)


def test_an_r_that_cannot_start_is_not_a_damaged_file(tmp_path, monkeypatch):
    run_r('saveRDS(data.frame(y = 1), "t.rds")', tmp_path)
    program(tmp_path / "bin/Rscript", "echo 'Fatal error: no start' >&2; exit 2")
    monkeypatch.setenv("R_HOME", str(tmp_path))
    with pytest.raises(mrct.RError, match=r"R could not start.*no start"):
        mrct.read_trial(tmp_path / "t.rds")


def test_a_conda_environments_r_comes_before_the_paths(tmp_path, monkeypatch):
    condas_rscript = program(tmp_path / "lib/R/bin/Rscript", "")
    (tmp_path / "bin").mkdir()
    monkeypatch.delenv("R_HOME", raising=False)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    assert locate.rscript() == shutil.which("Rscript")
    (tmp_path / "conda-meta").mkdir()
    assert locate.rscript() == condas_rscript
    assert environment.plain_r()["PATH"].startswith(str(tmp_path / "bin"))


@pytest.mark.slow
def test_r_is_given_a_temporary_folder_without_a_space(tmp_path):
    (tmp_path / "my files").mkdir()
    strict = 'case "$TMPDIR" in *" "*) exit 2;; esac; unset R_HOME'
    program(tmp_path / "bin/Rscript", f'{strict}; exec "{shutil.which("Rscript")}" "$@"')
    variables = {"R_HOME": tmp_path, "MRCT_R_BACKEND": "rscript", "TMPDIR": tmp_path / "my files"}
    assert run_python("print(check_cgd().labels.target)", **variables).stdout == "US\n"


@pytest.mark.slow
def test_an_rpy2_that_ends_python_is_passed_over(tmp_path):
    (tmp_path / "rpy2.py").write_text("import os; os._exit(2)")
    code = "print(check_cgd().versions['backend'])"
    assert run_python(code, first_on_path=[tmp_path], MRCT_R_BACKEND=None).stdout == "rscript\n"


@pytest.mark.slow
def test_rpy2_is_tried_once_and_again_when_it_changes_or_has_ended_python(tmp_path):
    """This rpy2 counts the processes that import it, and then hands over to the real one."""
    (tmp_path / "rpy2.py").write_text(
        "import os, sys\n"
        "print('x', end='', file=open('imports', 'a'), flush=True)\n"
        "if os.path.exists('broken'): os._exit(9)\n"
        "sys.path[:] = [x for x in sys.path if not os.path.exists(os.path.join(x, 'rpy2.py'))]\n"
        "del sys.modules['rpy2']\n"
        "import rpy2\n"
    )

    def start():
        (tmp_path / "imports").write_text("")
        code = "from mrct_rpy import r; print(r.versions()['backend'], end='')"
        options = {"cwd": tmp_path, "XDG_CACHE_HOME": tmp_path / "cache", "MRCT_R_BACKEND": None}
        backend = run([sys.executable, "-c", code], **options).stdout
        return backend, (tmp_path / "imports").read_text()

    assert [start(), start()] == [("rpy2", "xx"), ("rpy2", "x")]
    (tmp_path / "rpy2.py").touch()
    assert start() == ("rpy2", "xx")
    (tmp_path / "broken").touch()
    assert [start(), start()] == [("", "x"), ("rscript", "x")]


@pytest.mark.slow
@pytest.mark.parametrize("case", ["rds", "xlsx"])
def test_a_full_disk_is_one_short_error(case, cgd_file):
    run_r('saveRDS(read.csv("cgd.csv"), "cgd.rds")', cgd_file.parent)
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    words = ["cgd.rds"] if case == "rds" else ["cgd.csv", "--out=a.xlsx", "--long"]
    command = [sys.executable, "-Bc", f"{full}; from mrct_rpy.cli import main; main()", "estimate"]
    finished = run([*command, *words, *ESTIMATE], cwd=cgd_file.parent, MRCT_R_BACKEND="rscript")
    assert finished.returncode == 2
    assert finished.stderr.startswith("Error: Cannot write a temporary file: File too large.")
    assert finished.stderr.count("\n") == 1


@pytest.mark.slow
def test_a_closed_output_is_one_short_error_and_the_files_are_saved(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "mrct_rpy", "design", "A=1", "B=9", f"--out={tmp_path}/a.csv"]
    finished = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert finished.stderr.splitlines()[1:] == ["Error: Cannot write the output: Broken pipe."]
    assert (finished.returncode, (tmp_path / "a.csv").exists()) == (2, True)
