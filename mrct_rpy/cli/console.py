"""How the commands word their messages. It imports nothing that is slow to load."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from mrct_rpy.errors import MrctWarning
from mrct_rpy.notes import NoteOrText, printable, with_flags, with_keys

_NAMES_KEYS = "names keys"


def wording(text: NoteOrText) -> str:
    """Name options as the user gave them: as a plan's keys, or else as flags."""
    is_about_plan = click.get_current_context().meta.get(_NAMES_KEYS)
    return with_keys(text) if is_about_plan else with_flags(text)


def name_keys_from_now_on() -> None:
    """Make the rest of this command's messages name a plan's keys."""
    click.get_current_context().meta[_NAMES_KEYS] = True


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print the package's warnings on standard error, without Python's file and line."""
    show_others = warnings.showwarning

    def show(message: Warning | str, *place: Any, **more: Any) -> None:
        if not isinstance(message, MrctWarning):
            show_others(message, *place, **more)
            return
        with suppress(OSError):  # A closed stream must not cost the result.
            click.echo(f"Warning: {printable(wording(message.message))}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("default", MrctWarning)
        warnings.showwarning = show
        yield
