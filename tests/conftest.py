import os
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


def pytest_collection_modifyitems(config, items):
    if not os.environ.get("MRCT_TRIAL_DATA"):
        marked = [item for item in items if item.get_closest_marker("trial_data")]
        items[:] = [item for item in items if item not in marked]
        config.hook.pytest_deselected(items=marked)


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
