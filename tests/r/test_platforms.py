"""The choices made for Windows and macOS, on those platforms' values."""

import shlex

import pytest

from mrct_rpy.r import locate
from mrct_rpy.r.diagnosis import conda_advice


def test_r_is_looked_for_where_its_installer_puts_it():
    registry = {"HKEY_LOCAL_MACHINE": r"C:\Program Files\R\R-4.4.1"}.get
    assert locate.installed_homes("win32", registry) == [r"C:\Program Files\R\R-4.4.1"]
    assert locate.installed_homes("darwin", registry)[0].endswith("R.framework/Resources")
    assert locate.installed_homes("linux", registry) == []


def test_on_windows_the_real_rscript_is_started(tmp_path):
    launcher = tmp_path / "Rscript.exe"
    real = tmp_path / "x64/Rscript.exe"
    assert locate.past_the_launcher(launcher, "win32") == launcher
    real.parent.mkdir()
    real.touch()
    assert [locate.past_the_launcher(launcher, p) for p in ("win32", "linux")] == [real, launcher]


def test_a_repair_command_has_no_single_quote_or_leading_quote_on_windows():
    words = [r"C:\Program Files\py\python.exe", "-m", "pip", "rpy2>=3.6.7"]
    assert (
        locate.pasteable(words, "win32") == r'C:\"Program Files"\py\python.exe -m pip "rpy2>=3.6.7"'
    )
    assert shlex.split(locate.pasteable(words, "linux")) == words


@pytest.mark.parametrize(
    ("r_version", "platform", "ending"),
    [
        ("4.4.3", "linux", "-p '/my env' -c conda-forge 'rpy2>=3.6.2,<3.6.7' r-base=4.4.3"),
        ("4.5.1", "darwin", "conda install -p '/my env' -c conda-forge rpy2 r-base=4.5.1"),
        ("4.4.3", "win32", "no rpy2 for Windows, and none is needed."),
    ],
)
def test_condas_r_gets_condas_rpy2(r_version, platform, ending):
    assert conda_advice(r_version, "/my env", platform).endswith(ending)
