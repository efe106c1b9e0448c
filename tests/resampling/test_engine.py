import json
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
import time
from contextlib import closing

import numpy as np
import pytest

import mrct_rpy as mrct
from mrct_rpy.plan import Compute
from mrct_rpy.resampling.engine import run_replicates
from tests.processes import ROOT, run
from tests.resampling.tasks import Draws

pytestmark = pytest.mark.slow

RUN = {"scenario": "C0", "q": 2, "n": 120, "replicates": 40}


def expected_draws(replicates):
    seeds = np.random.SeedSequence(0).spawn(replicates)
    return [np.random.RandomState(np.random.PCG64(seed)).random_sample(1) for seed in seeds]


@pytest.fixture(scope="module")
def on_one_core():
    return mrct.simulate(**RUN).replicates


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    """The address of a scheduler with two workers, on loopback."""
    about = tmp_path_factory.mktemp("dask") / "scheduler.json"
    common = ["--scheduler-file", about, "--host", "127.0.0.1", "--no-dashboard"]
    common += ["--dashboard-address", "127.0.0.1:0"]
    roles = [["scheduler", "--port", "0"], *[["worker", "--nthreads", "2", "--no-nanny"]] * 2]
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *role, *common],
            env=os.environ | {"PYTHONPATH": str(ROOT)},
            cwd=about.parent,
        )
        for role in roles
    ]
    try:
        for _ in range(900):
            if about.exists() and about.read_text().endswith("}"):
                break
            time.sleep(0.1)
        yield json.loads(about.read_text())["address"]
    finally:
        for process in processes:
            process.kill()
            process.wait()


def test_two_local_workers_give_identical_figures(on_one_core):
    assert mrct.simulate(**RUN, jobs=2).replicates.equals(on_one_core)


def test_a_cluster_gives_identical_figures_and_survives_a_lost_worker(
    on_one_core, cluster, tmp_path
):
    from distributed import Client

    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        for scheduler in (cluster, client):
            assert mrct.simulate(**RUN, scheduler=scheduler).replicates.equals(on_one_core)
        task = Draws(tmp_path, fatal=41)
        done = run_replicates(task, 80, Compute(scheduler=client), "")
    assert (tmp_path / "killed").exists()
    np.testing.assert_array_equal(done.figures, expected_draws(80))


def test_a_lost_scheduler_is_an_error_that_says_how_to_resume(tmp_path):
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": None, "protocol": "tcp", "scheduler_port": 0}
    with (
        LocalCluster(n_workers=0, **local) as empty_cluster,
        Client(empty_cluster.scheduler_address, timeout=2) as client,
    ):
        threading.Timer(1, empty_cluster.close).start()
        with pytest.raises(mrct.RError, match=r"scheduler was lost.*checkpoint"):
            run_replicates(Draws(tmp_path), 80, Compute(scheduler=client), "")


def test_a_lost_local_worker_costs_only_the_batches_in_hand(tmp_path):
    task = Draws(tmp_path, fatal=1540)
    done = run_replicates(task, 2000, Compute(jobs=2), "")
    np.testing.assert_array_equal(done.figures, expected_draws(2000))
    assert 2000 < len(task.started()) < 2400


def test_a_killed_run_resumes_where_it_stopped(tmp_path):
    code = f"""if True:
        from pathlib import Path
        from tests.resampling.test_engine import Compute, Draws, run_replicates
        folder = Path({str(tmp_path)!r})
        run_replicates(Draws(folder, fatal=45), 80, Compute(checkpoint=folder / "c"), "")
    """
    assert run([sys.executable, "-c", code]).returncode == -9
    task = Draws(tmp_path)
    done = run_replicates(task, 80, Compute(checkpoint=tmp_path / "c"), "")
    np.testing.assert_array_equal(done.figures, expected_draws(80))
    assert task.started() == [*range(46), *range(40, 80)]


def test_a_checkpoint_extends_to_more_replicates_and_refuses_other_settings(on_one_core, tmp_path):
    path = tmp_path / "run.sqlite"
    mrct.simulate(**RUN | {"replicates": 7}, checkpoint=path)
    assert mrct.simulate(**RUN, checkpoint=path).replicates.equals(on_one_core)
    changes = {"seed": 1, "n": 121, "level": 0.9, "selector": mrct.AdaptiveLasso(r_seed=0)}
    for name, value in (changes | {"q": 3}).items():
        with pytest.raises(
            mrct.InputError, match=f"other settings: '{name if name != 'q' else 'coef'}"
        ):
            mrct.simulate(**RUN | {name: value}, checkpoint=path)


def test_a_checkpoint_tells_two_scales_of_your_own_apart(tmp_path):
    run = RUN | {"replicates": 2, "checkpoint": tmp_path / "c"}
    mrct.simulate(**run, scale=mrct.Scale(lambda mu: 2 * mu, lambda mu: 2))
    with pytest.raises(mrct.InputError, match="other settings: 'scale'"):
        mrct.simulate(**run, scale=mrct.Scale(lambda mu: 3 * mu, lambda mu: 3))


def test_a_checkpoint_of_format_1_resumes(on_one_core, tmp_path):
    path = shutil.copy(ROOT / "tests/stored/checkpoint-1.sqlite", tmp_path)
    with closing(sqlite3.connect(path)) as database:
        assert database.execute("SELECT count(*) FROM replicates").fetchone() == (5,)
    resumed = mrct.simulate(**RUN, checkpoint=path).replicates
    np.testing.assert_allclose(resumed["delta"], on_one_core["delta"], atol=1e-6)


def test_another_file_is_not_taken_for_a_checkpoint(cgd_file):
    before = cgd_file.read_bytes()
    with pytest.raises(mrct.InputError, match=r"Cannot use .*cgd.csv as a checkpoint"):
        mrct.simulate(**RUN, checkpoint=cgd_file)
    assert cgd_file.read_bytes() == before


@pytest.mark.parametrize(("failures", "serious"), [(2, False), (3, True)])
def test_failures_are_counted_and_reported(tmp_path, failures, serious):
    for _ in ("afresh", "from the checkpoint"):
        compute = Compute(checkpoint=tmp_path / "c")
        done = run_replicates(Draws(tmp_path, range(failures)), 200, compute, "")
        assert (done.failed, done.numbers[0], len(done.figures)) == (
            failures,
            failures,
            200 - failures,
        )
        assert done.notes[0].text.startswith(f"{failures} of 200 replicates failed")
        assert (done.notes[0].severity == "warning") == serious


def test_a_run_that_mostly_fails_is_an_error(tmp_path):
    with pytest.raises(mrct.FitError, match=r"6 of 10 replicates failed. For example: No fit"):
        run_replicates(Draws(tmp_path, range(6)), 10, Compute(), "")
