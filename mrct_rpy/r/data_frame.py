"""Has an R process of its own read a serialised data frame."""

import errno
import os
import subprocess
from pathlib import Path
from typing import Any

from mrct_rpy.errors import FitError, RError
from mrct_rpy.r import environment, locate, wire
from mrct_rpy.r.session import Reply


def read_data_frame(content: bytes, name: str, most_rows: int, most_cells: int) -> dict[str, Any]:
    """What `r_scripts/read_rds.R` makes of an unpacked file. `name` picks a workspace's table."""
    with locate.scratch() as folder:
        given, reply = folder / "given", folder / "reply"
        given.write_bytes(content)
        given.with_suffix(".name").write_text(name, encoding="utf-8")
        command: list[str | Path] = [
            locate.rscript(),
            locate.scripts() / "read_rds.R",
            given,
            reply,
        ]
        # A damaged length must not make R ask for all of the machine's memory.
        own = {"TMPDIR": str(folder), "R_MAX_VSIZE": "8G"}
        try:
            said = subprocess.run(
                [*command, str(most_rows), str(most_cells)],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                env={**os.environ, **environment.plain_r(), **own},
                timeout=60 + len(content) / 1e6,
            ).stdout.decode(errors="replace")
        except subprocess.TimeoutExpired:
            raise FitError("R did not finish") from None
        except OSError as error:
            said = str(error.strerror)
        if "mrct-started" not in said:
            raise RError(f"R could not start, so the file was not read: {said.strip()[-200:]}")
        if "mrct-read" not in said:
            raise FitError("R crashed")
        if "mrct-written" not in said:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return dict(Reply.of(wire.decode(reply.read_bytes())).value)
