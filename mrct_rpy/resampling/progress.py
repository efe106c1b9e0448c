"""What a long run shows on standard error: a bar of replicates or regions, or the time so far."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from mrct_rpy import r
from mrct_rpy.plan import Compute

QUIET_SECONDS = 3.0
"""A run that ends within this time shows nothing."""
LONG_SECONDS = 60.0
"""A run that is expected to take longer than this shows its advice."""

_SECONDS_BETWEEN_TICKS = 1
_SECONDS_BETWEEN_REDRAWS = 0.2
_SECONDS_BETWEEN_LOG_LINES = 10.0

_running_clock: ContextVar["_Clock | None"] = ContextVar("running_clock", default=None)


@contextmanager
def replicates_bar(compute: Compute, title: str, total: int, done: int) -> Iterator[Any]:
    """Yield a tqdm bar of `total` replicates, of which `done` are finished already.

    The bar takes the place of any display of elapsed time (`clock`) that is running.
    """
    running_clock = _running_clock.get()
    if running_clock is not None:
        running_clock.stop()
    with _open_bar(
        is_shown=compute.progress,
        desc=title,
        total=total,
        initial=done,
        unit=" replicates",
        delay=QUIET_SECONDS,
    ) as bar:
        yield bar


@contextmanager
def clock(compute: Compute, title: str, parts: int = 0, advice: str = "") -> Iterator[list[object]]:
    """Show the time that has passed, since a fit cannot say how far it has come.

    This yields an empty list. In a run of several `parts`, add each part to the list as it ends,
    and the clock also shows the time left. `advice` is shown once if all the parts will take long.
    A clock that is opened inside another shows nothing.
    """
    finished_parts: list[object] = []
    if not compute.progress or _running_clock.get() is not None:
        yield finished_parts
        return

    r.versions()  # This starts R, whose start must not make an analysis count as a long one.
    new_clock = _Clock(title, parts, finished_parts, advice)
    new_clock.start()
    token = _running_clock.set(new_clock)
    try:
        yield finished_parts
    finally:
        _running_clock.reset(token)
        new_clock.stop()


class _Clock:
    """A thread that redraws one line of progress.

    The caller keeps the list `finished_parts`, and appends to it as each of the `n_parts` ends.
    `advice` is a text that is shown once, if the run is expected to last over `LONG_SECONDS`.
    """

    def __init__(self, title: str, n_parts: int, finished_parts: list[object], advice: str) -> None:
        self._title = title
        self._n_parts = n_parts
        self._finished_parts = finished_parts
        self._advice_to_show = advice
        self._start_time = time.monotonic()
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._tick_until_stopped, daemon=True)

    def start(self) -> None:
        """Start the thread, which draws nothing for the first `QUIET_SECONDS`."""
        self._thread.start()

    def stop(self) -> None:
        """Stop the thread, and wait for its last line. A second call does nothing."""
        self._stopped.set()
        self._thread.join()

    def _tick_until_stopped(self) -> None:
        """Wait for `QUIET_SECONDS`, and then redraw the line of progress until `stop` is called."""
        if self._stopped.wait(QUIET_SECONDS):
            return
        # tqdm's field `unit` carries the text about time.
        if self._n_parts:  # A run that is not divided into parts has 0.
            bar_format = "{desc}: {n} of {total} |{bar:20}| {unit}"
        else:
            bar_format = "{desc}: {unit}"
        with _open_bar(
            is_shown=True,
            desc=self._title,
            total=self._n_parts,
            initial=len(self._finished_parts),
            bar_format=bar_format,
            unit=self._describe_time(),
            miniters=0,
        ) as bar:
            self._redraw(bar)
            while not self._stopped.wait(_SECONDS_BETWEEN_TICKS):
                self._redraw(bar)
            # The line that stays on the screen must count the last part.
            self._redraw(bar)

    def _redraw(self, bar: Any) -> None:
        """Bring the tqdm bar up to date, after showing the advice if it has become due."""
        if self._advice_to_show and self._expected_seconds() > LONG_SECONDS:
            bar.write(self._advice_to_show, sys.stderr)
            self._advice_to_show = ""
        bar.unit = self._describe_time()
        bar.update(len(self._finished_parts) - bar.n)

    def _seconds_so_far(self) -> float:
        return time.monotonic() - self._start_time

    def _expected_seconds(self) -> float:
        """Return the time that the whole run will take, at the pace of the parts so far.

        Until a part has ended, the time so far counts as that of one part.
        """
        return self._seconds_so_far() * self._n_parts / max(len(self._finished_parts), 1)

    def _describe_time(self) -> str:
        """Write the time so far, with the time left once a part has ended and others remain."""
        seconds_so_far = self._seconds_so_far()
        if not 0 < len(self._finished_parts) < self._n_parts:
            return f"{seconds_so_far:.0f} s"
        seconds_left = self._expected_seconds() - seconds_so_far
        return f"{seconds_so_far:.0f} s, about {seconds_left:.0f} s left"


def _open_bar(*, is_shown: bool, **tqdm_options: object) -> Any:
    """Return a tqdm bar that is redrawn often on a screen, and seldom in a log."""
    from tqdm import tqdm

    is_terminal = sys.stderr is not None and sys.stderr.isatty()
    is_notebook = "ipykernel" in sys.modules
    is_screen = is_terminal or is_notebook
    return tqdm(
        mininterval=_SECONDS_BETWEEN_REDRAWS if is_screen else _SECONDS_BETWEEN_LOG_LINES,
        disable=not is_shown or sys.stderr is None,
        **tqdm_options,
    )
