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
from mrct_rpy.plan.selectors import Selector
from mrct_rpy.trial.endpoints import endpoint_of


class Task(Protocol):
    """A replicate as a function of its number alone. It must pickle, to reach the workers."""

    @property
    def cells(self) -> int:
        """About how many numbers one replicate's design matrix holds. It limits a batch's size."""

    def settings(self) -> dict[str, object]:
        """Return whatever decides the figures, as JSON values. A checkpoint must agree in each."""

    def __call__(self, replicate: int) -> Floats:
        """Return the figures of the replicate with this number, counted from 0."""


@dataclass(frozen=True)
class Batch:
    """What came of running some replicates."""

    outcomes: dict[int, Floats | str]
    """By its number, each replicate's figures, or the text of the error with which it failed."""
    notes: frozenset[str] = frozenset()
    """Notes on how R had to fit the models."""


def stream(seed: int, replicate: int) -> np.random.RandomState:
    """Return the random numbers of one replicate, which are independent of every other's.

    They come from a `RandomState`, because NumPy never changes that class's numbers.
    """
    bits = np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(replicate,)))
    return np.random.RandomState(bits)


def run_batch(task: Task, replicates: Sequence[int]) -> Batch:
    """Run the replicates with these numbers in this process, sending their fits to R together."""
    analyses = [partial(task, replicate) for replicate in replicates]
    r.versions()  # This starts R, whose BLAS must be loaded before its threads are limited.
    # A sum's rounding depends on the number of threads, which must not depend on the workers.
    with _thread_pools().limit(limits=1):
        try:
            figures_or_errors, notes = r.together(analyses)
        except RError:
            # If the Rscript process has died, this second attempt starts a new one.
            figures_or_errors, notes = r.together(analyses)

    outcomes: dict[int, Floats | str] = {}
    for replicate, outcome in zip(replicates, figures_or_errors, strict=True):
        outcomes[replicate] = outcome if isinstance(outcome, np.ndarray) else str(outcome)
    return Batch(outcomes, frozenset(notes))


@cache
def _thread_pools() -> ThreadpoolController:
    """Return the controller of the loaded libraries' threads, which is slow to make."""
    return ThreadpoolController()


def analysis_settings(plan: Plan) -> dict[str, object]:
    """Return the options that decide the figures of a trial whose data are already read.

    Checkpoints store these by name. Something that was added later is left out while it has its
    original value, so that an older checkpoint still agrees.
    """
    settings: dict[str, object] = {}
    # The revision is the version of the endpoint's method, and was 1 at first.
    revision = endpoint_of(plan).revision
    if revision > 1:
        settings["revision"] = revision
    return settings | {
        "scale": scale_identity(plan.scale),
        "selector": _selector_settings(plan.selector),
        "treatment_interactions": plan.treatment_interactions,
        "folds": plan.folds,
        "seed": plan.seed,
        "level": plan.level,
        "variance": plan.variance,
    }


def _selector_settings(selector: Selector) -> dict[str, object]:
    """Return the selector's settings that are not None or False, and any name but the lasso's."""
    settings: dict[str, object] = {}
    for name, value in asdict(selector).items():
        # `is not False` keeps a value of 0, such as a seed.
        if value is not None and value is not False:
            settings[name] = value
    if selector.name != "lasso":
        settings["name"] = selector.name
    return settings
