"""What a long run shows on standard error: a bar of replicates or regions, or the time so far."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mrct_rpy import r
from mrct_rpy.plan import Compute

QUIET_SECONDS = 3.0
LONG_SECONDS = 60.0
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
def clock(compute: Compute, title: str, parts: int = 0, advice: str = "") -> Iterator[list[object]]:
    """A fit cannot say how far it has come, so a thread shows that time is passing.

    Of a run of `parts`, add each to the list as it ends. `advice` is given if all will take long.
    """
    done: list[object] = []
    if not compute.progress or _stop_clock.get():
        yield done
        return
    r.versions()  # Starting R does not make an analysis a long one.
    finished, start = threading.Event(), time.monotonic()

    def seconds() -> tuple[float, float]:
        """So far, and in all."""
        spent = time.monotonic() - start
        return spent, spent * parts / max(len(done), 1)

    def state() -> str:
        spent, whole = seconds()
        return f"{spent:.0f} s" + f", about {whole - spent:.0f} s left" * (0 < len(done) < parts)

    def tick(advice: str = advice) -> None:
        if finished.wait(QUIET_SECONDS):
            return
        look = "{desc}: {n} of {total} |{bar:20}| {unit}" if parts else "{desc}: {unit}"
        with _bar(
            compute,
            desc=title,
            total=parts,
            initial=len(done),
            bar_format=look,
            unit=state(),
            miniters=0,
        ) as bar:
            is_last = False
            while True:
                if advice and seconds()[1] > LONG_SECONDS:
                    bar.write(advice, sys.stderr)
                    advice = ""
                bar.unit = state()
                bar.update(len(done) - bar.n)
                if is_last:
                    return
                is_last = finished.wait(1)

    def stop() -> None:
        finished.set()
        thread.join()

    thread = threading.Thread(target=tick, daemon=True)
    thread.start()
    token = _stop_clock.set(stop)
    try:
        yield done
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
