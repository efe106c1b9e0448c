"""`Source`: a file being read, with the user's options and the notes made so far."""

from dataclasses import dataclass, field
from pathlib import Path

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.plan import Reading


@dataclass(frozen=True)
class Source:
    path: Path
    content: bytes
    options: Reading
    expected: tuple[str, ...] = ()
    """Names and labels that the analysis asks for, which can tell one sheet or encoding."""
    notes: list[str] = field(default_factory=list)

    def fault(self, text: str) -> InputError:
        return InputError(f"{self.path}" + text)

    def damaged(self, kind: str, error: object) -> InputError:
        reason = str(error).strip().split("\n")[0].rstrip(".")[:200] or type(error).__name__
        return self.fault(f" is cut off or damaged: it cannot be read as {kind} ({reason}).")

    def note(self, text: str) -> None:
        self.notes.append(f"{self.path.name}: " + text)

    def check_size(self, rows: int, columns: int) -> None:
        limits.check_table_size(rows, columns, str(self.path))

    def check_unpacked(self, size: int) -> None:
        limits.check_file_size(size, f"{self.path}, once unpacked,")
