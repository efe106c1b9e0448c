import shlex
from pathlib import Path

import pytest
from click.testing import CliRunner

from mrct_rpy.cli import main
from tests.trials import simulated


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Work in a folder that has two trials, `a.csv` and `b.csv`."""
    monkeypatch.chdir(tmp_path)
    simulated(seed=0).to_csv("a.csv", index=False)
    simulated(seed=1).to_csv("b.csv", index=False)
    return tmp_path


@pytest.fixture
def command(study):
    """Run the command in that folder, after writing any plan as `plan.toml`."""

    def run(words, plan=None):
        if plan is not None:
            Path("plan.toml").write_text(plan, "utf-8")
        return CliRunner().invoke(main, shlex.split(words), catch_exceptions=False)

    return run
