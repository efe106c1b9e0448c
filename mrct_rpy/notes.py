"""Notes, and wording that names keywords in Python and flags in the command."""

from __future__ import annotations

import difflib
import json
import shlex
import unicodedata
import warnings
from collections.abc import Callable, Iterable
from typing import Literal, cast

from mrct_rpy.errors import MrctWarning

# `mrct run` takes these as flags, and a plan file has no key for them.
_NOT_IN_A_PLAN = "jobs", "scheduler", "checkpoint", "progress", "weight", "tau", "vague_sd"


class Message(str):
    """Text that names Python keywords, with twins for the command's `flags` and for use `in_plan`.

    Its `advice` to the analyst is kept apart from its `finding`, which is all a reviewer needs.
    Adding strings keeps each part; formatting into an f-string keeps only the whole text.
    """

    flags: str
    in_plan: str
    finding: str
    advice: str

    def __new__(cls, text: str, flags: str | None = None, in_plan: str | None = None) -> Message:
        message = super().__new__(cls, text)
        message.flags = with_flags(text) if flags is None else flags
        message.in_plan = with_keys(text) if in_plan is None else in_plan
        message.finding = getattr(text, "finding", str(text))
        message.advice = getattr(text, "advice", "")
        return message

    def __add__(self, other: str) -> Message:
        end = Message(other)
        whole = Message(f"{self}{other}", self.flags + end.flags, self.in_plan + end.in_plan)
        whole.finding, whole.advice = self.finding + end.finding, self.advice + end.advice
        return whole

    def __radd__(self, other: str) -> Message:
        return Message.__add__(Message(other), self)


def _reworded(text: str, rewrite: Callable[[str], str]) -> Message:
    """Rewrite every wording and part of a message."""
    old = Message(text)
    new = Message(rewrite(str(old)), rewrite(old.flags), rewrite(old.in_plan))
    new.finding = rewrite(old.finding)
    new.advice = rewrite(old.advice)
    return new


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
        # A note is one paragraph, even if it quotes an error of several lines.
        paragraph = _reworded(text, lambda part: part.replace("\n", " "))
        note = cast(Note, super().__new__(cls, paragraph))
        note.kind, note.severity, note.advice = kind, severity, note.advice.strip(": ")
        return note

    def after(self, start: str) -> Note:
        return Note(start + self, self.kind, self.severity)

    @property
    def heading(self) -> str:
        return "Note" if self.severity == "note" else "Warning"


def warning(text: str, kind: Kind = "") -> Note:
    return Note(text, kind, "warning")


def warn(text: str) -> None:
    """Warn at once about the way that an analysis was asked for. No result keeps the warning."""
    warnings.warn(MrctWarning(warning(text)), stacklevel=2)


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


def with_keys(text: str) -> str:
    """Return the text as it is shown to someone who runs a plan file."""
    return text.in_plan if isinstance(text, Message) else str(text)


def first_line(error: str) -> Message:
    """An error's cause, without the advice on its later lines."""
    wordings = error, with_flags(error), with_keys(error)
    return Message(*(text.partition("\n")[0] for text in wordings))


def keyword(name: str) -> Message:
    """An option's name: `r_seed` or `--r-seed`."""
    flag = "--" + name.replace("_", "-")
    return Message(name, flag, flag if name in _NOT_IN_A_PLAN else name)


def setting(**values: object) -> Message:
    """Options with their values: `treated='High Dose'` or `--treated 'High Dose'`."""
    return Message(
        ", ".join(f"{name}={value!r}" for name, value in values.items()),
        " ".join(_flag(name, value) for name, value in values.items()),
        " and ".join(_plan_line(name, value) for name, value in values.items()),
    )


def lasso_setting(**values: object) -> Message:
    """Settings of the adaptive lasso, which the command takes as plain flags."""
    inner = setting(**values)
    lines = ", ".join(_plan_line(name, value) for name, value in values.items())
    return Message(
        f"selector=mrct.AdaptiveLasso({inner})", inner.flags, f"selector = {{ {lines} }}"
    )


def _plan_line(name: str, value: object) -> str:
    if name in _NOT_IN_A_PLAN:
        return _flag(name, value)
    # JSON writes text, numbers, booleans and lists as TOML does.
    return f"{name} = {json.dumps(value, ensure_ascii=False, default=_plain_label)}"


def _plain_label(label: object) -> object:
    """Return a NumPy number as a Python number, and any other label as its text."""
    return label.item() if hasattr(label, "item") else str(label)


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
