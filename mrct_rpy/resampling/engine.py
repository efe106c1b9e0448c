"""The engine that runs a task's replicates, for the bootstrap and for simulations.

A replicate depends on its number alone. So the figures are the same on any number of workers, and
whether or not the run was resumed from a checkpoint.
"""

from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import InputError, UnfitError
from mrct_rpy.notes import Note, NoteOrText, count, noted, warning
from mrct_rpy.plan import Compute
from mrct_rpy.resampling import workers
from mrct_rpy.resampling.checkpoint import Checkpoint
from mrct_rpy.resampling.progress import replicates_bar
from mrct_rpy.resampling.task import Batch, Task, run_batch

_LARGEST_BATCH = 50
# A batch's designs are all in memory at once, so large trials get smaller batches.
_CELLS_IN_A_BATCH = 500_000
# Even a short run is split, so that workers can share it.
_FEWEST_BATCHES = 8

# If a larger share of the replicates fails, the note of it is a warning.
_TOLERABLE_FAILURES = 0.01
# A standard deviation needs two values.
_FEWEST_SUCCESSES = 2


@dataclass(frozen=True)
class Replicates:
    """The replicates of a run that succeeded, in the order of their numbers."""

    numbers: Integers
    """Each successful replicate's number, counted from 0."""
    figures: Floats
    """What the task returned for each of `numbers`, stacked along the first axis."""
    failed: int
    """How many replicates failed and were left out."""
    notes: tuple[Note, ...]

    def table(self, methods: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """Return the figures as a table with a row for each replicate and method.

        `figures` must have the shape (replicates, `methods`, `columns`).
        """
        index = pd.MultiIndex.from_product(
            [self.numbers.tolist(), list(methods)], names=["replicate", "method"]
        )
        figures = self.figures.reshape(-1, len(columns)).copy()
        return pd.DataFrame(figures, index=index, columns=list(columns)).reset_index()


def run_replicates(task: Task, replicates: int, compute: Compute, title: str) -> Replicates:
    """Run the task for each number below `replicates`, and collect the figures.

    `compute` says where they run, and `title` labels the progress bar. If `compute` names a
    checkpoint, the replicates in it are not run again, and each new batch is added to it.
    """
    checkpoint = None
    saved = Batch({})
    if compute.checkpoint is not None:
        checkpoint = Checkpoint(Path(compute.checkpoint).expanduser(), task.settings())
        # A task's plan, if it has one, lets the checkpoint skip an old release's replicates.
        saved = checkpoint.read(replicates, getattr(task, "plan", None))

    outcomes = dict(saved.outcomes)
    notes = set(saved.notes)
    remaining = [number for number in range(replicates) if number not in outcomes]
    with (
        replicates_bar(compute, title, replicates, replicates - len(remaining)) as bar,
        closing(_run_in_batches(task, remaining, compute)) as finished_batches,
    ):
        for batch in finished_batches:
            if checkpoint is not None:
                checkpoint.add(batch)
            outcomes |= batch.outcomes
            notes |= batch.notes
            bar.update(len(batch.outcomes))
    return _collect(outcomes, notes)


def for_part(compute: Compute, name: str) -> Compute:
    """Return the settings for one part of a run, such as a region or an imputation.

    A run of several parts keeps its checkpoints in a folder, which is made here. The part's file in
    that folder is called `name`.
    """
    if compute.checkpoint is None:
        return compute
    folder = Path(compute.checkpoint).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot keep checkpoints in folder {folder}: {error.strerror}.") from None
    return replace(compute, checkpoint=folder / f"{name}.sqlite")


def _run_in_batches(task: Task, numbers: list[int], compute: Compute) -> workers.FinishedBatches:
    """Split these replicates into batches, and yield each batch as it ends, in any order.

    `task.cells` is about how many numbers one replicate's design matrix holds.
    """
    size = min(_LARGEST_BATCH, _CELLS_IN_A_BATCH // task.cells, len(numbers) // _FEWEST_BATCHES)
    size = max(size, 1)
    batches = [numbers[start : start + size] for start in range(0, len(numbers), size)]
    if compute.scheduler is not None:
        return workers.on_cluster(task, batches, compute.scheduler)
    if compute.jobs != 1:
        return workers.on_local_cores(task, batches, compute.jobs)
    return (run_batch(task, batch) for batch in batches)


def _collect(outcomes: dict[int, Floats | str], batch_notes: set[str]) -> Replicates:
    """Put the successful replicates in order, and count the failures in a note.

    `outcomes` holds each replicate's figures, or its error's text, by its number.
    """
    numbers = []
    figures = []
    failures = []
    for number in sorted(outcomes):
        outcome = outcomes[number]
        if isinstance(outcome, str):
            failures.append(outcome)
        else:
            numbers.append(number)
            figures.append(outcome)

    notes: list[NoteOrText] = [*sorted(batch_notes)]
    if failures:
        notes.append(_report_failures(failures, len(outcomes)))
    return Replicates(
        numbers=np.array(numbers, dtype=np.intp),
        figures=np.array(figures),
        failed=len(failures),
        notes=tuple(noted("replicates", notes)),
    )


def _report_failures(failures: list[str], n_replicates: int) -> NoteOrText:
    """Return a note that quotes the commonest failure, or raise an error if too few succeeded.

    `failures` has the error's text for each failed replicate, and `n_replicates` counts all.
    """
    causes = Counter(failure.partition("\n")[0] for failure in failures)
    [(commonest_cause, _)] = causes.most_common(1)
    how_many = f"{len(failures):,} of {count(n_replicates, 'replicate')}"

    n_succeeded = n_replicates - len(failures)
    if n_succeeded < max(_FEWEST_SUCCESSES, n_replicates / 2):
        raise UnfitError(f"{how_many} failed. For example: {commonest_cause}")
    if len(failures) > _TOLERABLE_FAILURES * n_replicates:
        return warning(
            f"{how_many} failed and were left out, which may bias the figures. "
            f"For example: {commonest_cause}"
        )
    return f"{how_many} failed and were left out. For example: {commonest_cause}"
