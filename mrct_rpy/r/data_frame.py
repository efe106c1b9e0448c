"""Has an R process of its own read a serialised data frame."""

import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

from mrct_rpy.errors import FitError
from mrct_rpy.r import environment, locate, wire
from mrct_rpy.r.session import Reply


def read_data_frame(content: bytes, name: str, most_rows: int, most_cells: int) -> dict[str, Any]:
    """What `r_scripts/read_rds.R` makes of an unpacked file. `name` picks a workspace's table."""
    with tempfile.TemporaryDirectory(prefix="mrct-r-") as folder:
        given, reply = Path(folder, "given"), Path(folder, "reply")
        given.write_bytes(content)
        given.with_suffix(".name").write_text(name, encoding="utf-8")
        script = locate.scripts() / "read_rds.R"
        try:
            finished = subprocess.run(
                [locate.rscript(), script, given, reply, str(most_rows), str(most_cells)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                # A damaged length must not make R ask for all of the machine's memory.
                env={**os.environ, **environment.plain_r(), "TMPDIR": folder, "R_MAX_VSIZE": "8G"},
                timeout=60 + len(content) / 1e6,
            )
        except subprocess.TimeoutExpired:
            raise FitError("R did not finish") from None
        if finished.returncode:
            raise FitError("R crashed")
        return dict(Reply.of(wire.decode(reply.read_bytes())).value)
