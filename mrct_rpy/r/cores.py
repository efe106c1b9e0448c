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

_spare_cores = ContextVar("spare", default=0)
# A lock for each child, by the arguments of `_child`.
_start_locks: dict[tuple[int, int], threading.Lock] = {}

# A call's arguments, and the place for its value. The value is None if R warned or failed.
_Job = tuple[dict[str, object], Future[Any]]


@contextmanager
def on_cores(jobs: int) -> Iterator[None]:
    """Let large fits within this block use up to `jobs` cores, or all if `jobs` is negative."""
    n_available = os.cpu_count() or 1
    n_used = n_available if jobs < 0 else min(jobs, n_available)
    token = _spare_cores.set(n_used - 1)
    try:
        yield
    finally:
        _spare_cores.reset(token)


def side_by_side(name: str, calls: Iterable[dict[str, object]]) -> list[Any]:
    """Call an R function with each set of arguments, on several cores, and return the values.

    The list is empty if there is no spare core, or if any call warns or fails. The caller then
    fits in one R, which reports the warning or the error in the usual way.
    """
    n_spare = _spare_cores.get()
    if n_spare == 0:
        return []
    main_session = session.current()
    jobs: list[_Job] = [(arguments, Future()) for arguments in calls]
    # Every thread takes from this one iterator, so each job is taken once.
    queue = iter(jobs)
    n_children = min(n_spare, len(jobs) - 1)
    for number in range(n_children):
        threading.Thread(
            target=_work_in_child, args=[number, main_session, name, queue], daemon=True
        ).start()
    _work_through(queue, name, main_session)
    values = [future.result() for _, future in jobs]
    if any(value is None for value in values):
        return []
    return values


def _work_through(queue: Iterator[_Job], name: str, r_session: session.Session) -> None:
    """Take jobs until none is left, and have this R call the function `name` for each.

    A job is a call's arguments, and a future for its value. That value is None if R warned or
    failed.
    """
    for arguments, future in queue:
        value = None
        try:
            with suppress(MrctError):
                reply = r_session.call(name, **arguments)
                if not reply.warnings:
                    value = reply.value
        finally:  # After Ctrl-C too, so that no thread waits for this job.
            future.set_result(value)
            if value is None:  # One failure voids all values, so the queue is emptied.
                for _, abandoned in queue:
                    abandoned.set_result(None)


def _work_in_child(
    number: int, main_session: session.Session, name: str, queue: Iterator[_Job]
) -> None:
    """Have a further R take jobs too, if it starts and has the versions of the main R.

    `number` tells this process's further Rscript children apart, from 0.
    """
    with suppress(MrctError):
        process_id = os.getpid()
        # An earlier fit may still be starting this child.
        with _start_locks.setdefault((process_id, number), threading.Lock()):
            child = _child(process_id, number)
        if _r_versions(child) == _r_versions(main_session):
            _work_through(queue, name, child)


@cache
def _child(process_id: int, number: int) -> session.Session:
    """Return a further R, started once. The arguments only keep each process's children apart."""
    return session.Session(Child())


def _r_versions(r_session: session.Session) -> dict[str, str]:
    """Return what a session reports of its R, without the back end, which changes no figure."""
    return {name: version for name, version in r_session.versions.items() if name != "backend"}
