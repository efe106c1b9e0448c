"""Saves a result in the format that a path's suffix names."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from mrct_rpy.errors import InputError
from mrct_rpy.report.data import as_csv
from mrct_rpy.report.text import as_text

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result


def _picture(kind: str, result: Result) -> bytes:
    from mrct_rpy.report.plots import forest_picture  # matplotlib is slow to import

    return forest_picture(result, kind)


_WRITERS: dict[str, Callable[[Result], bytes]] = {
    ".csv": lambda result: as_csv(result).encode(),
    ".txt": lambda result: f"{as_text(result)}\n".encode(),
    **{f".{kind}": partial(_picture, kind) for kind in ("png", "svg", "pdf")},
}


def check_destination(path: str | os.PathLike[str], source: str | None) -> Path:
    """Refuse what can be refused before any work is done. `source` is the data's file."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in _WRITERS:
        raise InputError(f"Cannot save {path}: its name must end in one of {', '.join(_WRITERS)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")
    with suppress(OSError):  # Either file may not exist.
        if source is not None and path.samefile(source):
            raise InputError(f"Cannot save {path}: it is the trial's data. Choose another name.")
    return path


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """Write the file whole or not at all."""
    path = check_destination(path, result.source)
    content = _WRITERS[path.suffix.lower()](result)
    real = path.resolve()
    unfinished = real.with_name(f".mrct-{uuid.uuid4().hex}.part")
    try:
        unfinished.write_bytes(content)
        unfinished.replace(real)
    except OSError as error:
        raise InputError(f"Cannot save {path}: {error.strerror}.") from None
    finally:
        with suppress(OSError):
            unfinished.unlink()
