"""A TOML plan: an analysis as it was pre-specified. Its keys are the keywords of `estimate`."""

import os
from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, NamedTuple

from mrct_rpy.errors import InputError, warn
from mrct_rpy.findings.plan_text import FILE_KEYS, PlanText, tables_of
from mrct_rpy.findings.results import Findings
from mrct_rpy.notes import Note, listing, message, spelled, warnings_first
from mrct_rpy.plan import EACH_REGION, FilePath, Plan, Reading, Scale, checks
from mrct_rpy.plan.declaring import options_of, take
from mrct_rpy.plan.keywords import Roles
from mrct_rpy.plan.plan import as_keywords, from_keywords, keywords_of
from mrct_rpy.plan.report import ReportPlan, report_plan
from mrct_rpy.plan.unused import unused_settings
from mrct_rpy.tables.load import Data, Inputs
from mrct_rpy.trial.endpoints import check_endpoint, endpoint_of

FORMAT_VERSION = 2

# These keys matter at the top of a report even if every analysis sets them. The top's conditions
# add to an analysis's, and its categories and missing codes serve the baseline table. A name at the
# top has a warning already.
_NEVER_OVERRIDDEN = ("where", "categorical", "missing_codes", "name")
# An analysis that sets either of these keys ignores both of them at the top.
_KEYS_OF_TREATED_ARMS = ("doses", "treated")


class PlannedAnalysis(NamedTuple):
    """One analysis as a plan file specifies it."""

    inputs: Inputs
    plan: Plan
    data_sha256: str | None
    """The hash of the data that the plan was written from, if the file has one."""


def read_plan_file(path: FilePath, data: Data | None, join: Data | None) -> PlannedAnalysis:
    """Read a plan of one analysis. `data` and `join` take the place of the files that it names."""
    path = Path(path).expanduser()
    keys = _read_keys(path)
    data_sha256 = keys.pop("data_sha256", None)
    try:
        _check_key_names(keys)
        version = _take_version(keys)
        if version == 1 and keys.get("primary") == "GC-local":
            # Version 1 wrote this value for the default, so it is not the analyst's choice.
            del keys["primary"]
        data_name = _take_file_name(keys, "data")
        join_name = _take_file_name(keys, "join")
        reading = take(Reading, keys)
        plan = from_keywords(keys)
        check_endpoint(plan)
    except InputError as error:
        raise _error_in_plan(path, error) from None

    planned_data = _locate_file(path, data_name) if data_name else data_name
    planned_join = _locate_file(path, join_name) if join_name else join_name
    if data is None:
        if not planned_data:
            raise _no_data_error(path)
        data = planned_data
    if join is None:
        join = planned_join
    reading = _reading_for(reading, data, join)

    _warn_of_unused_settings(keys, [plan])
    if data_sha256 is not None and plan.target == EACH_REGION:
        warn("The key 'data_sha256' has no effect: the data are checked only for one target.")
    inputs = Inputs(data, join=join, **vars(reading))
    return PlannedAnalysis(inputs, plan, data_sha256)


def _read_keys(path: Path) -> dict[str, Any]:
    """Parse a plan file, and warn of any title or footer that TOML has misread."""
    plan_text = PlanText.read(path)
    keys = plan_text.parse()
    for text in plan_text.damaged_headings(keys):
        warn(text)
    return keys


def _check_key_names(keys: dict[str, Any]) -> None:
    """Refuse a plan of one analysis that has an unknown key, or lacks a required key."""
    # A published table has a column of estimates, in place of the patients' outcomes.
    is_published = "estimate" in keys and "outcome" not in keys
    known_keys = [
        "format_version",
        *FILE_KEYS,
        "data_sha256",
        *keywords_of(published=is_published),
        *options_of(Reading),
    ]
    checks.known_keys(keys, known_keys)
    required_keys = ["region"] if is_published else list(options_of(Roles))
    for name in required_keys:
        if name not in keys:
            raise InputError(f"the key {name!r} is missing.")


def _take_version(keys: dict[str, Any]) -> int:
    """Remove the format's version from `keys` and return it. A later version is refused."""
    version = checks.whole_number("format_version", keys.pop("format_version", 1), 1)
    if version > FORMAT_VERSION:
        raise InputError("a later release of mrct-rpy wrote it.")
    return version


