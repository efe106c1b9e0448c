import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

import matplotlib
import pytest
from hypothesis import HealthCheck, settings

import mrct_rpy as mrct
from tests.trials import CGD, fixed_folds

matplotlib.use("Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@cache
def is_installed(peer):
    """A program on the PATH, or `r:NAME` for an R package."""
    if peer.startswith("r:"):
        code = f"quit(status = !nzchar(system.file(package = '{peer[2:]}')))"
        return subprocess.run(["Rscript", "-e", code], capture_output=True).returncode == 0
    return shutil.which(peer) is not None


def can_run(item):
    if item.get_closest_marker("trial_data") and not os.environ.get("MRCT_TRIAL_DATA"):
        return False
    peers = [peer for marker in item.iter_markers("peer") for peer in marker.args]
    return bool(os.environ.get("MRCT_ALL_PEERS")) or all(map(is_installed, peers))


def pytest_collection_modifyitems(config, items):
    config.hook.pytest_deselected(items=[item for item in items if not can_run(item)])
    items[:] = filter(can_run, items)


@pytest.fixture(scope="session")
def trial_data():
    return Path(os.environ["MRCT_TRIAL_DATA"])


@pytest.fixture(params=["rpy2", "rscript"])
def backend(request, monkeypatch):
    monkeypatch.setenv("MRCT_R_BACKEND", request.param)
    return request.param


@pytest.fixture
def cgd():
    return fixed_folds(mrct.datasets.cgd())


@pytest.fixture(scope="session")
def cgd_result():
    return mrct.estimate(fixed_folds(mrct.datasets.cgd()), **CGD, folds="fold")


@pytest.fixture
def cgd_file(cgd, tmp_path):
    cgd.to_csv(tmp_path / "cgd.csv", index=False)
    return tmp_path / "cgd.csv"
