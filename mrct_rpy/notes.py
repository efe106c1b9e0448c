"""Notes, and wording that names keywords in Python and flags in the command."""

from __future__ import annotations

import difflib
import shlex
import unicodedata
from collections.abc import Iterable
from typing import Literal, cast


class Message(str):
    """Text that names Python keywords, with a twin that names the command's `flags`.

    Its `advice` to the analyst is kept apart from its `finding`, which is all a reviewer needs.
    Adding strings keeps each part; formatting into an f-string keeps only the whole text.
    """

    flags: str
    finding: str
    advice: str

    def __new__(cls, text: str, flags: str | None = None) -> Message:
        message = super().__new__(cls, text)
        message.flags = with_flags(text) if flags is None else flags
        message.finding = getattr(text, "finding", str(text))
        message.advice = getattr(text, "advice", "")
        return message

    def __add__(self, other: str) -> Message:
        whole, end = Message(f"{self}{other}", self.flags + with_flags(other)), Message(other)
        whole.finding, whole.advice = self.finding + end.finding, self.advice + end.advice
        return whole

    def __radd__(self, other: str) -> Message:
        return Message.__add__(Message(other), self)


def advised(text: str) -> Message:
    """The part of a note that tells the analyst what to do."""
    message = Message(text)
    message.finding, message.advice = "", str(text)
    return message


Kind = Literal["", "data", "plan", "fit", "sample", "imputation", "replicates", "borrowing", "log"]
"""What a note is about. Those of the "fit" are its remedies. A "log" bears on no figure."""

Severity = Literal["warning", "alert", "note"]
"""A warning puts a figure in doubt, and is raised. An alert concerns a method: it is only shown."""


class Note(Message):
    """What a reader must know. It is its own text, so users can treat it as any string."""

    kind: Kind
    severity: Severity

    def __new__(cls, text: str, kind: Kind = "", severity: Severity = "note") -> Note:
        note = cast(Note, super().__new__(cls, text))
        note.kind, note.severity, note.advice = kind, severity, note.advice.strip(": ")
        return note

    def after(self, start: str) -> Note:
        return Note(start + self, self.kind, self.severity)

    @property
    def heading(self) -> str:
        return "Note" if self.severity == "note" else "Warning"


def warning(text: str, kind: Kind = "") -> Note:
    return Note(text, kind, "warning")


def noted(kind: Kind, texts: Iterable[str]) -> list[Note]:
    """As notes of this kind, unless they are logs. Plain text is of the least severity."""
    own = (text if isinstance(text, Note) else Note(text) for text in texts)
    return [note if note.kind == "log" else Note(note, kind, note.severity) for note in own]


def as_filed(notes: Iterable[Note]) -> list[Note]:
    """Each finding that bears on a figure, without its advice to the analyst."""
    return [Note(x.finding, x.kind, x.severity) for x in as_shown(notes) if x.kind != "log"]


def warnings_first(notes: Iterable[Note]) -> list[Note]:
    return sorted(notes, key=lambda note: note.severity != "warning")


def as_shown(notes: Iterable[Note]) -> list[Note]:
    """A page shows an alert as a warning, and so before the plain notes."""
    return sorted(notes, key=lambda note: note.severity == "note")


def with_flags(text: str) -> str:
    """The text as the command shows it."""
    return text.flags if isinstance(text, Message) else str(text)


def first_line(error: str) -> Message:
    """An error's cause, without the advice on its later lines."""
    return Message(*(text.split("\n")[0] for text in (error, with_flags(error))))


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


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot drive the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def display_width(text: str) -> int:
    """Terminal cells: two for a Japanese or Chinese character, none for a combining accent."""
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
        if not unicodedata.combining(c)
    )
