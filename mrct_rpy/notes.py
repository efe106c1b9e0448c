"""The wording of errors and notes, which name keywords in Python and flags in the command."""

from __future__ import annotations

import difflib
import shlex
from collections.abc import Iterable


class Message(str):
    """Text that names Python keywords, with a twin that names the command's flags.

    Adding strings keeps both wordings; formatting into an f-string keeps only the first.
    """

    flags: str

    def __new__(cls, text: str, flags: str | None = None) -> Message:
        message = super().__new__(cls, text)
        message.flags = with_flags(text) if flags is None else flags
        return message

    def __add__(self, other: str) -> Message:
        return Message(f"{self}{other}", self.flags + with_flags(other))

    def __radd__(self, other: str) -> Message:
        return Message(f"{other}{self}", with_flags(other) + self.flags)


class Caution(Message):
    """A note so serious that it is also raised as an `MrctWarning`."""


class Alert(Message):
    """A note that the summary shows as a warning. It concerns the method, so it is not raised."""


def with_flags(text: str) -> str:
    """The text as the command shows it."""
    return text.flags if isinstance(text, Message) else str(text)


def keyword(name: str) -> Message:
    """An option's name: `r_seed` or `--r-seed`."""
    return Message(name, "--" + name.replace("_", "-"))


def setting(**values: object) -> Message:
    """Options with their values: `treated='High Dose'` or `--treated 'High Dose'`."""
    return Message(
        ", ".join(f"{name}={value!r}" for name, value in values.items()),
        " ".join(_flag(name, value) for name, value in values.items()),
    )


def lasso_setting(**values: object) -> Message:
    """Settings of the adaptive lasso, which the command takes as plain flags."""
    inner = setting(**values)
    return Message(f"selector=mrct.AdaptiveLasso({inner})", inner.flags)


def _flag(name: str, value: object) -> str:
    flag = keyword(name).flags
    if value is True:
        return flag
    if value is False:
        return "--no-" + flag.removeprefix("--")
    values = value if isinstance(value, list) else [value]
    return " ".join(f"{flag} {shlex.quote(str(each))}" for each in values)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quoted items, cut off after `most`."""
    return joined(map(repr, items), most, ", ")


def joined(phrases: Iterable[str], most: int = 12, separator: str = "; ") -> str:
    """Phrases as they are, cut off after `most`."""
    shown = list(phrases)
    rest = f" and {len(shown) - most:,} more" if len(shown) > most else ""
    return separator.join(shown[:most]) + rest


def count(number: int, noun: str) -> str:
    """`1 row`, `1,200 rows`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def nearest(wanted: object, choices: Iterable[object]) -> str:
    """A sentence that offers the closest choice, or nothing when none is close."""
    by_text = {str(choice).casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(wanted).casefold(), by_text, n=1)
    return f" Did you mean {by_text[close[0]]!r}?" if close else ""
