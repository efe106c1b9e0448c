"""What the readers share: the file being read, its options and notes, and value labels."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, NoteOrText, Severity, Text, advised, listing
from mrct_rpy.plan import Label, Reading
from mrct_rpy.tables.cells import plain, spelling

_SMALL = 4_000_000


class JoinedColumns(NamedTuple):
    """The columns that tell a workbook's subject-level sheet from its other sheets."""

    needed: tuple[Label, ...]
    """The subjects' id, and the columns that the main table lacks."""
    outcome: Label
    of_subjects: tuple[Label, ...]
    """The arm, the region and the baseline columns."""


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes
    options: Reading
    expected: tuple[str, ...] = ()
    """Names and labels that the analysis asks for, which can tell one sheet or encoding."""
    used: tuple[str, ...] | None = None
    """The columns that the analysis looks at. None is all of them."""
    missing_codes: frozenset[str] = frozenset()
    id: Label = None
    joined: JoinedColumns | None = None
    """It is set for the file of `join`, to which the option `sheet` does not apply."""
    unpacked: int = 0
    """The bytes that its layers of compression have given, in all."""
    notes: list[NoteOrText] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    @property
    def is_large(self) -> bool:
        return len(self.content) > _SMALL

    def uses(self, name: object) -> bool:
        return self.used is None or spelling(str(name)) in map(spelling, self.used)

    def is_of_subjects(self, name: str) -> bool:
        return spelling(name) in ("usubjid", "subjid", "subject", spelling(str(self.id or "id")))

    def to_read(self, names: Sequence[str]) -> list[int]:
        """The places of the columns to read. All those of a small file can help in a message."""
        wanted = [k for k, name in enumerate(names) if self.uses(name)]
        if not self.is_large or not wanted:
            return list(range(len(names)))
        self.unread.extend(name for name in names if not self.uses(name))
        return wanted

    def fault(self, text: Text) -> InputError:
        return InputError(f"{self.path}" + text)

    def damaged(self, kind: str, error: object) -> InputError:
        if isinstance(error, MemoryError) or re.search("cannot allocate|vector memory", str(error)):
            raise MemoryError
        reason = str(error).strip().split("\n")[0].rstrip(".")[:200] or type(error).__name__
        return self.fault(f" is cut off or damaged: it cannot be read as {kind} ({reason}).")

    def note(self, text: Text, severity: Severity = "note") -> None:
        self.notes.append(Note(f"{self.path.name}: " + text, "data", severity))

    def check_size(self, rows: int, columns: int) -> None:
        limits.check_table_size(rows, columns, str(self.path))

    def check_unpacked(self, size: int) -> None:
        limits.check_file_size(self.unpacked + size, f"{self.path}, once unpacked,")


def apply_value_labels(
    table: pd.DataFrame, name: str, labels: dict[Any, str], source: Source
) -> None:
    """A column whose every value has its own label becomes categories, in the codes' order."""
    present = sorted(table[name].dropna().unique().tolist())
    present = [code for code in present if code != ""]
    named = {code: labels[code].strip() for code in present if labels.get(code, "").strip()}
    table.attrs.setdefault("codes", {})[name] = {x: plain(code) for code, x in named.items()}
    if named and len(set(named.values())) == len(present):
        table[name] = pd.Categorical(table[name].map(named), categories=list(named.values()))
    elif named and source.uses(name):
        source.note(
            f"column {name!r} is read as its codes, since its value labels "
            f"({listing(named.values(), 3)}) do not name each value."
            + advised(" Check that no code stands for missing.")
        )
