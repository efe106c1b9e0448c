"""Starting R: when it happens, what it reads, and what is said when it cannot."""

import os

import pytest

import mrct_rpy as mrct
from mrct_rpy.r.diagnosis import rpy2_requirements
from tests.processes import ROOT, run, run_python, run_r

pytestmark = pytest.mark.slow


def test_importing_starts_nothing():
    printed = run_python(
        """
        import os, sys
        import mrct_rpy.cli
        print([name for name in ("rpy2", "matplotlib") if name in sys.modules])
        try:
            os.waitpid(-1, os.WNOHANG)
        except ChildProcessError:
            print("no child")
        """
    )
    assert printed.stdout == "[]\nno child\n"


def test_rpy2_is_the_first_choice():
    printed = run_python("print(check_cgd().versions['backend'])", MRCT_R_BACKEND=None)
    assert printed.stdout == "rpy2\n"


def test_rscript_takes_over_in_silence_when_rpy2_cannot_load(tmp_path):
    (tmp_path / "rpy2.py").write_text(
        "import logging\n"
        "logging.getLogger('rpy2.rinterface_lib').warning('Trying to import in ABI mode.')\n"
        "raise OSError('undefined symbol: R_getVar')"
    )
    printed = run_python(
        """
        import os
        print(check_cgd().versions["backend"])
        os.environ["MRCT_R_BACKEND"] = "rpy2"
        try:
            check_cgd()
        except mrct.RError as error:
            print("R_getVar" in str(error), "Unset MRCT_R_BACKEND" in str(error))
        """,
        first_on_path=[tmp_path],
        MRCT_R_BACKEND=None,
    )
    assert (printed.stdout, printed.stderr) == ("rscript\nTrue True\n", "")


def test_profiles_workspaces_and_a_missing_locale_have_no_effect(tmp_path, backend):
    profile = 'cat("hello"); message("hello"); file.create("profile-ran"); quit(status = 1)'
    run_r('.First <- function() file.create("workspace-ran"); save.image()', tmp_path)
    (tmp_path / ".Rprofile").write_text(profile)
    printed = run_python(
        """
        import os
        check_cgd()
        print(os.environ["R_PROFILE"] == ".Rprofile", "R_PROFILE_USER" in os.environ)
        """,
        cwd=tmp_path,
        R_PROFILE=".Rprofile",
        LANG="xx_XX.UTF-8",
    )
    assert (printed.stdout, printed.stderr) == ("True False\n", "")
    assert list(tmp_path.glob("*-ran")) == []


def test_an_unknown_back_end_is_refused(monkeypatch):
    monkeypatch.setenv("MRCT_R_BACKEND", "rserve")
    with pytest.raises(mrct.RError, match=r"'rserve'.*rpy2 or rscript"):
        mrct.datasets.cgd()


def test_set_up_installs_the_rpy2_that_the_doctor_advises():
    lines = (ROOT / "scripts/rpy2-before-r-4.5.txt").read_text().splitlines()
    assert rpy2_requirements("4.4.3") == [line for line in lines if not line.startswith("#")]
    assert rpy2_requirements("4.10.0") == ["rpy2>=3.6.7"]


def test_a_later_process_inherits_only_the_names_of_rs_folders(tmp_path):
    # R reads the file twice, and only the second time has LATE a value, which rpy2 never sees.
    (tmp_path / ".Renviron").write_text("LATE=${SECRET}\nSECRET=1\nEDITOR=rs-own\n")
    code = """
        import subprocess
        def inherited():
            return set(subprocess.check_output(["env", "-0"], text=True).split("\\0"))
        before = inherited()
        check_cgd()
        print(*{variable.split("=")[0] for variable in inherited() ^ before})
        from rpy2.robjects import r
        assert r("nlevels(factor(tools::toTitleCase('a host')))")[0] == 1
    """
    printed = run_python(code, cwd=tmp_path, MRCT_R_BACKEND="rpy2", EDITOR="nano")
    assert set(printed.stdout.split()) <= {"R_HOME", "R_SHARE_DIR", "R_INCLUDE_DIR", "R_DOC_DIR"}


@pytest.mark.parametrize(("name", "chosen"), [("PROJECT", "rpy2"), ("R_LIBS", "rscript")])
def test_a_variable_that_is_not_utf8_is_kept_and_prints_nothing(name, chosen):
    code = f"import os; print(check_cgd().versions['backend'], os.environb[b'{name}'].hex())"
    value = os.fsdecode("治験".encode("shift_jis"))
    printed = run_python(code, MRCT_R_BACKEND=None, LC_ALL="C.UTF-8", **{name: value})
    assert (printed.stdout, printed.stderr) == (f"{chosen} 8ea18cb1\n", "")


def test_a_locked_library_outranks_the_folders_renviron_and_r_prints_nothing(backend, tmp_path):
    (tmp_path / "other/glmnet").mkdir(parents=True)
    (tmp_path / "other/glmnet/DESCRIPTION").write_text("Package: glmnet\nVersion: 0.1\n")
    (tmp_path / ".Renviron").write_text(f"R_LIBS={tmp_path / 'other'}\n")
    home = run(["Rscript", "-e", "cat(R.home())"]).stdout
    code = "print(check_cgd().versions['glmnet'] != '0.1')"
    printed = run_python(code, cwd=tmp_path, R_LIBS=tmp_path, R_HOME=f"{home}/bin/../")
    assert (printed.stdout, printed.stderr) == ("True\n", "")
