"""What the readers share: the file being read, its options and notes, and value labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, Severity, advised, listing, message
from mrct_rpy.plan import Label, Reading
from mrct_rpy.tables.cells import plain, spelling

_LARGE_FILE_BYTES = 4_000_000
_USUAL_SUBJECT_IDS = ("usubjid", "subjid", "subject")
_R_OUT_OF_MEMORY = re.compile("cannot allocate|vector memory")
_LONGEST_REASON = 200  # Characters of another library's error that are quoted.


class JoinedColumns(NamedTuple):
    """The columns that tell a workbook's subject-level sheet from its other sheets."""

    needed: tuple[Label, ...]
    """The subjects' id, and the columns that the main table lacks."""
    outcome: Label
    """The outcome, which a subject-level sheet is less likely to have."""
    of_subjects: tuple[Label, ...]
    """The arm, the region and the baseline columns."""


@dataclass(frozen=True)
class Source:
    """A file that is being read, what the analysis wants of it, and the notes made on the way."""

    path: Path
    content: bytes
    """The file's bytes, or the bytes within its compression once that is removed."""
    options: Reading
    """What the user has said about how to read the file."""
    expected: tuple[str, ...] = ()
    """Names and labels that the analysis asks for, which can tell one sheet or encoding."""
    used: tuple[str, ...] | None = None
    """The columns that the analysis looks at. None is all of them."""
    missing_codes: frozenset[str] = frozenset()
    """The `spelling` of each value that the analysis takes for missing."""
    id: Label = None
    """The column of the subjects' ids, if the user has named it."""
    joined: JoinedColumns | None = None
    """The columns to look for if this is the file of `join`, which ignores `sheet`; else None."""
    unpacked_bytes: int = 0
    """The bytes that its layers of compression have given, in all."""
    notes: list[Note] = field(default_factory=list)
    """The notes on how the file was read, which grow during the reading."""
    unread: list[str] = field(default_factory=list)
    """The columns of a large file that `choose_columns` has left out."""

    @property
    def is_large(self) -> bool:
        """Whether the file is so large that only the columns in use are read."""
        return len(self.content) > _LARGE_FILE_BYTES

    def uses(self, name: object) -> bool:
        """Return whether the analysis looks at the column of this name."""
        return self.used is None or spelling(str(name)) in map(spelling, self.used)

    def is_subject_id(self, name: str) -> bool:
        """Return whether a column has the user's name for the subjects' ids, or a usual one."""
        id_name = spelling(str(self.id or "id"))
        return spelling(name) in (*_USUAL_SUBJECT_IDS, id_name)

    def choose_columns(self, names: Sequence[str]) -> list[int]:
        """Return the positions of the columns to read, and record the other columns as `unread`.

        All the columns of a small file are read, since they can help in a message.
        """
        used_positions = [position for position, name in enumerate(names) if self.uses(name)]
        if not self.is_large or not used_positions:
            return list(range(len(names)))
        self.unread.extend(name for name in names if not self.uses(name))
        return used_positions

    def error(self, template: str, /, **values: object) -> InputError:
        """Return an error from a template, filled with the `values` and this path for `{file}`."""
        return InputError(message(template, file=self.path, **values))

    def damage_error(self, kind: str, cause: object) -> InputError:
        """Return the error for a file that a library failed to read as this `kind` of file.

        `cause` is the library's exception, or a reason in words. If the cause is a lack of memory,
        the file may be sound, so a MemoryError is raised instead.
        """
        if isinstance(cause, MemoryError) or _R_OUT_OF_MEMORY.search(str(cause)):
            raise MemoryError
        first_line = str(cause).strip().split("\n")[0]
        reason = first_line.rstrip(".")[:_LONGEST_REASON]
        return self.error(
            "{file} is cut off or damaged: it cannot be read as {kind} ({reason}).",
            kind=kind,
            reason=reason or type(cause).__name__,
        )

    def add_note(
        self, finding: str, /, *, advice: str = "", severity: Severity = "note", **values: object
    ) -> None:
        """Add a note on how the file was read, which begins with the file's name.

        The `finding` and the `advice` to the analyst are templates, which the `values` fill.
        """
        text = f"{self.path.name}: " + message(finding, **values)
        if advice:
            text += advised(" " + message(advice, **values))
        self.notes.append(Note(text, "data", severity))

    def check_size(self, n_rows: int, n_columns: int) -> None:
        """Refuse a table that has more rows or cells than the limits allow."""
        limits.check_table_size(n_rows, n_columns, str(self.path))

    def check_unpacked_size(self, n_bytes: int) -> None:
        """Refuse the file if unpacking this many more bytes would pass the limit on its size."""
        limits.check_file_size(self.unpacked_bytes + n_bytes, f"{self.path}, once unpacked,")


def unusable_column(n_rows: int) -> list[list[object]]:
    """Return a stand-in for a column that cannot be understood.

    It is a column of lists, which is refused only if the analysis uses it.
    """
    return [[]] * n_rows


def table_of_columns(names: Sequence[str], columns: Sequence[Any]) -> pd.DataFrame:
    """Return a table of these columns. Two may share a name, which a dictionary would not allow."""
    return pd.DataFrame(dict(enumerate(columns))).set_axis(list(names), axis="columns")


def apply_value_labels(
    table: pd.DataFrame, name: str, label_by_code: dict[Any, str], source: Source
) -> None:
    """Turn the column `name` into categories, in place, if every value has a different label.

    `label_by_code` has the file's value labels, such as {1: "Male"}. The categories are in the
    order of their codes. In any case `table.attrs["codes"]` gets the code of each label in use.
    """
    distinct_values = sorted(table[name].dropna().unique().tolist())
    codes = [value for value in distinct_values if value != ""]
    labels_in_use = {}
    for code in codes:
        label = label_by_code.get(code, "").strip()
        if label:
            labels_in_use[code] = label
    codes_by_column = table.attrs.setdefault("codes", {})
    codes_by_column[name] = {label: plain(code) for code, label in labels_in_use.items()}
    if not labels_in_use:
        return

    labels = list(labels_in_use.values())
    if len(set(labels)) == len(codes):
        table[name] = pd.Categorical(table[name].map(labels_in_use), categories=labels)
    elif source.uses(name):
        source.add_note(
            "column {name!r} is read as its codes, since its value labels ({labels}) "
            "do not name each value.",
            advice="Check that no code stands for missing.",
            name=name,
            labels=listing(labels, most=3),
        )
