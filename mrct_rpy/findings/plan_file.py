"""A TOML plan: an analysis as it was pre-specified. Its keys are the keywords of `estimate`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from mrct_rpy.errors import InputError, warn
from mrct_rpy.findings.plan_text import FILE_KEYS, PlanText, tables_of
from mrct_rpy.findings.results import Findings
from mrct_rpy.notes import Note, listing, spelled, warnings_first
from mrct_rpy.plan import EACH_REGION, FilePath, Plan, Reading, Scale, checks
from mrct_rpy.plan.declaring import options_of, take
from mrct_rpy.plan.keywords import Roles
from mrct_rpy.plan.plan import as_keywords, from_keywords, keywords_of
from mrct_rpy.plan.report import ReportPlan, report_plan
from mrct_rpy.plan.unused import unused_settings
from mrct_rpy.tables.load import Data, Inputs
from mrct_rpy.trial.endpoints import check_endpoint, endpoint_of

FORMAT_VERSION = 2


def read_plan_file(
    path: FilePath, data: Data | None, join: Data | None
) -> tuple[Inputs, Plan, str | None]:
    """The inputs, the plan, and the hash of the data that it was written from, if it has one."""
    path = Path(path).expanduser()
    keys = _read_keys(path)
    digest = keys.pop("data_sha256", None)
    try:
        published = "estimate" in keys and "outcome" not in keys
        known = [
            "format_version",
            *FILE_KEYS,
            "data_sha256",
            *keywords_of(published),
            *options_of(Reading),
        ]
        checks.known_keys(keys, known)
        for name in ["region"] if published else options_of(Roles):
            if name not in keys:
                raise InputError(f"the key {name!r} is missing.")
        if _take_version(keys) == 1 and keys.get("primary") == "GC-local":
            del keys["primary"]  # That version spelt out the default so.
        named = [keys.pop(name, None) for name in FILE_KEYS]
        if not all(isinstance(name, str | None) for name in named):
            raise InputError("data and join must be paths.")
        reading, plan = take(Reading, keys), from_keywords(keys)
        check_endpoint(plan)
    except InputError as error:
        raise InputError(f"In plan {path}: " + error.message) from None
    own_data, own_join = (name and _located(path, name) for name in named)
    if data is None and not own_data:
        way_out = spelled("data", flags="data", in_plan="the key 'data', or with --data")
        raise InputError(f"Plan {path} names no data file. Give one with " + way_out + ".")
    if not isinstance(data, str | os.PathLike | None):
        # The plan's encoding and marks still describe a joined file.
        joins_file = isinstance(own_join if join is None else join, str | os.PathLike)
        reading = replace(reading, sheet=None, header_row=None) if joins_file else Reading()
    _warn_of_unused_settings(keys, [plan])
    if digest is not None and plan.target == EACH_REGION:
        warn("The key 'data_sha256' has no effect: the data are checked only for one target.")
    return (
        Inputs(
            own_data if data is None else data,
            join=own_join if join is None else join,
            **vars(reading),
        ),
        plan,
        digest,
    )


def read_report_plan(path: FilePath, data: Data | None, join: Data | None) -> ReportPlan | None:
    """None if the plan has no `[[analysis]]`. `data` and `join` take the place of the top's."""
    path = Path(path).expanduser()
    if "analysis" not in PlanText.read(path).parse():
        return None
    keys = _read_keys(path)
    try:
        _take_version(keys)
        for table in tables_of(keys):
            for name in table.keys() & FILE_KEYS:
                table[name] = _located(path, checks.text(name, table[name]))
        analyses = keys.pop("analysis")
        replacements = {"data": data, "join": join}
        given = {name: source for name, source in replacements.items() if source is not None}
        report = report_plan(analyses, keys | given)
    except InputError as error:
        raise InputError(f"In plan {path}: " + error.message) from None
    for name, source in given.items():
        _check_replacement(name, source, report)
    _warn_of_overridden_keys([name for name in keys if name not in given], analyses)
    plans = [analysis.plans[0] for analysis in report.analyses]
    _warn_of_unused_settings(keys, plans)
    for table, plan in zip(analyses, plans, strict=True):
        _warn_of_unused_settings(table, [plan])
    return report


