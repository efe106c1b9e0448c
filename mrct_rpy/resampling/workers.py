"""Runs batches here, on local cores through joblib, or on a Dask cluster."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any, TypeVar

from mrct_rpy.errors import InputError, RError
from mrct_rpy.notes import keyword
from mrct_rpy.r.session import BACKEND_VARIABLE
from mrct_rpy.resampling.task import Batch, Task, run_batch

T = TypeVar("T")
Batches = Sequence[Sequence[int]]
Finished = Generator[Batch, None, None]

_MOST_LOSSES_IN_A_ROW = 3
_LOST = "Workers keep dying on the same replicates. They may be running out of memory."


def on_local_cores(task: Task, batches: Batches, jobs: int) -> Finished:
    """joblib starts a new pool when a worker is lost, and only unfinished batches run again."""
    from joblib import Parallel, delayed

    unfinished = {batch[0]: batch for batch in batches}
    backend = os.environ.get(BACKEND_VARIABLE, "")
    losses = 0
    while unfinished:
        # loky starts fresh processes: R does not survive a fork.
        pool = Parallel(jobs, backend="loky", return_as="generator_unordered", batch_size=1)
        calls = [
            delayed(_with_backend)(backend, run_batch, task, batch) for batch in unfinished.values()
        ]
        try:
            for finished in pool(calls):
                del unfinished[min(finished.outcomes)]
                losses = 0
                yield finished
        except BrokenExecutor:
            losses += 1
            if losses == _MOST_LOSSES_IN_A_ROW:
                raise RError(_LOST) from None


def on_each(
    function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], jobs: int
) -> Iterator[T]:
    """A few long calls side by side, with their values in order."""
    if jobs == 1:
        yield from (function(*each) for each in arguments)
        return
    from joblib import Parallel, delayed

    backend = os.environ.get(BACKEND_VARIABLE, "")
    calls = [delayed(_with_backend)(backend, function, *each) for each in arguments]
    try:
        yield from Parallel(jobs, backend="loky", max_nbytes=None, return_as="generator")(calls)
    except BrokenExecutor:
        raise RError(
            "A worker died. It may have run out of memory: use fewer " + keyword("jobs") + "."
        ) from None


def _with_backend(backend: str, function: Callable[..., T], *arguments: Any) -> T:
    """joblib reuses its workers, whose environment dates from their first run."""
    os.environ[BACKEND_VARIABLE] = backend
    return function(*arguments)


def on_cluster(task: Task, batches: Batches, scheduler: Any) -> Finished:
    """`scheduler` is an address or a client. Dask itself reruns a lost worker's batches."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            keyword("scheduler") + ' needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    dask: Any = distributed
    with ExitStack() as stack:
        client = scheduler
        if isinstance(scheduler, str):
            try:
                client = stack.enter_context(dask.Client(scheduler, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"No Dask scheduler answers at {scheduler!r}: {error}") from None
        elif not isinstance(scheduler, dask.Client):
            raise InputError(keyword("scheduler") + " must be an address or a Dask client.")

        waiting, submitted = iter(batches), dask.as_completed(loop=client.loop)

        @stack.callback
        def cancel_the_rest() -> None:
            if client.status == "running":
                with suppress(OSError):
                    client.cancel(list(submitted.futures))

        def submit(number: int) -> None:
            for batch in islice(waiting, number):
                submitted.add(client.submit(run_batch, task, batch, pure=False))

        # A bounded queue keeps the scheduler's memory flat, however many replicates there are.
        try:
            submit(max(64, 4 * sum(client.nthreads().values())))
            for future in submitted:
                yield future.result()
                submit(1)
        except dask.KilledWorker:
            raise RError(_LOST) from None
        except Exception as error:
            # Dask's errors for a closed connection have no common base.
            if client.status == "running" and not isinstance(
                error, CancelledError | ConnectionError
            ):
                raise
            raise RError(
                "The Dask scheduler was lost in mid-run. Start it again and repeat the same call: "
                "with a " + keyword("checkpoint") + ", the finished replicates are kept."
            ) from None  # fmt: skip
