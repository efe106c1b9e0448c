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
_TRIAL = """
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


class Embedded:
    """Starts R through rpy2, unless the host has, and exchanges bytes with `bridge.R`."""

    name = "rpy2"

    def __init__(self) -> None:
        locate.rscript()
        with _interrupts_deferred(lambda: None):
            try:
                with _quiet_start(), _known_to_survive():
                    self._start()
            except Exception as error:
                # A mismatch of R and rpy2 shows as ImportError, OSError, or cffi's own error.
                raise RError(f"rpy2 cannot load R: {str(error) or repr(error)}") from error

    def _start(self) -> None:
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
        # rpy2's own lock keeps out a host's threads as well as ours.
        with self._library.rlock, self._console_muted():
            try:
                with _interrupts_deferred(lambda: self._flag_interrupt(1)):
                    vector = self._rinterface.ByteSexpVector.from_memoryview(memoryview(request))
                    reply = self._answer(vector)
                    return np.asarray(reply).tobytes()
            except self._rinterface.embedded.RRuntimeError as error:
                raise RError(f"R failed inside this process: {error}") from error
            finally:
                self._flag_interrupt(0)

    def _flag_interrupt(self, value: int) -> None:
        """Set the C variable that R's own SIGINT handler would set."""
        name = "UserBreak" if os.name == "nt" else "R_interrupts_pending"
        setattr(self._library.rlib, name, value)

    @contextmanager
    def _console_muted(self) -> Iterator[None]:
        callbacks = self._callbacks
        writers = callbacks.consolewrite_print, callbacks.consolewrite_warnerror
        callbacks.consolewrite_print = callbacks.consolewrite_warnerror = lambda text: None
        try:
            yield
        finally:
            callbacks.consolewrite_print, callbacks.consolewrite_warnerror = writers


@contextmanager
def _known_to_survive() -> Iterator[None]:
    """An rpy2 that was built for another R ends the process, which no handler can catch.

    So another process tries it first, unless an empty file marks this pair as one that has started.
    """
    if _is_the_hosts() or not (rpy2 := importlib.util.find_spec("rpy2")):
        yield
        return
    mark = _mark_of(*(rpy2.submodule_search_locations or [str(rpy2.origin)]), locate.rscript())
    try:
        mark.unlink()  # If this start ends Python after all, the next one is tried.
    except OSError:
        finished = subprocess.run(
            [sys.executable, "-c", _TRIAL],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
        if b"mrct-survived" not in finished.stdout:
            raise RError(f"it ends Python with status {finished.returncode}") from None
    yield
    with suppress(OSError):
        mark.parent.mkdir(parents=True, exist_ok=True)
        mark.touch()


def _mark_of(*paths: str) -> Path:
    """Its name changes with these files, this Python, and whatever chooses R's library."""
    files = [(x.resolve(), x.stat().st_ctime_ns) for x in map(Path, paths) if x.exists()]
    chosen = [os.environ.get(x) for x in ("R_HOME", "PATH", "LD_LIBRARY_PATH", "RPY2_CFFI_MODE")]
    name = hashlib.sha256(ascii([sys.executable, files, chosen]).encode()).hexdigest()[:32]
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(os.path.expanduser(cache), "mrct-rpy", name)  # noqa: PTH111 (It needs no home.)


def _is_the_hosts() -> bool:
    loaded = sys.modules.get("rpy2.rinterface_lib.embedded")
    return loaded is not None and bool(loaded.isinitialized())


@contextmanager
def _interrupts_deferred(stop_r: Callable[[], None]) -> Iterator[None]:
    """On Ctrl-C, ask R to stop, and raise only once it has.

    While R runs, Python's signal handlers run inside rpy2's C callbacks, where an exception is
    lost. This also puts back the host's handler, which rpy2 replaces when it starts R.
    """
    host_handler = signal.getsignal(signal.SIGINT)
    if host_handler is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    raised: list[BaseException] = []

    def handler(number: int, frame: FrameType | None) -> None:
        try:
            if callable(host_handler):
                host_handler(number, frame)
        except BaseException as error:
            raised.append(error)
            stop_r()

    if callable(host_handler):
        signal.signal(signal.SIGINT, handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, host_handler)
        if raised:
            raise raised[0] from None


@contextmanager
def _quiet_start() -> Iterator[None]:
    """Keep R silent as it starts, along with the Rscript processes that rpy2 runs first."""
    is_the_hosts = _is_the_hosts()
    logger = logging.getLogger("rpy2")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with nullcontext() if is_the_hosts else environment.lent_to_r(), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    finally:
        logger.setLevel(level)
