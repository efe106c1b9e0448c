"""From what the user passed to one table."""

import os
from collections.abc import Iterable
from dataclasses import field, replace
from pathlib import Path
from typing import NamedTuple, Protocol

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, message
from mrct_rpy.plan import FilePath, Label, Plan, Reading
from mrct_rpy.plan.declaring import DATA, Takes, declared, option, take
from mrct_rpy.tables.cells import ADAM_ID, find_column, spelling
from mrct_rpy.tables.read import read_file
from mrct_rpy.tables.readers.arrow import from_other_library
from mrct_rpy.tables.readers.source import JoinedColumns
from mrct_rpy.tables.subjects import COMPANIONS, with_subject_level

Data = pd.DataFrame | FilePath


class FileOptions(Protocol):
    """The part of a plan that tells a reader what to look for in a file."""

    @property
    def named_columns(self) -> tuple[Label, ...]:
        """Every column that any option names."""

    @property
    def id(self) -> Label:
        """The subjects' column, or None for USUBJID."""

    @property
    def outcome(self) -> Label:
        """The column of outcomes."""

    @property
    def missing_codes(self) -> tuple[Label, ...]:
        """Further values that the user says are missing."""

    def labels_in(self, *options: str) -> list[Label]:
        """Return every column or label that the options of these names hold."""


class Origin(NamedTuple):
    """Where a table came from: its files' full paths, their hashes, and how they were read."""

    source: str | None = None
    """The path of the main table, or None if that table was not a file."""
    joined: str | None = None
    """The path of the joined table, or None if no file was joined."""
    file_hashes: tuple[str | None, str | None] = (None, None)
    """The SHA-256 of `source` and of `joined`."""
    reading: Reading = Reading()
    """The user's options for reading the files."""


@declared
class Inputs(Reading):
    """The trial's data, a subject-level table to join on, and how to read those that are files."""

    data: Data = field(kw_only=False)
    join: Data | None = option(DATA, Takes(lambda name, data: data, "PATH"), default=None)
    """A subject-level table or file, such as ADSL, for the columns that the data lack."""

    @property
    def reading(self) -> Reading:
        """The options for reading a file, without the data."""
        return take(Reading, dict(vars(self)))

    @property
    def paths(self) -> tuple[str | None, str | None]:
        """The full paths of the data and of the joined table, where they are files."""
        return _full_path(self.data), _full_path(self.join)

    def table(self, plan: Plan) -> pd.DataFrame:
        """Read the data, and join on the plan's columns that only the subject-level table has."""
        if not any(self.paths):
            _refuse_file_options(self.reading)
        labels = plan.labels_in("target", "treated", "control", "event")
        table = load_table(self.data, self.reading, [*plan.named_columns, *labels], plan)
        if self.join is None:
            if plan.all_subjects:
                raise InputError(
                    message(
                        "{all_subjects} needs {join}, such as ADSL.",
                        all_subjects=keyword("all_subjects"),
                        join=keyword("join"),
                    )
                )
            return table
        joined = joined_columns(table, plan)
        # The user's sheet and header row are those of the main table.
        reading = replace(self.reading, sheet=None, header_row=None)
        subject_level = load_table(
            self.join, reading, [*joined.needed, *labels], plan, joined=joined
        )
        return with_subject_level(table, subject_level, plan)

    def origin(self, table: pd.DataFrame) -> Origin:
        """Return the paths and hashes of the files behind a table that `Inputs.table` returned."""
        source_path, joined_path = self.paths
        # A DataFrame may have been changed since it was read, so only a path keeps its hash.
        # The table has the main file's hash first, and then that of any joined file.
        source_hash = None if source_path is None else table.attrs["sha256"][0]
        joined_hash = None if joined_path is None else table.attrs["sha256"][1]
        return Origin(source_path, joined_path, (source_hash, joined_hash), self.reading)


def _full_path(data: Data | None) -> str | None:
    """Return the absolute path of a file, or None for anything else."""
    if isinstance(data, str | os.PathLike):
        return str(Path(data).expanduser().resolve())
    return None


def _refuse_file_options(reading: Reading) -> None:
    """Raise if any option for reading a file is set, for data that are not in a file."""
    for name, value in vars(reading).items():
        if value is not None:
            raise InputError(
                message("{option} applies to a file, not to a DataFrame.", option=keyword(name))
            )


def joined_columns(table: pd.DataFrame, options: FileOptions) -> JoinedColumns:
    """Return the columns to look for in the file that is joined to this main table.

    They are the subjects' id and the columns that `table` lacks, with the outcome and the baseline
    columns, which help to choose a workbook's sheet.
    """
    names = table.columns.tolist()
    lacking = [name for name in options.named_columns if find_column(names, name) is None]
    subject_columns = options.labels_in("treatment", "region", "covariates", "strata", "prognostic")
    return JoinedColumns(
        needed=(options.id or ADAM_ID, *lacking),
        outcome=options.outcome,
        of_subjects=tuple(subject_columns),
    )


def load_table(
    data: Data,
    reading: Reading,
    expected: list[object],
    options: FileOptions,
    more: Iterable[Label] = (),
    joined: JoinedColumns | None = None,
) -> pd.DataFrame:
    """Return a DataFrame as it is, or make one from another library's table or from a file.

    `expected` has the names and labels that a file should hold, which help to find how to read it.
    Of a large file, only the columns that the options name are read, and any `more`. `joined` is
    for a subject-level table, and helps to find its sheet in a workbook.
    """
    table = data if isinstance(data, pd.DataFrame) else from_other_library(data)
    if table is not None:
        limits.check_table_size(len(table), 1, "The table")
        return table
    if not isinstance(data, str | os.PathLike):
        raise InputError(
            f"The data must be a DataFrame or a file's path, not {type(data).__name__}."
        )
    used_names = [str(name) for name in (*options.named_columns, *more)]
    return read_file(
        data,
        reading,
        expected=tuple(word for word in expected if isinstance(word, str)),
        used=(*used_names, *COMPANIONS),
        id=options.id,
        joined=joined,
        missing_codes=frozenset(spelling(str(code)) for code in options.missing_codes),
    )
