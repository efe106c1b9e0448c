"""The rpy2 back end: R inside this process, perhaps shared with a host program."""

import hashlib
import importlib.util
import logging
import os
import signal
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np

from mrct_rpy.errors import RError
from mrct_rpy.r import environment, locate

_OPEN_BRIDGE = """
function(folder) {
  sys.source(file.path(folder, "bridge.R"), envir = environment())
  open_bridge(folder)
}
"""
# What another Python runs, to show that this rpy2 can start this R without crashing.
_TRIAL_START = """
try:
    from rpy2 import rinterface
    from rpy2.rinterface_lib import embedded

    embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))
    rinterface.initr()
    rinterface.baseenv["Sys.getenv"]()
except Exception:
    pass  # The real attempt meets the same error, and reports it.
print("mrct-survived", flush=True)
"""
_VARIABLES_THAT_CHOOSE_R = ("R_HOME", "PATH", "LD_LIBRARY_PATH", "RPY2_CFFI_MODE")


class Embedded:
    """Starts R through rpy2, unless the host has, and exchanges bytes with `bridge.R`."""

    name = "rpy2"

    def __init__(self) -> None:
        locate.rscript()  # If there is no R at all, this raises the clearer error.
        with _interrupts_deferred(stop_r=lambda: None):
            try:
                with _quiet_start(), _known_to_survive():
                    self._start()
            except Exception as error:
                # A mismatch of R and rpy2 shows as ImportError, OSError, or cffi's own error.
                raise RError(f"rpy2 cannot load R: {str(error) or repr(error)}") from error

    def _start(self) -> None:
        """Start R if it is not running, and load `bridge.R` in an environment of its own.

        `_answer` is then the R function that takes a request's bytes and returns the reply's.
        """
        from rpy2 import rinterface
        from rpy2.rinterface_lib import callbacks, embedded, openrlib

        self._rinterface: Any = rinterface
        self._callbacks: Any = callbacks
        self._library: Any = openrlib
        with openrlib.rlock:
            base = rinterface.baseenv
            if not embedded.isinitialized():
                embedded.set_initoptions((*embedded.get_initoptions(), "--no-restore"))
                rinterface.initr()
                variables = base["Sys.getenv"]()
                environment.adopt(zip(variables.do_slot("names"), variables, strict=True))
            open_bridge = base["eval"](base["str2lang"](_OPEN_BRIDGE), base)
            self._answer = open_bridge(str(locate.scripts()))

    def exchange(self, request: bytes) -> bytes:
        """Send one serialised request to R, and return its serialised answer."""
        # rpy2's lock also keeps out the threads of any other code in this process that uses R.
        with self._library.rlock, self._console_muted():
            try:
                with _interrupts_deferred(stop_r=lambda: self._set_interrupt_flag(1)):
                    vector = self._rinterface.ByteSexpVector.from_memoryview(memoryview(request))
                    reply = self._answer(vector)
                    return np.asarray(reply).tobytes()
            except self._rinterface.embedded.RRuntimeError as error:
                raise RError(f"R failed inside this process: {error}") from error
            finally:
                self._set_interrupt_flag(0)

    def _set_interrupt_flag(self, value: int) -> None:
        """Set the C variable that R's own SIGINT handler would set: 1 to stop R, or 0."""
        name = "UserBreak" if os.name == "nt" else "R_interrupts_pending"
        setattr(self._library.rlib, name, value)

    @contextmanager
    def _console_muted(self) -> Iterator[None]:
        """Discard what R prints within this block, and then put back the earlier callbacks."""

        def discard(text: str) -> None:
            pass

        callbacks = self._callbacks
        write_output = callbacks.consolewrite_print
        write_errors = callbacks.consolewrite_warnerror
        callbacks.consolewrite_print = discard
        callbacks.consolewrite_warnerror = discard
        try:
            yield
        finally:
            callbacks.consolewrite_print = write_output
            callbacks.consolewrite_warnerror = write_errors


@contextmanager
def _known_to_survive() -> Iterator[None]:
    """Enter the block, which starts R, only if that is known not to end this process.

    An rpy2 that was built for another R ends the process, which no handler can catch. So another
    process tries it first, unless an empty file marks this rpy2 and R as a pair that has started.
    """
    rpy2 = None if _host_has_started_r() else importlib.util.find_spec("rpy2")
    if rpy2 is None:  # R is running already, or the import will fail with an ordinary error.
        yield
        return
    rpy2_paths = rpy2.submodule_search_locations or [str(rpy2.origin)]
    mark = _survival_mark([*rpy2_paths, locate.rscript()])
    try:
        # The mark is removed until R has started, so a crash here makes the next start be tested.
        mark.unlink()
    except OSError:  # There is no mark.
        _try_start_in_another_process()
    yield
    with suppress(OSError):
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.touch()


def _try_start_in_another_process() -> None:
    """Raise an error if starting R through rpy2 ends another Python."""
    finished = subprocess.run(
        [sys.executable, "-c", _TRIAL_START],
        env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
    )
    if b"mrct-survived" not in finished.stdout:
        raise RError(f"it ends Python with status {finished.returncode}") from None


def _survival_mark(installed_paths: list[str]) -> Path:
    """Return the file in the user's cache that marks this installation as one that has started.

    Its name changes with the installed files, this Python, and whatever chooses R's library.
    """
    change_times = []
    for path in map(Path, installed_paths):
        if path.exists():
            change_times.append((path.resolve(), path.stat().st_ctime_ns))
    variables = [os.environ.get(name) for name in _VARIABLES_THAT_CHOOSE_R]
    installation = ascii([sys.executable, change_times, variables])
    file_name = hashlib.sha256(installation.encode()).hexdigest()[:32]
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    # Unlike Path.expanduser, this works for a user who has no home folder.
    return Path(os.path.expanduser(cache), "mrct-rpy", file_name)  # noqa: PTH111


def _host_has_started_r() -> bool:
    """Return whether rpy2 already runs an R in this process, without importing rpy2."""
    embedded = sys.modules.get("rpy2.rinterface_lib.embedded")
    return embedded is not None and bool(embedded.isinitialized())


@contextmanager
def _interrupts_deferred(stop_r: Callable[[], None]) -> Iterator[None]:
    """On Ctrl-C, ask R to stop, and raise only once it has.

    While R runs, Python's signal handlers run inside rpy2's C callbacks, where an exception is
    lost. This also puts back the host's handler, which rpy2 replaces when it starts R. The host is
    the program that uses this package.
    """
    host_handler = signal.getsignal(signal.SIGINT)
    if host_handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    deferred_errors: list[BaseException] = []

    def handler(number: int, frame: FrameType | None) -> None:
        try:
            if callable(host_handler):
                host_handler(number, frame)
        except BaseException as error:
            deferred_errors.append(error)
            stop_r()

    if callable(host_handler):
        signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, host_handler)
        if deferred_errors:
            raise deferred_errors[0] from None


@contextmanager
def _quiet_start() -> Iterator[None]:
    """Keep R silent as it starts, along with the Rscript processes that rpy2 runs first."""
    # If other code in this process has started R, our environment variables are not needed.
    variables = nullcontext() if _host_has_started_r() else environment.lent_to_r()
    logger = logging.getLogger("rpy2")
    previous_level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with variables, warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(previous_level)
