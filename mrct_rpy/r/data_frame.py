"""Has an R process of its own read a serialised data frame."""

import errno
import os
import subprocess
from pathlib import Path
from typing import Any

from mrct_rpy.errors import FitError, RError
from mrct_rpy.r import environment, locate, wire
from mrct_rpy.r.session import Reply

# A damaged length must not make R ask for all of the machine's memory.
_MOST_MEMORY = "8G"
_SECONDS_FOR_ANY_FILE = 60
_BYTES_PER_FURTHER_SECOND = 1e6
_CHARACTERS_QUOTED = 200


def read_data_frame(content: bytes, name: str, most_rows: int, most_cells: int) -> dict[str, Any]:
    """Return what `r_scripts/read_rds.R` makes of an RDS file or an R workspace.

    If the file is a workspace, `name` chooses its table. `content` is the file's bytes after
    decompression. `most_rows` and `most_cells` limit the table's size.
    """
    with locate.scratch() as folder:
        input_file = folder / "given"
        reply_file = folder / "reply"
        input_file.write_bytes(content)
        input_file.with_suffix(".name").write_text(name, encoding="utf-8")
        console = _run_reader(
            [input_file, reply_file, str(most_rows), str(most_cells)],
            temporary_folder=folder,
            timeout=_SECONDS_FOR_ANY_FILE + len(content) / _BYTES_PER_FURTHER_SECOND,
        )
        _check_reader_finished(console)
        return dict(Reply.of(wire.decode(reply_file.read_bytes())).value)


def _run_reader(arguments: list[str | Path], temporary_folder: Path, timeout: float) -> str:
    """Run `read_rds.R`, and return what it printed, or the reason why it could not be run."""
    command = [locate.rscript(), str(locate.scripts() / "read_rds.R"), *map(str, arguments)]
    variables = {"TMPDIR": str(temporary_folder), "R_MAX_VSIZE": _MOST_MEMORY}
    try:
        finished = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env={**os.environ, **environment.plain_r(), **variables},
            timeout=timeout,
        )
    except subprocess.TimeoutExpired:
        raise FitError("R did not finish") from None
    except OSError as error:
        return str(error.strerror)
    return finished.stdout.decode(errors="replace")


def _check_reader_finished(console: str) -> None:
    """Raise the error of the first stage whose mark the reader did not print.

    `console` is what `read_rds.R` printed. It prints a mark once it has started, read the file, and
    written its reply. A reply that was not written is taken to mean a full disk.
    """
    if "mrct-started" not in console:
        last_words = console.strip()[-_CHARACTERS_QUOTED:]
        raise RError(f"R could not start, so the file was not read: {last_words}")
    if "mrct-read" not in console:
        raise FitError("R crashed")
    if "mrct-written" not in console:
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
