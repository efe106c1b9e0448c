"""What a long run shows on standard error: a bar of replicates, or else the time so far."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mrct_rpy import r
from mrct_rpy.plan import Compute

QUIET_SECONDS = 3.0
_SECONDS_BETWEEN_LOG_LINES = 10.0

_stop_clock: ContextVar[Callable[[], None] | None] = ContextVar("stop_clock", default=None)


@contextmanager
def replicates_bar(compute: Compute, title: str, total: int, done: int) -> Iterator[Any]:
    if stop := _stop_clock.get():
        stop()
    with _bar(
        compute, desc=title, total=total, initial=done, unit=" replicates", delay=QUIET_SECONDS
    ) as bar:
        yield bar


@contextmanager
def clock(compute: Compute, title: str) -> Iterator[None]:
    """A fit cannot say how far it has come, so a thread shows that time is passing."""
    if not compute.progress or _stop_clock.get():
        yield
        return
    r.versions()  # Starting R does not make an analysis a long one.
    finished = threading.Event()

    def tick() -> None:
        if finished.wait(QUIET_SECONDS):
            return
        with _bar(
            compute, desc=title, bar_format="{desc}: {n} s", initial=round(QUIET_SECONDS), delay=0
        ) as bar:
            while not finished.wait(1):
                bar.update()

    def stop() -> None:
        finished.set()
        thread.join()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    token = _stop_clock.set(stop)
    try:
        yield
    finally:
        _stop_clock.reset(token)
        stop()


def _bar(compute: Compute, **look: object) -> Any:
    from tqdm import tqdm

    is_log = not (sys.stderr and sys.stderr.isatty()) and "ipykernel" not in sys.modules
    return tqdm(
        mininterval=_SECONDS_BETWEEN_LOG_LINES if is_log else 0.2,
        disable=not compute.progress or sys.stderr is None,
        **look,
    )
