"""Saves a result in the format that a path's suffix names."""

import uuid
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.every_region import Findings, results_of
from mrct_rpy.findings.further import Further
from mrct_rpy.findings.json_file import as_json, published_json
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.plan_file import as_toml
from mrct_rpy.findings.published import Tabled
from mrct_rpy.findings.tidy import published_table, tidy
from mrct_rpy.notes import keyword
from mrct_rpy.plan import FilePath
from mrct_rpy.report.formats.html import as_page
from mrct_rpy.report.formats.long import results_data
from mrct_rpy.report.formats.r_script import as_r_script, data_path
from mrct_rpy.report.formats.rtf import as_rtf
from mrct_rpy.report.formats.spreadsheets import as_csv, as_workbook, as_xlsx
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.estimates import plot_forest, plot_published, plot_regions
from mrct_rpy.report.sections.filed import filed_sections
from mrct_rpy.report.sections.published import published_report, published_section
from mrct_rpy.report.sections.report import report
from mrct_rpy.report.sections.summary import summary_section

TABLES, PICTURES = (".csv", ".xlsx", ".json"), (".png", ".svg", ".pdf")
HEADED = (".rtf", ".html", ".toml")
PUBLISHED = (*TABLES, ".html", ".rtf", ".txt", *PICTURES)
SUFFIXES = (*TABLES, ".html", ".rtf", ".txt", ".R", ".toml", *PICTURES)


def headed(found: Findings, headings: Mapping[str, Any]) -> Findings:
    """With these of the `HEADINGS` in place of the plan's own."""
    given = {name: text for name, text in headings.items() if text is not None}
    return replace(found, plan=replace(found.plan, **given))


def check_saving(found: Findings, path: FilePath, long: bool, include: bool) -> Path:
    origin = results_of(found)[0].origin
    path = check_destination(path, origin.source, origin.joined)
    suffix = path.suffix.lower()
    if long and suffix not in TABLES:
        raise InputError(keyword("long") + f" applies to {', '.join(TABLES)}, not to {suffix}.")
    if include and suffix != ".html":
        raise InputError(keyword("include") + f" applies to .html, not to {suffix}.")
    return path


def save(
    outcome: Findings, path: Path, long: bool = False, analyses: Sequence[Further] = ()
) -> None:
    """`path` is one that has been checked."""
    if path.suffix.lower() == ".r":
        script, data = as_r_script(outcome)
        write_whole({data_path(path): data.encode(), path: script.encode()})
    else:
        write_whole({path: _content(outcome, path, long, analyses)})


def _content(outcome: Findings, path: Path, long: bool, analyses: Sequence[Further]) -> bytes:
    table = results_data(outcome) if long else tidy(outcome)
    match suffix := path.suffix.lower():
        case ".csv":
            return as_csv(table)
        case ".xlsx":
            return as_xlsx(outcome, table)
        case ".json":
            extra: dict[str, Any] = {"results_data": table.to_dict("records")} if long else {}
            return f"{as_json(outcome, **extra)}\n".encode()
        case ".rtf":
            return as_rtf(filed_sections(outcome), outcome.plan.header, outcome.plan.footer)
        case ".txt":
            return f"{as_text(summary_section(outcome))}\n".encode()
        case ".toml":
            return as_toml(outcome, path.parent).encode()
        case ".html":
            return as_page(*report(outcome, analyses)).encode()
    plot = plot_forest if isinstance(outcome, OneRegion) else plot_regions
    return picture_of(partial(plot, outcome), suffix[1:])  # type: ignore[arg-type]


def save_published(found: Tabled, path: FilePath, analyses: Sequence[Further] = ()) -> None:
    path = check_destination(path, found.source, suffixes=PUBLISHED)
    notes = pd.DataFrame({"note": [f"{note.heading}: {note}" for note in found.notes]})
    contents: dict[str, Callable[[], bytes]] = {
        ".csv": lambda: as_csv(published_table(found)),
        ".xlsx": lambda: as_workbook({"Results": published_table(found), "Notes": notes}),
        ".json": lambda: f"{published_json(found)}\n".encode(),
        ".html": lambda: as_page(*published_report(found, analyses)).encode(),
        ".rtf": lambda: as_rtf([published_section(found)], None, None),
        ".txt": lambda: f"{as_text(published_section(found))}\n".encode(),
    }
    suffix = path.suffix.lower()
    picture = partial(picture_of, partial(plot_published, found), suffix[1:])
    write_whole({path: contents.get(suffix, picture)()})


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
