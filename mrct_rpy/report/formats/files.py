"""Saves a result in the format that a path's suffix names."""

from __future__ import annotations

import uuid
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from mrct_rpy.analysis import Comparison, Result
from mrct_rpy.analysis.comparison import results_of
from mrct_rpy.analysis.plan_file import as_toml
from mrct_rpy.analysis.stored import as_json
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword
from mrct_rpy.plan import FilePath, checks
from mrct_rpy.report.formats.r_script import as_r_script, data_path
from mrct_rpy.report.formats.rtf import as_rtf
from mrct_rpy.report.formats.tables import as_csv, as_xlsx

TABLES, PICTURES = (".csv", ".xlsx", ".json"), (".png", ".svg", ".pdf")
SUFFIXES = (*TABLES, ".html", ".rtf", ".txt", ".R", ".toml", *PICTURES)
ANALYSES = ("tipping_point", "sensitivity", "stress_test")


def save(
    outcome: Result | Comparison, path: FilePath, long: bool = False, include: Sequence[Any] = ()
) -> None:
    result = results_of(outcome)[0]
    path = check_destination(path, result.source, result.joined)
    suffix = path.suffix.lower()
    if long and suffix not in TABLES:
        raise InputError(keyword("long") + f" applies to {', '.join(TABLES)}, not to {suffix}.")
    if include and suffix != ".html":
        raise InputError(keyword("include") + f" applies to .html, not to {suffix}.")
    if suffix == ".r":
        script, data = as_r_script(outcome)
        write_whole({data_path(path): data.encode(), path: script.encode()})
    else:
        write_whole({path: _content(outcome, path, long, further_analyses(outcome, include))})


def _content(outcome: Result | Comparison, path: Path, long: bool, analyses: list[Any]) -> bytes:
    table = outcome.results_data() if long else outcome.tidy()
    match suffix := path.suffix.lower():
        case ".csv":
            return as_csv(table)
        case ".xlsx":
            return as_xlsx(outcome, table)
        case ".json":
            extra: dict[str, Any] = {"results_data": table.to_dict("records")} if long else {}
            return f"{as_json(outcome, **extra)}\n".encode()
        case ".rtf":
            return as_rtf(outcome)
        case ".txt":
            return f"{outcome}\n".encode()
        case ".toml":
            return as_toml(outcome, path.parent).encode()
    # Only these need matplotlib, which is slow to import.
    from mrct_rpy.report.plots.drawing import picture_of
    from mrct_rpy.report.sections.report import as_report

    if suffix == ".html":
        return as_report(outcome, analyses).encode()
    return picture_of(outcome.plot, suffix[1:])


def further_analyses(
    outcome: Result | Comparison, include: Sequence[Any], **compute: Any
) -> list[Any]:
    """Run, for each region, those that are only named."""
    results = results_of(outcome)
    analyses = []
    for wanted in include:
        if any(getattr(wanted, "result", None) is result for result in results):
            analyses.append(wanted)
        elif hasattr(wanted, "result"):
            raise InputError(keyword("include") + " holds an analysis of another result.")
        else:
            name = checks.one_of("include", wanted, ANALYSES)
            analyses += [
                getattr(r, name)(**({} if name == "tipping_point" else compute)) for r in results
            ]
    return analyses


def check_destination(
    path: FilePath, *sources: str | None, suffixes: Collection[str] = SUFFIXES
) -> Path:
    """Refuse what can be refused before any work is done. `sources` are the data's files."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in map(str.lower, suffixes):
        raise InputError(f"Cannot save {path}: its name must end in one of {', '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"Cannot save {path}: there is no folder {path.parent}.")
    for written in [path, data_path(path)] if path.suffix.lower() == ".r" else [path]:
        if written.is_dir():
            raise InputError(f"Cannot save {written}: it is a directory.")
        if any(_same_file(written, source) for source in sources if source):
            raise InputError(f"Cannot save {written}: it is the trial's data. Choose another name.")
    return path


def _same_file(path: Path, other: str) -> bool:
    try:
        return path.samefile(Path(other).expanduser())
    except OSError:  # Either file may not exist.
        return False


def make_folder(path: str) -> Path:
    folder = Path(path).expanduser()
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make folder {folder}: {error.strerror}.") from None
    return folder


def write_whole(contents: Mapping[Path, bytes]) -> None:
    """Write every file beside its place, and only then move each into it."""
    parts = {path: path.resolve().with_name(f".mrct-{uuid.uuid4().hex}.part") for path in contents}
    try:
        for path, part in parts.items():
            part.write_bytes(contents[path])
        for path, part in parts.items():
            part.replace(path.resolve())
    except OSError as error:
        raise InputError(f"Cannot save {path}: {error.strerror}.") from None
    finally:
        for part in parts.values():
            with suppress(OSError):
                part.unlink()
