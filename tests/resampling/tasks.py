"""Tasks that misbehave. Workers import them from here."""

import os
import signal
from dataclasses import dataclass
from pathlib import Path

from mrct_rpy.errors import FitError
from mrct_rpy.resampling.task import stream


@dataclass
class Draws:
    """One random number a replicate. It kills its own process, once, at replicate `fatal`."""

    folder: Path
    failing: range = range(0)
    fatal: int | None = None
    cells = 1

    def settings(self):
        return {}

    def __call__(self, replicate):
        with (self.folder / "started").open("a") as log:
            print(replicate, file=log)
        if replicate == self.fatal and not (self.folder / "killed").exists():
            (self.folder / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        if replicate in self.failing:
            raise FitError("No fit.")
        return stream(0, replicate).random_sample(1)

    def started(self):
        return list(map(int, (self.folder / "started").read_text().split()))
