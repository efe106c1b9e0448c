"""Saves a result in the format that a path's suffix names."""

import stat
import uuid
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.json_file import as_json, report_as_json
from mrct_rpy.findings.plan_file import as_toml, is_same_file
from mrct_rpy.findings.regional_report import ReportFindings
from mrct_rpy.findings.results import Findings, tidy
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.notes import keyword
from mrct_rpy.plan import FilePath
from mrct_rpy.report.formats.html import as_page
from mrct_rpy.report.formats.r_script import as_r_script, data_path, published_script
from mrct_rpy.report.formats.rtf import as_rtf
from mrct_rpy.report.formats.spreadsheets import as_csv, as_workbook, as_xlsx, results_data
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.explanation import plot_explanation
from mrct_rpy.report.plots.regional_report import plot_report
from mrct_rpy.report.plots.results import plot_forest
from mrct_rpy.report.sections import regional_report
from mrct_rpy.report.sections.explanation import with_notes
from mrct_rpy.report.sections.report import report
from mrct_rpy.report.sections.summary import filed_sections, summary_section
from mrct_rpy.report.wording import names

TABLES, PICTURES = (".csv", ".xlsx", ".json"), (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (*TABLES, ".html", ".rtf", *PICTURES)
EXPLANATION_SUFFIXES = (".html", ".rtf", ".txt", ".xlsx", ".csv", *PICTURES)
_HEADED = (".rtf", ".html", ".toml")
SUFFIXES = (*TABLES, ".html", ".rtf", ".txt", ".R", ".toml", *PICTURES)


def laid_out(found: Findings, layout: Mapping[str, Any]) -> Findings:
    """With these options of `Layout` in place of the plan's own."""
    given = {name: value for name, value in layout.items() if value not in (None, ())}
    own = {k: replace(x, plan=replace(x.plan, **given)) for k, x in found.populations.items()}
    return replace(found, plan=replace(found.plan, **given), populations=own) if given else found


def check_saving(
    found: Findings, path: FilePath, given: Collection[str], other_inputs: Iterable[FilePath] = ()
) -> Path:
    """`given` are the keywords that were set, most of which suit only some formats."""
    path = check_destination(path, found.origin.source, found.origin.joined, *other_inputs)
    for name in given:
        suits = {"long": TABLES, "include": (".html",)}.get(name, _HEADED)
        if (suffix := path.suffix.lower()) not in suits:
            raise InputError(keyword(name) + f" applies to {', '.join(suits)}, not to {suffix}.")
    return path


def save(
    found: Findings, path: Path, long: bool = False, analyses: Sequence[Robustness] = ()
) -> str:
    """`path` is one that has been checked. It returns what was written, in words."""
    if path.suffix.lower() != ".r":
        write_whole({path: _content(found, path, long, analyses)})
    elif found.plan.is_published:
        write_whole({path: published_script(found).encode()})
    else:
        script, data = as_r_script(found)
        write_whole({data_path(path): data.encode(), path: script.encode()})
        return f"{path} and {data_path(path)}, which holds patient-level data"
    return str(path)


def _content(found: Findings, path: Path, long: bool, analyses: Sequence[Robustness]) -> bytes:
    table = results_data(found) if long else tidy(found, found.plan.chosen_rows())
    match path.suffix.lower():
        case ".xlsx":
            return as_xlsx(found, table)
        case ".json":
            extra: dict[str, Any] = {"results_data": table.to_dict("records")} if long else {}
            return f"{as_json(found, **extra)}\n".encode()
        case ".rtf":
            return as_rtf(filed_sections(found), found.plan.header, found.plan.footer)
        case ".txt":
            return f"{as_text(summary_section(found))}\n".encode()
        case ".toml":
            return as_toml(found, path.parent).encode()
        case ".html":
            return as_page(*report(found, analyses)).encode()
    return table_or_picture(path, table, partial(plot_forest, found))


def report_laid_out(found: ReportFindings, layout: Mapping[str, Any]) -> ReportFindings:
    given = {name: value for name, value in layout.items() if value not in (None, ())}
    own = {"decimals": given.get("decimals")}
    entries = tuple(
        entry._replace(populations={k: laid_out(x, own) for k, x in entry.populations.items()})
        for entry in found.entries
    )
    return replace(found, entries=entries, layout=replace(found.layout, **given))


def save_report(found: ReportFindings, given: FilePath) -> Path:
    path = check_destination(given, *found.input_files, suffixes=REPORT_SUFFIXES)
    write_whole({path: _reports_content(found, path)})
    return path


def _reports_content(found: ReportFindings, path: Path) -> bytes:
    match path.suffix.lower():
        case ".html":
            sections = regional_report.report_sections(found, titled=False)
            return as_page(regional_report.title_of(found), sections, wide=True).encode()
        case ".rtf":
            sections = regional_report.report_sections(found, titled=True)
            return as_rtf(sections, found.layout.header, found.layout.footer, wide=True)
        case ".json":
            return f"{report_as_json(found)}\n".encode()
        case ".xlsx":
            done = [entry for entry in found.entries if entry.populations]
            notes = [(*x[:2], n.heading, n.text) for x in done for n in x.cells[0].notes]
            sheets = {"Results": found.tidy(), "Baseline": found.baseline}
            sheets["Notes"] = pd.DataFrame(notes, columns=["analysis", "treated", "kind", "note"])
            rows = regional_report.provenance_of(done)
            return as_workbook(
                sheets | {"Provenance": pd.DataFrame(rows, columns=["item", "value"])}
            )
    return table_or_picture(path, found.tidy(), partial(plot_report, found))


def save_explanation(found: ExplanationFindings, of: Findings, given: FilePath) -> Path:
    sources = of.origin.source, of.origin.joined
    path = check_destination(given, *sources, suffixes=EXPLANATION_SUFFIXES)
    section, plot = with_notes(found, of), partial(plot_explanation, found, of.first)
    contents: dict[str, Callable[[], bytes]] = {
        ".html": lambda: as_page(names.question(of), [section]).encode(),
        ".rtf": lambda: as_rtf([section], of.plan.header, of.plan.footer),
        ".txt": lambda: f"{as_text(section)}\n".encode(),
        ".xlsx": lambda: as_workbook({"Factors": found.table, "Subgroups": found.subgroups}),
    }
    content = contents.get(path.suffix.lower(), partial(table_or_picture, path, found.table, plot))
    write_whole({path: content()})
    return path


def table_or_picture(path: Path, table: pd.DataFrame, plot: Callable[[], Any]) -> bytes:
    kind = path.suffix.lower()[1:]
    return as_csv(table) if kind == "csv" else picture_of(plot, kind)


def check_destination(
    path: FilePath, *sources: FilePath | None, suffixes: Collection[str] = SUFFIXES
) -> Path:
    """Refuse what can be refused before any work is done. `sources` are the data's files."""
    path = Path(path).expanduser()
    if path.suffix.lower() not in map(str.lower, suffixes):
        raise InputError(f"Cannot save {path}: its name must end in one of {', '.join(suffixes)}.")
    for written in _files_written_for(path):
        if any(is_same_file(written, source) for source in sources if source):
            raise InputError(f"Cannot save {written}: it is the trial's data. Choose another name.")
        _check_writable(written)
    return path


def check_destinations(
    paths: Iterable[FilePath],
    *sources: FilePath | None,
    suffixes: Collection[str] = SUFFIXES,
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
