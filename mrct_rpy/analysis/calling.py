"""What every function that users call does first and last."""

from __future__ import annotations

import inspect
import platform
import warnings
from collections.abc import Iterable
from typing import Any, TypeVar

from mrct_rpy import r
from mrct_rpy.errors import MrctWarning
from mrct_rpy.notes import Caution
from mrct_rpy.plan import Reading
from mrct_rpy.tables.load import Inputs
from mrct_rpy.version import __version__

T = TypeVar("T")


def take(options: type[T], keywords: dict[str, Any]) -> T:
    """Remove the keywords that are this dataclass's fields, and make one of them."""
    names = [name for name in inspect.signature(options).parameters if name in keywords]
    return options(**{name: keywords.pop(name) for name in names})


def take_inputs(keywords: dict[str, Any]) -> Inputs:
    return Inputs(keywords.pop("data"), keywords.pop("join", None), take(Reading, keywords))


def raise_warnings(notes: Iterable[str], stacklevel: int = 4) -> None:
    """The default level suits a function that has `with_keywords_checked`."""
    for note in notes:
        if isinstance(note, Caution):
            warnings.warn(note, MrctWarning, stacklevel=stacklevel)


def software() -> tuple[tuple[str, str], ...]:
    return (("mrct-rpy", __version__), ("Python", platform.python_version()), *r.versions().items())
