"""The replicate engine: the same figures on any number of workers, resumed or not."""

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
_CELLS_IN_A_BATCH = 500_000
_TOLERABLE_FAILURES = 0.01


@dataclass(frozen=True)
class Replicates:
    """The `figures` of those replicates that succeeded, in the order of their `numbers`."""

    numbers: Integers
    figures: Floats
    failed: int
    notes: tuple[Note, ...]

    def table(self, methods: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
        """For figures that have a row for each method."""
        pairs = [self.numbers.tolist(), list(methods)]
        index = pd.MultiIndex.from_product(pairs, names=["replicate", "method"])
        figures = self.figures.reshape(-1, len(columns)).copy()
        return pd.DataFrame(figures, index, list(columns)).reset_index()


def run_replicates(task: Task, replicates: int, compute: Compute, title: str) -> Replicates:
    checkpoint = None
    if compute.checkpoint is not None:
        checkpoint = Checkpoint(Path(compute.checkpoint).expanduser(), task.settings())
    done = checkpoint.read(replicates, getattr(task, "plan", None)) if checkpoint else Batch({})
    outcomes, notes = dict(done.outcomes), set(done.notes)
    wanted = [number for number in range(replicates) if number not in outcomes]
    with (
        replicates_bar(compute, title, replicates, replicates - len(wanted)) as bar,
        closing(_batches(task, wanted, compute)) as batches,
    ):
        for batch in batches:
            if checkpoint:
                checkpoint.add(batch)
            outcomes |= batch.outcomes
            notes |= batch.notes
            bar.update(len(batch.outcomes))
    return _collected(dict(sorted(outcomes.items())), sorted(notes))


def for_part(compute: Compute, name: str) -> Compute:
    """A run of several parts keeps its checkpoints in a folder, with a file for each part."""
    if compute.checkpoint is None:
        return compute
    folder = Path(compute.checkpoint).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot keep checkpoints in folder {folder}: {error.strerror}.") from None
    return replace(compute, checkpoint=folder / f"{name}.sqlite")


def _batches(task: Task, wanted: list[int], compute: Compute) -> workers.Finished:
    size = min(_LARGEST_BATCH, _CELLS_IN_A_BATCH // task.cells, len(wanted) // 8) or 1
    batches = [wanted[start : start + size] for start in range(0, len(wanted), size)]
    if compute.scheduler is not None:
        return workers.on_cluster(task, batches, compute.scheduler)
    if compute.jobs != 1:
        return workers.on_local_cores(task, batches, compute.jobs)
    return (run_batch(task, batch) for batch in batches)


def _collected(outcomes: dict[int, Floats | str], batch_notes: list[str]) -> Replicates:
    notes: list[NoteOrText] = [*batch_notes]
    figures = {number: each for number, each in outcomes.items() if not isinstance(each, str)}
    failures = [each for each in outcomes.values() if isinstance(each, str)]
    if failures:
        commonest = Counter(text.split("\n")[0] for text in failures).most_common(1)[0][0]
        start = f"{len(failures):,} of {count(len(outcomes), 'replicate')} failed"
        if len(figures) < max(2, len(outcomes) / 2):
            raise UnfitError(f"{start}. For example: {commonest}")
        serious = len(failures) > _TOLERABLE_FAILURES * len(outcomes)
        effect = ", which may bias the figures" if serious else ""
        note = f"{start} and were left out{effect}. For example: {commonest}"
        notes.append(warning(note) if serious else note)
    numbers = np.array(list(figures), dtype=np.intp)
    return Replicates(
        numbers, np.array(list(figures.values())), len(failures), tuple(noted("replicates", notes))
    )
