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

_WRITE_PERMISSIONS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def check_destination(
    path: FilePath, *sources: FilePath | None, suffixes: Collection[str] | None = None
) -> Path:
    """Return the path with `~` expanded, or refuse a path at which nothing can be saved.

    `sources` are the data's files, which must never be replaced. The name must end in one of
    `suffixes`, in either case, unless `suffixes` is None.
    """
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
    """Check each of a command's outputs as `check_destination` does, and return each path once.

    `protected` has further files that must not be replaced, each under the words that describe it.
    """
    taken = dict(protected or {})
    destinations: list[Path] = []
    for name in paths:
        path = check_destination(name, *sources, suffixes=suffixes)
        if any(path.resolve() == earlier.resolve() for earlier in destinations):
            continue
        _check_not_taken(path, taken)
        if _is_r_script(path):
            taken[f"the data file of the script {path}"] = data_path(path)
        taken[f"also the output {path}"] = path
        destinations.append(path)
    return destinations


def _check_not_taken(path: Path, taken: Mapping[str, FilePath | None]) -> None:
    """Refuse an output that would replace a file in `taken`, whose keys describe the files."""
    for written in _files_written_for(path):
        for description, taken_path in taken.items():
            if taken_path and is_same_file(written, taken_path):
                raise InputError(
                    f"Cannot save {written}: it is {description}. Choose another name."
                )


def _files_written_for(path: Path) -> list[Path]:
    """Return the files that saving at `path` writes. An R script has its data beside it."""
    if _is_r_script(path):
        return [path, data_path(path)]
    return [path]


def _is_r_script(path: Path) -> bool:
    return path.suffix.lower() == ".r"


def _check_writable(path: Path) -> None:
    """Try the folder with a temporary file, and leave any file at `path` as it is."""
    try:
        if not path.parent.is_dir():
            raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")
        _check_replaceable(path)
        probe = _temporary_file_beside(path)
        probe.touch()
        probe.unlink()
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
    # An administrator can open even a read-only file, so the permissions are checked first.
    if not mode & _WRITE_PERMISSIONS:
        raise InputError(f"Cannot save {path}: the file is read-only. Choose another name.")
    try:
        path.open("r+b").close()
    except PermissionError:
        raise InputError(
            f"Cannot save {path}: the file is open in another program, or you may not change it. "
            "Close the file, or choose another name."
        ) from None


def _temporary_file_beside(path: Path) -> Path:
    """Return an unused name in the folder of `path`, from which one rename can replace it."""
    return path.resolve().with_name(f".mrct-{uuid.uuid4().hex}.part")


def make_folder(path: str) -> Path:
    """Make a folder and its parents, unless they exist, and return its path."""
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make folder {folder}: {error.strerror}.") from None
    return folder


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write each path's bytes to a temporary file, and only then move all of them into place.

    A failure while writing therefore leaves every existing file as it was.
    """
    temporary_files = {path: _temporary_file_beside(path) for path in contents}
    try:
        for path, temporary in temporary_files.items():
            _check_replaceable(path)
            if path.exists():
                # The permissions are set before the content is written, since it may be private.
                _create_with_mode_of(temporary, path)
            temporary.write_bytes(contents[path])
        for path, temporary in temporary_files.items():
            temporary.replace(path.resolve())
    except OSError as error:
        raise InputError(f"Cannot save {path}: {error.strerror}.") from None
    finally:
        for temporary in temporary_files.values():
            with suppress(OSError):
                temporary.unlink()


def _create_with_mode_of(new_file: Path, existing_file: Path) -> None:
    """Create an empty file with the existing file's permissions, and let its owner write it."""
    new_file.touch(mode=stat.S_IRUSR | stat.S_IWUSR)
    with suppress(OSError):  # Some file systems have no modes.
        new_file.chmod(stat.S_IMODE(existing_file.stat().st_mode) | stat.S_IWUSR)
