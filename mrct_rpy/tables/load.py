"""From what the user passed to one table."""

import os
from collections.abc import Iterable
from dataclasses import field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword
from mrct_rpy.plan import FilePath, Label, Plan, Reading
from mrct_rpy.plan.declaring import DATA, Takes, declared, option, take
from mrct_rpy.tables.cells import ADAM_ID, find_column, spelling
from mrct_rpy.tables.read import read_file
from mrct_rpy.tables.readers.arrow import from_other_library
from mrct_rpy.tables.readers.source import JoinedColumns
from mrct_rpy.tables.subjects import COMPANIONS, with_subject_level

Data = pd.DataFrame | FilePath


class Origin(NamedTuple):
    """Where a table came from: its files' full paths, their hashes, and how they were read."""

    source: str | None = None
    joined: str | None = None
    file_hashes: tuple[str | None, str | None] = None, None
    reading: Reading = Reading()


@declared
class Inputs(Reading):
    """The trial's data, a subject-level table to join on, and how to read those that are files."""

    data: Data = field(kw_only=False)
    join: Data | None = option(DATA, Takes(lambda name, data: data, "PATH"), default=None)
    """A subject-level table or file, such as ADSL, for the columns that the data lack."""

    @property
    def reading(self) -> Reading:
        return take(Reading, dict(vars(self)))

    def table(self, plan: Plan) -> pd.DataFrame:
        if not any(self.paths):
            for name, value in vars(self.reading).items():
                if value is not None:
                    raise InputError(keyword(name) + " applies to a file, not to a DataFrame.")
        labels = plan.labels_in("target", "treated", "control", "event")
        table = table_of(self.data, self.reading, [*plan.named_columns, *labels], plan)
        if self.join is None and plan.all_subjects:
            raise InputError(
                keyword("all_subjects") + " needs " + keyword("join") + ", such as ADSL."
            )
        if self.join is None:
            return table
        joined = joined_columns(table, plan)
        reading = replace(self.reading, sheet=None, header_row=None)
        subject_level = table_of(self.join, reading, [*joined.needed, *labels], plan, joined=joined)
        return with_subject_level(table, subject_level, plan)

    def origin(self, table: pd.DataFrame) -> Origin:
        # A DataFrame may have been changed since it was read, so only a path keeps its hash.
        paths = self.paths
        first, second = (path and table.attrs["sha256"][k] for k, path in enumerate(paths))
        return Origin(*paths, (first, second), self.reading)

    @property
    def paths(self) -> tuple[str | None, str | None]:
        """The full paths of the data and of the joined table, where they are files."""
        first, second = (
            str(Path(each).expanduser().resolve()) if isinstance(each, str | os.PathLike) else None
            for each in (self.data, self.join)
        )
        return first, second


def joined_columns(table: pd.DataFrame, plan: Plan) -> JoinedColumns:
    """Return the columns to look for in the file that is joined to this main table."""
    names = table.columns.tolist()
    lacking = [name for name in plan.named_columns if find_column(names, name) is None]
    of_subjects = plan.labels_in("treatment", "region", "covariates", "strata", "prognostic")
    return JoinedColumns((plan.id or ADAM_ID, *lacking), plan.outcome, tuple(of_subjects))


def table_of(
    data: Data,
    reading: Reading,
    expected: list[object],
    plan: Plan,
    more: Iterable[Label] = (),
    joined: JoinedColumns | None = None,
) -> pd.DataFrame:
    """Of a large file, only the plan's columns are read, and any `more`."""
    table = data if isinstance(data, pd.DataFrame) else from_other_library(data)
    if table is not None:
        limits.check_table_size(len(table), 1, "The table")
        return table
    if isinstance(data, str | os.PathLike):
        return read_file(
            data,
            reading,
            expected=tuple(word for word in expected if isinstance(word, str)),
            used=(*map(str, [*plan.named_columns, *more]), *COMPANIONS),
            id=plan.id,
            joined=joined,
            missing_codes=frozenset(spelling(str(code)) for code in plan.missing_codes),
        )
    raise InputError(f"The data must be a DataFrame or a file's path, not {type(data).__name__}.")
