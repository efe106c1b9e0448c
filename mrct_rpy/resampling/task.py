"""What the engine repeats, and how one batch of it is run, in whichever process."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from typing import Protocol

import numpy as np
from threadpoolctl import ThreadpoolController

from mrct_rpy import r
from mrct_rpy.arrays import Floats
from mrct_rpy.errors import RError
from mrct_rpy.inference.scales import scale_identity
from mrct_rpy.plan import Plan
from mrct_rpy.trial.endpoints import endpoint_of


class Task(Protocol):
    """A replicate as a function of its number alone. It must pickle."""

    @property
    def cells(self) -> int:
        """About how many numbers one replicate's full design holds."""

    def settings(self) -> dict[str, object]:
        """Whatever decides the figures, as JSON values. A checkpoint must agree in each."""

    def __call__(self, replicate: int) -> Floats: ...


@dataclass(frozen=True)
class Batch:
    """Each replicate's figures, or the message with which it failed."""

    outcomes: dict[int, Floats | str]
    notes: frozenset[str] = frozenset()


def stream(seed: int, replicate: int) -> np.random.RandomState:
    """A replicate's own random numbers. NumPy never changes those of a `RandomState`."""
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(replicate,)))
    return np.random.RandomState(bits)


def run_batch(task: Task, replicates: Sequence[int]) -> Batch:
    analyses = [partial(task, replicate) for replicate in replicates]
    r.versions()  # R brings its own BLAS, which must be loaded before it can be limited.
    # A sum's rounding depends on the number of threads, which must not depend on the workers.
    with _thread_pools().limit(limits=1):
        try:
            outcomes, notes = r.together(analyses)
        except RError:
            outcomes, notes = r.together(analyses)  # An Rscript child that died starts again.
    figures = [each if isinstance(each, np.ndarray) else str(each) for each in outcomes]
    return Batch(dict(zip(replicates, figures, strict=True)), frozenset(notes))


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


def analysis_settings(plan: Plan) -> dict[str, object]:
    """Those options that bear on a trial once it is coded."""
    # Only what is set, so that a setting added later does not orphan a checkpoint.
    settings = asdict(plan.selector).items()
    selector = {name: value for name, value in settings if value is not None and value is not False}
    selector |= {} if plan.selector.name == "lasso" else {"name": plan.selector.name}
    revision = endpoint_of(plan).revision
    return {
        **({"revision": revision} if revision > 1 else {}),
        "scale": scale_identity(plan.scale),
        "selector": selector,
        **{name: getattr(plan, name) for name in _SETTINGS},
    }


_SETTINGS = ("treatment_interactions", "folds", "seed", "level", "variance")
