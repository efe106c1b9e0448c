"""How the commands word and print their messages. It imports nothing that is slow to load."""

import errno
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from mrct_rpy.errors import MrctWarning
from mrct_rpy.notes import NoteOrText, printable, with_flags, with_keys

# The keys under which the running command's context keeps its state.
_NAMES_KEYS = "names keys"
_PRINTING_ERROR = "unprinted"


def say(text: str, *, err: bool = False) -> None:
    """Print text, on standard error if `err` is true.

    A failure is kept for `check_all_was_printed`, so that the command still saves its files.
    """
    try:
        click.echo(text, err=err)
    except OSError as error:
        click.get_current_context().meta[_PRINTING_ERROR] = error


def check_all_was_printed(ctx: click.Context) -> None:
    """Raise an `OSError` if standard output is closed, or if `say` could not print."""
    if sys.stdout is None:
        raise OSError(errno.EBADF, "it is closed")
    if _PRINTING_ERROR in ctx.meta:
        raise ctx.meta[_PRINTING_ERROR]


def wording(text: NoteOrText) -> str:
    """Return text that names options as the user gave them: as a plan's keys, or else as flags."""
    is_about_plan = click.get_current_context().meta.get(_NAMES_KEYS)
    return with_keys(text) if is_about_plan else with_flags(text)


def name_keys_from_now_on() -> None:
    """Make this command's further messages spell options as keys of a plan file, not as flags."""
    click.get_current_context().meta[_NAMES_KEYS] = True


@contextmanager
def showing_warnings() -> Iterator[None]:
    """Print the package's warnings on standard error, without Python's file and line."""
    show_other_warning = warnings.showwarning

    def show(message: Warning | str, *arguments: Any, **keywords: Any) -> None:
        if not isinstance(message, MrctWarning):
            show_other_warning(message, *arguments, **keywords)
            return
        with suppress(OSError):  # A closed stream must not cost the result.
            click.echo(f"Warning: {printable(wording(message.message))}", err=True)

    with warnings.catch_warnings():
        warnings.simplefilter("default", MrctWarning)
        warnings.showwarning = show
        yield
