"""Threads, forks, Ctrl-C and a dying child."""

import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest

from tests.processes import PRELUDE, run, run_python

pytestmark = pytest.mark.slow

# A fit of several hours: these tests end only if it is really stopped.
ENDLESS_FIT = """
import os, signal, sys, threading, time
from mrct_rpy import r

# A shell starts its background jobs with SIGINT ignored, and Python then sets no handler.
signal.signal(signal.SIGINT, signal.default_int_handler)

def endless_fit():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(100, 60)), rng.integers(0, 2, 100).astype(float)
    folds = np.tile(np.arange(100) % 10 + 1, (20_000, 1))
    r.fit_lasso(x, y, "binomial", np.ones(60), folds, mrct.AdaptiveLasso())

def once_inside_r(action):
    def wait():
        main = threading.main_thread().ident
        while sys._current_frames()[main].f_code.co_name not in ("receive", "__call__"):
            time.sleep(0.01)
        time.sleep(0.3)
        action()
    threading.Thread(target=wait, daemon=True).start()

def child():
    return r.session.current()._backend._process.popen
"""


def test_threads_each_get_their_own_answer_even_when_one_of_them_starts_r(backend):
    printed = run_python(
        """
        from concurrent.futures import ThreadPoolExecutor
        from tests.trials import analyse, figures, simulated

        def one(seed):
            lasso = mrct.AdaptiveLasso(r_seed=seed, full_path=seed % 2 == 0)
            result = analyse(simulated(seed=seed), covariates=["x"], selector=lasso)
            return figures(result).to_numpy().tolist(), len(result.selection.curve)

        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(one, range(8)))
        print(together == [one(seed) for seed in range(8)])
        check_cgd()
        """
    )
    assert (printed.stdout, printed.stderr) == ("True\n", "")


def test_ctrl_c_stops_a_fit_and_the_next_one_works(backend):
    printed = run_python(
        ENDLESS_FIT
        + """
check_cgd()
for _ in range(2):
    once_inside_r(lambda: os.kill(os.getpid(), signal.SIGINT))
    try:
        endless_fit()
    except KeyboardInterrupt:
        print("interrupted")
    check_cgd()
print(signal.getsignal(signal.SIGINT) is signal.default_int_handler)
"""
    )
    assert (printed.stdout, printed.stderr) == ("interrupted\ninterrupted\nTrue\n", "")


def test_a_hosts_own_handler_of_ctrl_c_is_kept_and_called(backend):
    printed = run_python(
        ENDLESS_FIT
        + """
def handler(number, frame):
    raise TimeoutError
signal.signal(signal.SIGINT, handler)
check_cgd()
print(signal.getsignal(signal.SIGINT) is handler)
once_inside_r(lambda: os.kill(os.getpid(), signal.SIGINT))
try:
    endless_fit()
except TimeoutError:
    print("called")
"""
    )
    assert (printed.stdout, printed.stderr) == ("True\ncalled\n", "")


def test_a_child_that_dies_costs_only_that_call_and_leaves_nothing_behind(tmp_path):
    printed = run_python(
        ENDLESS_FIT
        + """
check_cgd()
once_inside_r(child().kill)
try:
    endless_fit()
except mrct.RError as error:
    print(error)
check_cgd()
child().kill()
child().wait()
check_cgd()
""",
        MRCT_R_BACKEND="rscript",
        TMPDIR=tmp_path,
    )
    assert "The R process died" in printed.stdout
    assert "signal 9" in printed.stdout
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("choice", [None, "rscript"])
def test_a_forked_process_gets_an_r_of_its_own(choice):
    printed = run_python(
        """
        import multiprocessing

        def work(_):
            return check_cgd().versions["backend"]

        check_cgd()
        with multiprocessing.get_context("fork").Pool(2) as pool:
            print(set(pool.map(work, range(4))))
            pool.close()
            pool.join()
        check_cgd()
        """,
        MRCT_R_BACKEND=choice,
    )
    assert printed.stdout == "{'rscript'}\n"


def test_the_child_ends_when_its_python_is_killed(tmp_path):
    code = """
check_cgd()
print(child().pid, flush=True)
once_inside_r(lambda: os.kill(os.getpid(), signal.SIGKILL))
endless_fit()
"""
    command = [sys.executable, "-c", PRELUDE + ENDLESS_FIT + code]
    pid = run(command, MRCT_R_BACKEND="rscript", TMPDIR=tmp_path).stdout.strip()

    def is_left():
        with suppress(FileNotFoundError, ProcessLookupError):
            if Path(f"/proc/{pid}/cmdline").read_bytes():
                return True
        return any(tmp_path.iterdir())

    deadline = time.monotonic() + 30
    while is_left() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert pid.isdigit()
    assert not is_left()