def _take_file_name(keys: dict[str, Any], key: str) -> str | None:
    """Remove "data" or "join" from `keys`, and return its path as typed, if the plan has one."""
    file_name = keys.pop(key, None)
    if file_name is None or isinstance(file_name, str):
        return file_name
    raise InputError("data and join must be paths.")


def _error_in_plan(path: Path, error: InputError) -> InputError:
    """Return the same error, with the plan's path before its text."""
    return InputError(message("In plan {path}: {problem}", path=path, problem=error.message))


def _no_data_error(path: Path) -> InputError:
    """Return the error for a plan that names no data, when the caller gives none either."""
    way_out = spelled("data", flags="data", in_plan="the key 'data', or with --data")
    return InputError(
        message(
            "Plan {path} names no data file. Give one with {way_out}.", path=path, way_out=way_out
        )
    )


def _reading_for(planned_reading: Reading, data: Data, join: Data | None) -> Reading:
    """Return the plan's options for reading files, less those that a table in memory cannot use."""
    if isinstance(data, str | os.PathLike):
        return planned_reading
    if isinstance(join, str | os.PathLike):
        # The plan's encoding and marks still describe a joined file.
        return replace(planned_reading, sheet=None, header_row=None)
    return Reading()


def read_report_plan(path: FilePath, data: Data | None, join: Data | None) -> ReportPlan | None:
    """Read the plan of a regional report, or return None if the file has no `[[analysis]]`.

    `data` and `join` take the place of the files that are named at the top of the plan.
    """
    path = Path(path).expanduser()
    # This first reading raises no warning, since `read_plan_file` would repeat it.
    if "analysis" not in PlanText.read(path).parse():
        return None
    top_keys = _read_keys(path)
    arguments = {"data": data, "join": join}
    replacements = {name: source for name, source in arguments.items() if source is not None}
    try:
        _take_version(top_keys)
        for table in tables_of(top_keys):
            _locate_files_in(table, path)
        analysis_tables = top_keys.pop("analysis")
        report = report_plan(analysis_tables, top_keys | replacements)
    except InputError as error:
        raise _error_in_plan(path, error) from None

    for name, source in replacements.items():
        _check_replacement(name, source, report)
    unreplaced_keys = [name for name in top_keys if name not in replacements]
    _warn_of_overridden_keys(unreplaced_keys, analysis_tables)
    # An analysis has a plan for each dose, and the first stands for them all.
    plans = [analysis.plans[0] for analysis in report.analyses]
    _warn_of_unused_settings(top_keys, plans)
    for table, plan in zip(analysis_tables, plans, strict=True):
        _warn_of_unused_settings(table, [plan])
    return report


def _locate_files_in(table: dict[str, Any], plan_path: Path) -> None:
    """Replace each file's name in one table of a plan by the path to that file."""
    for key in FILE_KEYS:
        if key in table:
            file_name = checks.text(key, table[key])
            table[key] = _locate_file(plan_path, file_name)


def _check_replacement(name: str, source: Data, report: ReportPlan) -> None:
    """Refuse the argument `name`, "data" or "join", if no analysis reads its `source`.

    `source` is what the caller gave in place of the plan's file. An analysis that names a file for
    itself ignores `source`. Warn if only some of the analyses read `source`.
    """
    analyses_of_other_data = []
    for analysis in report.analyses:
        if not _is_same_source(getattr(analysis, name), source):
            analyses_of_other_data.append(analysis.name)
    argument = spelled(f"The argument {name}", flags=f"--{name}", in_plan=f"--{name}")
    if len(analyses_of_other_data) == len(report.analyses):
        raise InputError(
            message(
                "{argument} would not be read, because every analysis in the plan sets {name}. "
                "Change {name} in each [[analysis]], or remove the key from those that should read "
                "the new data.",
                argument=argument,
                name=name,
            )
        )
    if analyses_of_other_data:
        warn(
            message(
                "{argument} is not read by the analyses that set {name}: {analyses}.",
                argument=argument,
                name=name,
                analyses=listing(analyses_of_other_data),
            )
        )


def _is_same_source(first: Data, second: Data) -> bool:
    """Say whether two sources of data are one file, or one table in memory."""
    if isinstance(first, str | os.PathLike) and isinstance(second, str | os.PathLike):
        return is_same_file(first, second)
    return first is second


