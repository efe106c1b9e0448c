"""A TOML plan: an analysis as it was pre-specified. Its keys are the keywords of `estimate`."""

import os
import sys
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

from mrct_rpy.errors import InputError
from mrct_rpy.findings.every_region import Findings, results_of
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import keyword, nearest
from mrct_rpy.plan import EACH_REGION, FilePath, Plan, Reading, Scale, checks
from mrct_rpy.plan.keywords import take
from mrct_rpy.plan.plan import as_keywords, from_keywords
from mrct_rpy.tables.load import Data, Inputs
from mrct_rpy.trial.endpoints import check_endpoint

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FORMAT_VERSION = 1
_FILES = ("data", "join")
_KEYS = [
    "format_version",
    *_FILES,
    "data_sha256",
    *(f.name for c in (Plan, Reading) for f in fields(c)),
]


def read_plan_file(
    path: FilePath, data: Data | None, join: Data | None
) -> tuple[Inputs, Plan, str | None]:
    """The inputs, the plan, and the hash of the data that it was written from, if it has one."""
    path = Path(path).expanduser()
    keys = _keys(path)
    digest = keys.pop("data_sha256", None)
    try:
        for name in keys:
            if name not in _KEYS:
                raise InputError(f"there is no key {name!r}.{nearest(name, _KEYS)}")
        for name in ("outcome", "treatment", "region"):
            if name not in keys:
                raise InputError(f"the key {name!r} is missing.")
        if checks.whole_number("format_version", keys.pop("format_version", 1), 1) > FORMAT_VERSION:
            raise InputError("a later release of mrct-rpy wrote it.")
        named = [keys.pop(name, None) for name in _FILES]
        if not all(isinstance(name, str | None) for name in named):
            raise InputError("data and join must be paths.")
        reading, plan = take(Reading, keys), from_keywords({"target": EACH_REGION} | keys)
        check_endpoint(plan)
    except InputError as error:
        raise InputError(f"In plan {path}: {error}") from None
    own_data, own_join = (name and path.parent / Path(name).expanduser() for name in named)
    if data is None and not own_data:
        raise InputError(f"Plan {path} names no data file. Give one with " + keyword("data") + ".")
    if not isinstance(data, str | os.PathLike | None):
        reading = Reading()
    return (
        Inputs(
            own_data if data is None else data,
            join=own_join if join is None else join,
            **vars(reading),
        ),
        plan,
        digest,
    )


def _keys(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        marked = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return dict(tomllib.loads(content.decode("utf-16" if marked else "utf-8-sig")))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeError:
        raise InputError(f"Plan {path} is not UTF-8 text. Save it as UTF-8.") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"Plan {path} is not valid TOML: {error}.") from None


def as_toml(outcome: Findings, folder: Path) -> str:
    """Every option, defaults too. Paths are from `folder`, where the plan will be."""
    import tomli_w

    result = results_of(outcome)[0]
    if isinstance(result.plan.scale, Scale):
        raise InputError("A plan file holds no code, so it cannot hold a scale of your own.")
    keys: dict[str, Any] = {"format_version": FORMAT_VERSION}
    for name, path in zip(_FILES, (result.origin.source, result.origin.joined), strict=True):
        keys[name] = path and _relative(path, folder)
    if isinstance(outcome, OneRegion):
        keys |= {"data_sha256": result.description.data_sha256} | as_keywords(outcome.plan)
    else:
        keys |= as_keywords(outcome.plan) | {"target": None}
    keys |= asdict(result.origin.reading)
    return tomli_w.dumps({name: value for name, value in keys.items() if value is not None})


def _relative(path: str, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder.resolve())).as_posix()
    except ValueError:  # On Windows, another drive.
        return path
