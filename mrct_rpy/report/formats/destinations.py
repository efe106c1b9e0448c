"""Checks that a file can be saved before any work is done, and writes it whole or not at all."""

import stat
import uuid
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from mrct_rpy.errors import InputError
from mrct_rpy.findings.plan_file import is_same_file
from mrct_rpy.plan import FilePath
from mrct_rpy.report.formats.r_script import data_path


def check_destination(
    path: FilePath, *sources: FilePath | None, suffixes: Collection[str] | None = None
) -> Path:
    """Refuse what can be refused before any work is done. `sources` are the data's files."""
    path = Path(path).expanduser()
    if suffixes is not None and path.suffix.lower() not in map(str.lower, suffixes):
        raise InputError(f"Cannot save {path}: its name must end in one of {', '.join(suffixes)}.")
    for written in _files_written_for(path):
        if any(is_same_file(written, source) for source in sources if source):
            raise InputError(f"Cannot save {written}: it is the trial's data. Choose another name.")
        _check_writable(written)
    return path


def check_destinations(
    paths: Iterable[FilePath],
    *sources: FilePath | None,
    suffixes: Collection[str] | None = None,
    protected: Mapping[str, FilePath | None] | None = None,
) -> list[Path]:
    """Check all of a command's outputs, and return each once.

    `protected` has further files that must not be replaced, each under the words that describe it.
    """
    taken = dict(protected or {})
    destinations: list[Path] = []
    for name in paths:
        path = check_destination(name, *sources, suffixes=suffixes)
        if any(path.resolve() == earlier.resolve() for earlier in destinations):
            continue
        for written in _files_written_for(path):
            for description, other in taken.items():
                if other and is_same_file(written, other):
                    raise InputError(
                        f"Cannot save {written}: it is {description}. Choose another name."
                    )
        if path.suffix.lower() == ".r":
            taken[f"the data file of the script {path}"] = data_path(path)
        taken[f"also the output {path}"] = path
        destinations.append(path)
    return destinations


def _files_written_for(path: Path) -> list[Path]:
    return [path, data_path(path)] if path.suffix.lower() == ".r" else [path]


def _check_writable(path: Path) -> None:
    """Try the folder with a temporary file, and leave any file at `path` as it is."""
    try:
        if not path.parent.is_dir():
            raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")
        _check_replaceable(path)
        trial_file = _temporary_file_beside(path)
        trial_file.touch()
        trial_file.unlink()
    except OSError as error:
        raise InputError(f"Cannot save {path}: {error.strerror}.") from None


def _check_replaceable(path: Path) -> None:
    """Refuse a file that is read-only or locked, which a rename might replace all the same."""
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return
    if stat.S_ISDIR(mode):
        raise InputError(f"Cannot save {path}: it is a directory.")
    if not stat.S_ISREG(mode):
        raise InputError(f"Cannot save {path}: it is not an ordinary file.")
    # An administrator may open any file, so the mode is asked first.
    if not mode & (stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH):
        raise InputError(f"Cannot save {path}: the file is read-only. Choose another name.")
    try:
        path.open("r+b").close()
    except PermissionError:
        raise InputError(
            f"Cannot save {path}: the file is open in another program, or you may not change it. "
            "Close the file, or choose another name."
        ) from None


def _temporary_file_beside(path: Path) -> Path:
    return path.resolve().with_name(f".mrct-{uuid.uuid4().hex}.part")


def make_folder(path: str) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make folder {folder}: {error.strerror}.") from None
    return folder


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place, and only then move each into it."""
    parts = {path: _temporary_file_beside(path) for path in contents}
    try:
        for path, part in parts.items():
            _check_replaceable(path)
            if path.exists():
                # The mode comes before the content, which may be private.
                part.touch(mode=stat.S_IRUSR | stat.S_IWUSR)
                with suppress(OSError):  # Some file systems have no modes.
                    part.chmod(stat.S_IMODE(path.stat().st_mode) | stat.S_IWUSR)
            part.write_bytes(contents[path])
        for path, part in parts.items():
            part.replace(path.resolve())
    except OSError as error:
        raise InputError(f"Cannot save {path}: {error.strerror}.") from None
    finally:
        for part in parts.values():
            with suppress(OSError):
                part.unlink()
