"""Ways to run work in other processes: on local cores through joblib, or on a Dask cluster."""

import os
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError
from contextlib import ExitStack, suppress
from itertools import islice
from typing import Any, TypeVar

from mrct_rpy.errors import InputError, RError
from mrct_rpy.notes import keyword, message
from mrct_rpy.r.session import BACKEND_VARIABLE
from mrct_rpy.resampling.task import Batch, Task, run_batch

T = TypeVar("T")

Batches = Sequence[Sequence[int]]
"""The numbers of the replicates in each batch, in increasing order."""
FinishedBatches = Generator[Batch, None, None]
"""Batches in the order in which they end. Closing the generator gives up the rest."""

_MOST_LOSSES_IN_A_ROW = 3
_WORKERS_KEEP_DYING = (
    "Workers keep dying on the same replicates. They may be running out of memory."
)

# A bounded queue keeps a Dask scheduler's memory flat, however many replicates there are.
_SHORTEST_QUEUE = 64
_QUEUED_BATCHES_PER_THREAD = 4


def on_local_cores(task: Task, batches: Batches, jobs: int) -> FinishedBatches:
    """Run the batches in `jobs` processes on this machine, and yield each batch as it ends.

    When a worker is lost, joblib starts a new pool, and only the unfinished batches run again.
    """
    from joblib import Parallel, delayed

    unfinished_by_first_number = {batch[0]: batch for batch in batches}
    r_backend = os.environ.get(BACKEND_VARIABLE, "")
    consecutive_crashes = 0
    while unfinished_by_first_number:
        # loky starts fresh processes: R does not survive a fork.
        pool = Parallel(jobs, backend="loky", return_as="generator_unordered", batch_size=1)
        calls = [
            delayed(_call_with_r_backend)(r_backend, run_batch, task, batch)
            for batch in unfinished_by_first_number.values()
        ]
        try:
            for finished_batch in pool(calls):
                first_number = min(finished_batch.outcomes)
                del unfinished_by_first_number[first_number]
                consecutive_crashes = 0
                yield finished_batch
        except BrokenExecutor:
            consecutive_crashes += 1
            if consecutive_crashes == _MOST_LOSSES_IN_A_ROW:
                raise RError(_WORKERS_KEEP_DYING) from None


def on_each(
    function: Callable[..., T], arguments: Sequence[tuple[Any, ...]], jobs: int
) -> Iterator[T]:
    """Call `function` with each tuple of `arguments`, in `jobs` processes, and yield the values.

    This suits a few long calls. The values come in the order of the arguments.
    """
    if jobs == 1:
        for call_arguments in arguments:
            yield function(*call_arguments)
        return
    from joblib import Parallel, delayed

    r_backend = os.environ.get(BACKEND_VARIABLE, "")
    calls = [
        delayed(_call_with_r_backend)(r_backend, function, *call_arguments)
        for call_arguments in arguments
    ]
    try:
        yield from Parallel(jobs, backend="loky", max_nbytes=None, return_as="generator")(calls)
    except BrokenExecutor:
        raise RError(
            message(
                "A worker died. It may have run out of memory: use fewer {jobs}.",
                jobs=keyword("jobs"),
            )
        ) from None


def _call_with_r_backend(r_backend: str, function: Callable[..., T], *arguments: Any) -> T:
    """Call a function in a worker, which is first told how the main process reaches R.

    `r_backend` is "rpy2" or "rscript", or "" for the first of them that works.
    """
    # joblib reuses its workers, whose environment dates from their first run.
    os.environ[BACKEND_VARIABLE] = r_backend
    return function(*arguments)


def on_cluster(task: Task, batches: Batches, scheduler: Any) -> FinishedBatches:
    """Run the batches on a Dask cluster, and yield each batch as it ends.

    `scheduler` is an address or a client. Dask itself reruns a lost worker's batches.
    """
    dask = _import_dask()
    with ExitStack() as cleanup:
        if isinstance(scheduler, str):
            client = _connect(scheduler, cleanup)
        elif isinstance(scheduler, dask.Client):
            client = scheduler
        else:
            raise InputError(
                message(
                    "{scheduler} must be an address or a Dask client.",
                    scheduler=keyword("scheduler"),
                )
            )

        queue = dask.as_completed(loop=client.loop)
        cleanup.callback(_cancel_queued, client, queue)
        try:
            yield from _run_through_queue(task, batches, client, queue)
        except dask.KilledWorker:
            raise RError(_WORKERS_KEEP_DYING) from None
        except Exception as error:
            # Dask's errors for a closed connection have no common base.
            is_disconnection = isinstance(error, CancelledError | ConnectionError)
            if client.status == "running" and not is_disconnection:
                raise
            raise RError(
                message(
                    "The Dask scheduler was lost in mid-run. Start it again and repeat the same "
                    "call: with a {checkpoint}, the finished replicates are kept.",
                    checkpoint=keyword("checkpoint"),
                )
            ) from None


def _import_dask() -> Any:
    """Return Dask's `distributed` module, or raise an error that says how to install it."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            message(
                '{scheduler} needs Dask. Install it with: pip install "dask[distributed]"',
                scheduler=keyword("scheduler"),
            )
        ) from None
    return distributed


def _connect(address: str, cleanup: ExitStack) -> Any:
    """Return a new client of the Dask scheduler at this address, which `cleanup` will close."""
    dask = _import_dask()
    try:
        return cleanup.enter_context(dask.Client(address, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {address!r}: {error}") from None


def _run_through_queue(task: Task, batches: Batches, client: Any, queue: Any) -> FinishedBatches:
    """Fill the `queue`, which is Dask's `as_completed`, and submit one more batch as each ends."""
    unsubmitted = iter(batches)

    def submit(n_batches: int) -> None:
        for batch in islice(unsubmitted, n_batches):
            queue.add(client.submit(run_batch, task, batch, pure=False))

    n_threads = sum(client.nthreads().values())
    submit(max(_SHORTEST_QUEUE, _QUEUED_BATCHES_PER_THREAD * n_threads))
    for future in queue:
        yield future.result()
        submit(1)


def _cancel_queued(client: Any, queue: Any) -> None:
    """Cancel the batches that have not ended, if the Dask scheduler can still be reached."""
    if client.status == "running":
        with suppress(OSError):
            client.cancel(list(queue.futures))
