import pytest

from tests.processes import run_mrct, run_r, succeeded

pytestmark = pytest.mark.slow

ESTIMATE = "estimate cgd.csv --outcome infected --treatment treatment --region region --target US"


def test_the_doctor_shows_the_versions_that_r_reports(tmp_path):
    code = "cat(format(getRversion()), packageDescription('glmnet')$Version)"
    r_version, glmnet = run_r(code, tmp_path).split()
    printed = " ".join(succeeded(run_mrct("doctor", MRCT_R_BACKEND=None)).stdout.split())
    assert f"R {r_version} (" in printed
    assert f"glmnet {glmnet} " in printed
    assert printed.endswith("Ready: analyses use rpy2.")


def test_with_an_rpy2_that_cannot_load_the_doctor_names_one_that_can(tmp_path):
    (tmp_path / "rpy2.py").write_text("raise OSError('undefined symbol: R_getVar')")
    printed = succeeded(run_mrct("doctor", first_on_path=[tmp_path], MRCT_R_BACKEND=None)).stdout
    assert "undefined symbol: R_getVar" in printed
    assert "Ready: analyses use rscript." in printed
    assert "-m pip install" in printed


def test_the_doctor_survives_an_rpy2_that_crashes_python(tmp_path):
    (tmp_path / "rpy2.py").write_text("import os; os._exit(139)")
    finished = run_mrct("doctor", first_on_path=[tmp_path], MRCT_R_BACKEND=None)
    assert "ends Python with status 139" in succeeded(finished).stdout
    assert "Ready: analyses use rscript" in finished.stdout


@pytest.mark.parametrize("command", ["doctor", ESTIMATE], ids=["doctor", "estimate"])
@pytest.mark.parametrize(
    ("variables", "message"),
    [
        ({"PATH": "", "R_HOME": None}, "R was not found on the PATH"),
        ({"R_HOME": "moved"}, "R_HOME is 'moved'"),
        ({"R_LIBS": "library"}, "R cannot load glmnet"),
    ],
)
def test_a_missing_or_broken_r_exits_3_with_the_repair(command, variables, message, cgd_file):
    broken = cgd_file.parent / "library" / "glmnet"
    broken.mkdir(parents=True)
    (broken / "DESCRIPTION").write_text("Package: glmnet\nVersion: 4.1\n")
    finished = run_mrct(*command.split(), cwd=cgd_file.parent, **variables)
    assert finished.returncode == 3
    assert finished.stderr.startswith(f"Error: {message}")
    assert "install" in finished.stderr.splitlines()[-1]
    assert "glmnet" in finished.stderr.splitlines()[-1]