def _warn_of_overridden_keys(
    top_keys: Iterable[str], analysis_tables: Sequence[dict[str, Any]]
) -> None:
    """Warn of each key at the top of a report's plan that every analysis sets again."""
    for name in top_keys:
        if name in _NEVER_OVERRIDDEN:
            continue
        overriding_keys = set(_KEYS_OF_TREATED_ARMS) if name in _KEYS_OF_TREATED_ARMS else {name}
        if all(overriding_keys & table.keys() for table in analysis_tables):
            warn(f"The key {name!r} at the top of the plan has no effect: every analysis sets it.")


def _warn_of_unused_settings(keys: dict[str, Any], plans: Sequence[Plan]) -> None:
    """Warn of each key that changes a default, but that none of these plans uses."""
    for name, reason in unused_settings(plans).items():
        default = getattr(Plan, name)
        # A saved plan spells out every default, so a key at its default gets no warning.
        if keys.get(name, default) != default:
            warn(message("The key {name!r} has no effect: {reason}.", name=name, reason=reason))


def files_named_in(path: FilePath) -> list[Path]:
    """Return every data file that a valid plan names, even one that other data replace."""
    path = Path(path).expanduser()
    files = []
    for table in tables_of(PlanText.read(path).parse()):
        for key in FILE_KEYS:
            file_name = table.get(key)
            if file_name:
                files.append(_locate_file(path, file_name))
    return files


def is_same_file(path: FilePath, other: FilePath) -> bool:
    """Say whether two paths lead to one file, which need not exist yet."""
    first = Path(path).expanduser()
    second = Path(other).expanduser()
    try:
        return first.samefile(second)
    except OSError:
        return Path(os.path.realpath(first)) == Path(os.path.realpath(second))


def _locate_file(plan_path: Path, file_name: str) -> Path:
    """Return the file that a plan names. A relative path starts from the plan's folder."""
    as_typed = plan_path.parent / Path(file_name).expanduser()
    # A plan that was written on Windows may be run on another system.
    with_slashes = plan_path.parent / Path(file_name.replace("\\", "/")).expanduser()
    if os.path.exists(with_slashes) and not os.path.exists(as_typed):  # noqa: PTH110 (never raises)
        return with_slashes
    return as_typed


def as_toml(findings: Findings, folder: Path) -> str:
    """Return the text of a plan file that repeats this analysis.

    It spells out every option, even the defaults. Its paths start from `folder`, where the plan
    will be saved.
    """
    import tomli_w

    plan = findings.plan
    origin = findings.origin
    if isinstance(plan.scale, Scale):
        raise InputError("A plan file holds no code, so it cannot hold a scale of your own.")
    compares_regions = findings.overall is not None

    keys: dict[str, Any] = {"format_version": FORMAT_VERSION}
    if origin.source:
        keys["data"] = _relative_path(origin.source, folder)
    if origin.joined:
        keys["join"] = _relative_path(origin.joined, folder)
    if not compares_regions:
        keys["data_sha256"] = findings.first.description.data_sha256
    keys |= as_keywords(plan)
    keys |= asdict(origin.reading)
    if plan.leading != plan.primary:
        # The analyst chose no primary method, so the headline gives the guarded row. Writing the
        # default would count as a choice, and would change the headline.
        keys.pop("primary", None)
    if compares_regions:
        keys.pop("target", None)
    # TOML cannot write None.
    return tomli_w.dumps({name: value for name, value in keys.items() if value is not None})


def _relative_path(path: str, folder: Path) -> str:
    """Return the path from `folder` to a file, with forward slashes, or else the full path."""
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, the file is on another drive.
        return path


def with_data_checked(findings: Findings, planned_sha256: str | None) -> Findings:
    """Return the findings, with a note if the data are not those that the plan was written from.

    `planned_sha256` is the plan's hash of its data, if it has one. Only the analysis of one target
    is checked.
    """
    # Only a comparison of regions has an overall effect.
    if findings.overall is not None or planned_sha256 is None:
        return findings
    target = findings.first
    if planned_sha256 == target.description.data_sha256:
        return findings
    # A revision above 1 means that the endpoint's pseudo-outcomes, which are hashed, have changed.
    if endpoint_of(findings.plan).revision > 1:
        text = (
            "The data's hash is not the plan's. Either the data or their order differ, or release "
            "0.3 wrote the plan: the hash includes each patient's number, which has been corrected."
        )
    else:
        text = "These are not the data that the plan was written from, or their order differs."
    notes = tuple(warnings_first([Note(text, "plan"), *findings.notes]))
    return Findings.of(replace(target, notes=notes), findings.origin, findings.versions)
