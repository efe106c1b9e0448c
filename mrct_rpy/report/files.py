"""Saves a result in the format that a path's suffix names."""

from __future__ import annotations

import os
import uuid
from collections.abc import Callable, Collection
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
    from mrct_rpy.report.drawing import picture_of  # matplotlib is slow to import

    return picture_of(result.plot, kind)


_WRITERS: dict[str, Callable[[Result], bytes]] = {
    ".csv": lambda result: as_csv(result).encode(),
    ".txt": lambda result: f"{as_text(result)}\n".encode(),
    **{f".{kind}": partial(_picture, kind) for kind in ("png", "svg", "pdf")},
}


def check_destination(
    path: str | os.PathLike[str], *sources: str | None, suffixes: Collection[str] = _WRITERS
) -> Path:
    """Refuse what can be refused before any work is done. `sources` are the data's files."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in suffixes:
        raise InputError(f"Cannot save {path}: its name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")
    for source in filter(None, sources):
        with suppress(OSError):  # Either file may not exist.
            if path.samefile(Path(source).expanduser()):
                raise InputError(
                    f"Cannot save {path}: it is the trial's data. Choose another name."
                )
    return path


def save(result: Result, path: str | os.PathLike[str]) -> None:
    path = check_destination(path, result.source, result.joined)
    write_whole(path, _WRITERS[path.suffix.lower()](result))


def make_folder(path: str) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make folder {folder}: {error.strerror}.") from None
    return folder


def write_whole(path: Path, content: bytes) -> None:
    """Write the file whole or not at all."""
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