def _check_replacement(name: str, source: Data, report: ReportPlan) -> None:
    """Refuse `data` or `join` if no analysis reads it, and warn if only some analyses do."""
    reading_others = []
    for analysis in report.analyses:
        if not _is_same_source(getattr(analysis, name), source):
            reading_others.append(analysis.name)
    option = spelled(f"The argument {name}", flags=f"--{name}", in_plan=f"--{name}")
    if len(reading_others) == len(report.analyses):
        raise InputError(
            option + f" would not be read, because every analysis in the plan sets {name}. "
            f"Change {name} in each [[analysis]], or remove the key from those that should read "
            "the new data."
        )
    if reading_others:
        warn(option + f" is not read by the analyses that set {name}: {listing(reading_others)}.")


def _is_same_source(first: Data, second: Data) -> bool:
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return is_same_file(first, second)
    return first is second


def _warn_of_overridden_keys(names: Iterable[str], analyses: Sequence[dict[str, Any]]) -> None:
    """Warn of each key at the top of a report that reaches no analysis."""
    for name in names:
        # The top's conditions add to an analysis's, and its categories and missing codes serve the
        # baseline table. A name at the top has a warning already.
        if name in ("where", "categorical", "missing_codes", "name"):
            continue
        rivals = {"doses", "treated"} if name in ("doses", "treated") else {name}
        if all(rivals & table.keys() for table in analyses):
            warn(f"The key {name!r} at the top of the plan has no effect: every analysis sets it.")


def _warn_of_unused_settings(keys: dict[str, Any], plans: Sequence[Plan]) -> None:
    for name, reason in unused_settings(plans).items():
        default = getattr(Plan, name)
        # A saved plan spells out every default.
        if keys.get(name, default) != default:
            warn(f"The key {name!r} has no effect: " + reason + ".")


def files_named_in(path: FilePath) -> list[Path]:
    """Return every data file that a valid plan names, even one that other data replace."""
    path = Path(path).expanduser()
    tables = tables_of(PlanText.read(path).parse())
    names = [table.get(key) for table in tables for key in FILE_KEYS]
    return [_located(path, name) for name in names if name]


def is_same_file(path: FilePath, other: FilePath) -> bool:
    """Say whether two paths lead to one file, which need not exist yet."""
    first = Path(path).expanduser()
    second = Path(other).expanduser()
    try:
        return first.samefile(second)
    except OSError:
        return Path(os.path.realpath(first)) == Path(os.path.realpath(second))


def _take_version(keys: dict[str, Any]) -> int:
    version = checks.whole_number("format_version", keys.pop("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError("a later release of mrct-rpy wrote it.")
    return version


def _located(plan_path: Path, name: str) -> Path:
    """Return the file that a plan names. A relative path starts from the plan's folder."""
    as_typed = plan_path.parent / Path(name).expanduser()
    # A plan that was written on Windows may be run on another system.
    with_slashes = plan_path.parent / Path(name.replace("\\", "/")).expanduser()
    if os.path.exists(with_slashes) and not os.path.exists(as_typed):  # noqa: PTH110 (never raises)
        return with_slashes
    return as_typed


def _read_keys(path: Path) -> dict[str, Any]:
    plan_text = PlanText.read(path)
    keys = plan_text.parse()
    for text in plan_text.damaged_headings(keys):
        warn(text)
    return keys


def as_toml(found: Findings, folder: Path) -> str:
    """Every option, defaults too. Paths are from `folder`, where the plan will be."""
    import tomli_w

    if isinstance(found.plan.scale, Scale):
        raise InputError("A plan file holds no code, so it cannot hold a scale of your own.")
    keys: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name, path in zip(FILE_KEYS, (found.origin.source, found.origin.joined), strict=True):
        keys[name] = path and _relative(path, folder)
    keys["data_sha256"] = None if found.overall else found.first.description.data_sha256
    keys |= as_keywords(found.plan) | asdict(found.origin.reading)
    keys |= {} if found.plan.leading == found.plan.primary else {"primary": None}
    keys |= {"target": None} if found.overall else {}
    return tomli_w.dumps({name: value for name, value in keys.items() if value is not None})


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, another drive.
        return path


def with_data_checked(found: Findings, digest: str | None) -> Findings:
    """`digest` is the hash of the data that a target's plan was written from, if it has one."""
    if found.overall or digest in (None, found.first.description.data_sha256):
        return found
    note = "These are not the data that the plan was written from, or their order differs."
    if endpoint_of(found.plan).revision > 1:
        note = (
            "The data's hash is not the plan's. Either the data or their order differ, or release "
            "0.3 wrote the plan: the hash includes each patient's number, which has been corrected."
        )
    notes = tuple(warnings_first([Note(note, "plan"), *found.notes]))
    return Findings.of(replace(found.first, notes=notes), found.origin, found.versions)
