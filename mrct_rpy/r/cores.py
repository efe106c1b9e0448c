"""Shares a large fit's paths between this process's R and further Rscript children."""

import os
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

from mrct_rpy.errors import MrctError
from mrct_rpy.r import session
from mrct_rpy.r.child import Child

_spare = ContextVar("spare", default=0)
_starting: dict[tuple[int, int], threading.Lock] = {}


@contextmanager
def on_cores(jobs: int) -> Iterator[None]:
    cores = os.cpu_count() or 1
    token = _spare.set((cores if jobs < 0 else min(jobs, cores)) - 1)
    try:
        yield
    finally:
        _spare.reset(token)


@cache
def _child(process: int, number: int) -> session.Session:
    return session.Session(Child())


def side_by_side(name: str, calls: Iterable[dict[str, object]]) -> list[Any]:
    """Each call's value; or none at all, if there is no spare core or a call is not plain."""
    if not _spare.get():
        return []
    own, requests = session.current(), list(calls)
    values = [Future[Any]() for _ in requests]
    waiting = zip(requests, values, strict=True)

    def work(running: session.Session) -> None:
        for arguments, value in waiting:
            found = None
            try:
                with suppress(MrctError):
                    reply = running.call(name, **arguments)
                    found = None if reply.warnings else reply.value
            finally:  # After Ctrl-C too, so that nobody waits for it.
                value.set_result(found)
                if found is None:  # The rest would be of no use.
                    for _, other in waiting:
                        other.set_result(None)

    def help_out(number: int) -> None:
        with suppress(MrctError):
            key = os.getpid(), number
            with _starting.setdefault(key, threading.Lock()):  # An earlier fit may be starting it.
                child = _child(*key)
            if child.versions | {"backend": ""} == own.versions | {"backend": ""}:
                work(child)

    for number in range(min(_spare.get(), len(requests) - 1)):
        threading.Thread(target=help_out, args=[number], daemon=True).start()
    work(own)
    found = [value.result() for value in values]
    return [] if None in found else found
