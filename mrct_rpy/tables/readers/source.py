"""`Source`: a file being read, with the user's options and the notes made so far."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, Severity
from mrct_rpy.plan import Reading
from mrct_rpy.tables.cells import spelling

_SMALL = 4_000_000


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
    is_unpacked: bool = False
    notes: list[str] = field(default_factory=list)
    unread: list[str] = field(default_factory=list)

    @property
    def is_large(self) -> bool:
        return len(self.content) > _SMALL

    def uses(self, name: object) -> bool:
        return self.used is None or spelling(str(name)) in map(spelling, self.used)

    def to_read(self, names: Sequence[str]) -> list[int]:
        """The places of the columns to read. All those of a small file can help in a message."""
        wanted = [k for k, name in enumerate(names) if self.uses(name)]
        if not self.is_large or not wanted:
            return list(range(len(names)))
        self.unread.extend(name for name in names if not self.uses(name))
        return wanted

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.path}" + text)

    def damaged(self, kind: str, error: object) -> InputError:
        if isinstance(error, MemoryError) or re.search("cannot allocate|vector memory", str(error)):
            raise MemoryError
        reason = str(error).strip().split("\n")[0].rstrip(".")[:200] or type(error).__name__
        return self.fault(f" is cut off or damaged: it cannot be read as {kind} ({reason}).")

    def note(self, text: str, severity: Severity = "note") -> None:
        self.notes.append(Note(f"{self.path.name}: " + text, "data", severity))

    def check_size(self, rows: int, columns: int) -> None:
        limits.check_table_size(rows, columns, str(self.path))

    def check_unpacked(self, size: int) -> None:
        limits.check_file_size(size, f"{self.path}, once unpacked,")
