"""What every function that users call does first and last."""

import warnings
from collections.abc import Iterable
from typing import Any

from mrct_rpy.errors import MrctWarning
from mrct_rpy.notes import Note
from mrct_rpy.plan import Reading
from mrct_rpy.plan.keywords import take
from mrct_rpy.tables.load import Inputs


def take_inputs(keywords: dict[str, Any]) -> Inputs:
    return Inputs(keywords.pop("data"), keywords.pop("join", None), take(Reading, keywords))


def raise_warnings(notes: Iterable[Note], stacklevel: int = 4) -> None:
    """The default level suits a function that has `with_keywords_checked`."""
    for note in notes:
        if note.severity == "warning":
            warnings.warn(note, MrctWarning, stacklevel=stacklevel)
