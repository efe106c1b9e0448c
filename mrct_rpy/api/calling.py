"""What every function that users call does first and last."""

import warnings
from collections.abc import Iterable

from mrct_rpy.errors import MrctWarning
from mrct_rpy.notes import Note


def raise_warnings(notes: Iterable[Note], stacklevel: int = 4) -> None:
    """The default level suits a function that has `with_keywords_checked`."""
    for note in notes:
        if note.severity == "warning":
            warnings.warn(note, MrctWarning, stacklevel=stacklevel)
