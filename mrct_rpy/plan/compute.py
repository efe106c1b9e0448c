"""`Compute`: where replicates run. Nothing here changes a number."""

import os
from dataclasses import dataclass
from typing import Any

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword
from mrct_rpy.plan import checks

FilePath = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class Compute:
    jobs: int = 1
    scheduler: Any = None
    checkpoint: FilePath | None = None
    progress: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "jobs", checks.whole_number("jobs", self.jobs, -1))
        if self.jobs == 0:
            raise checks.refusal("jobs", "a number of cores, or -1 for all", 0)
        checks.switch("progress", self.progress)
        if not isinstance(self.checkpoint, str | os.PathLike | None):
            raise checks.refusal("checkpoint", "a path", self.checkpoint)
        if self.jobs != 1 and self.scheduler is not None:
            raise InputError(
                "Give " + keyword("jobs") + " for this machine's cores, or "
                + keyword("scheduler") + " for a cluster, but not both."
            )  # fmt: skip
