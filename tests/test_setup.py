"""What `scripts/setup.sh` does about a missing R. `scripts/test-on-debian.sh` runs it for real."""

import re
import shutil

import pytest

from tests.processes import ROOT, run


@pytest.fixture
def machine(tmp_path):
    """Runs the script in a new checkout, with a few basic commands and those given as scripts."""
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts")
    commands = tmp_path / "bin"
    commands.mkdir()
    for name in ("dirname", "env"):
        (commands / name).symlink_to(shutil.which(name))

    def set_up(**scripts):
        for name, body in scripts.items():
            path = commands / name.replace("_", "-")
            path.write_text(f"#!/bin/sh\n{body}\n")
            path.chmod(0o755)
        script = tmp_path / "scripts/setup.sh"
        return run([shutil.which("bash"), script], PATH=commands, R_HOME=None, PYTHON=None)

    return set_up


def test_without_apt_it_prints_the_homebrew_and_conda_commands(machine):
    finished = machine()
    assert finished.returncode == 1
    assert "brew install r" in finished.stderr
    assert "conda install -c conda-forge r-base r-glmnet" in finished.stderr


def test_a_user_who_is_not_root_is_told_first_and_goes_through_sudo(machine):
    finished = machine(id="echo 1000", apt_get="exit 9", sudo='echo "sudo $*" >&2')
    assert finished.stdout.startswith("Installing with sudo apt-get: r-base-core r-base-dev r-cran")
    update, install = finished.stderr.splitlines()[:2]
    assert update.startswith("sudo apt-get update")
    assert "apt-get install" in install
    assert "r-cran-glmnet" in install


def test_without_sudo_it_prints_what_root_must_run(machine):
    finished = machine(id="echo 1000", apt_get="exit 9")
    assert finished.returncode == 1
    assert "apt-get install r-base-core r-base-dev r-cran-glmnet" in finished.stderr


def test_conda_gets_every_required_package_and_rpy2_except_on_windows():
    def packages(file):
        return set(re.findall(r"^  - (\S+)", (ROOT / file).read_text(), re.MULTILINE))

    required = (ROOT / "pyproject.toml").read_text().split("\ndependencies = [")[1].split("\n]")[0]
    pip = set(re.findall(r'"([^;"]+)",$', required, re.MULTILINE))
    unix, windows = packages("environment.yml"), packages("environment-windows.yml")
    assert "numpy>=1.24.1" in pip
    assert pip <= {name.replace("-base", "") for name in windows}
    assert unix > windows
    assert [name[:4] for name in unix - windows] == ["rpy2"]
