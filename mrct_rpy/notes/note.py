"""`Note`: what the reader of a result must know, and the orders in which notes are shown."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal, NoReturn

from mrct_rpy.notes.messages import Message, Text, as_message

Kind = Literal["", "data", "plan", "fit", "sample", "imputation", "replicates", "borrowing", "log"]
"""What a note is about. Those of the "fit" are its remedies. A "log" bears on no figure."""

Severity = Literal["warning", "alert", "note"]
"""A warning puts a figure in doubt, and is raised. An alert concerns a method: it is only shown."""


@dataclass(frozen=True, eq=False, init=False)
class Note:
    """One paragraph that a result keeps for its reader. Two are equal if their text is equal."""

    message: Message
    kind: Kind
    severity: Severity

    def __init__(self, message: Text, kind: Kind = "", severity: Severity = "note") -> None:
        # A note is one paragraph, even if it quotes an error of several lines.
        paragraph = as_message(message).rewritten(lambda text: text.replace("\n", " "))
        paragraph = replace(paragraph, advice=paragraph.advice.strip(": "))
        object.__setattr__(self, "message", paragraph)
        object.__setattr__(self, "kind", kind)
        object.__setattr__(self, "severity", severity)

    @property
    def text(self) -> str:
        """The whole text, which names options as Python's keywords."""
        return self.message.text

    @property
    def heading(self) -> str:
        """The word that a page shows before this note."""
        return "Note" if self.severity == "note" else "Warning"

    def after(self, start: str) -> Note:
        """Return this note with `start` before its text."""
        return Note(start + self.message, self.kind, self.severity)

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Note | Message | str):
            return self.text == str(other)
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self.text)

    def __str__(self) -> str:
        return self.text

    def __format__(self, format_spec: str) -> NoReturn:
        raise TypeError("An f-string would keep only one spelling of a Note. Use `Note.after`.")


NoteOrText = Note | Text
"""A note, or text that `noted` will make into a note of the least severity."""


def warning(text: Text, kind: Kind = "") -> Note:
    """Return a note that puts a figure in doubt."""
    return Note(text, kind, "warning")


def noted(kind: Kind, texts: Iterable[NoteOrText]) -> list[Note]:
    """Return each text as a note of this kind. A note keeps its severity, and a "log" its kind."""
    notes = []
    for text in texts:
        if not isinstance(text, Note):
            notes.append(Note(text, kind))
        elif text.kind == "log":
            notes.append(text)
        else:
            notes.append(Note(text.message, kind, text.severity))
    return notes


def warnings_first(notes: Iterable[Note]) -> list[Note]:
    """Return the warnings and then the other notes, with each group in its order."""
    return sorted(notes, key=lambda note: note.severity != "warning")


def as_shown(notes: Iterable[Note]) -> list[Note]:
    """Return the notes in a page's order: warnings and alerts, and then the plain notes."""
    return sorted(notes, key=lambda note: note.severity == "note")


def as_filed(notes: Iterable[Note]) -> list[Note]:
    """Return the notes for a table that is filed for reviewers, with warnings and alerts first.

    Advice to the analyst is left out, and so are the "log" notes, which bear on no figure.
    """
    return [
        Note(note.message.finding, note.kind, note.severity)
        for note in as_shown(notes)
        if note.kind != "log"
    ]


def message_of(text: NoteOrText) -> Message:
    """Return a note's message, or any other text as a message."""
    return text.message if isinstance(text, Note) else as_message(text)


def with_flags(text: NoteOrText) -> str:
    """Return the text as it is shown to someone who gives flags to the command."""
    return message_of(text).flags


def with_keys(text: NoteOrText) -> str:
    """Return the text as it is shown to someone who runs a plan file."""
    return message_of(text).in_plan
