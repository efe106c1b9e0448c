"""The strings that stand for notes and messages outside the package.

Users get notes as real strings, from a result or from a table's `attrs`, and pickles store the
same strings. A record becomes a string as it leaves the package, and a record again as it returns.
No other code reads these strings' attributes.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import asdict

from mrct_rpy.notes.messages import Message
from mrct_rpy.notes.note import Kind, Note, NoteOrText, Severity


class MessageString(str):
    """A message's text, with the other fields of `Message` as its attributes."""

    flags: str
    in_plan: str
    finding: str
    advice: str

    def __new__(cls, text: str) -> MessageString:
        """Make a string that reads the same in every spelling, and holds no advice."""
        string = super().__new__(cls, text)
        # A pickle of an earlier release lacks some attributes, and so keeps these values.
        string.flags = string.in_plan = string.finding = str(text)
        string.advice = ""
        return string


class NoteString(MessageString):
    """A note as users get it: a string that also has a `kind`, a `severity` and a `heading`."""

    kind: Kind = ""
    severity: Severity = "note"

    @property
    def heading(self) -> str:
        """The word that a page shows before this note."""
        return Note(str(self), self.kind, self.severity).heading


def to_string(record: NoteOrText) -> str:
    """Return a string from which `to_record` can make the same note or message again."""
    if isinstance(record, str):
        return record
    if isinstance(record, Note):
        string_class: type[MessageString] = NoteString
        attributes = asdict(record.message) | {"kind": record.kind, "severity": record.severity}
    else:
        string_class = MessageString
        attributes = asdict(record)
    string = string_class(attributes.pop("text"))
    vars(string).update(attributes)
    return string


def to_strings(records: Iterable[NoteOrText]) -> list[str]:
    """Return notes as users get them: as strings that keep each note's fields as attributes."""
    return [to_string(record) for record in records]


def to_record(string: NoteOrText) -> NoteOrText:
    """Return the note or message that a string stands for, and anything else as it is."""
    if not isinstance(string, MessageString):
        return string
    message = Message(str(string), string.flags, string.in_plan, string.finding, string.advice)
    if isinstance(string, NoteString):
        return Note(message, string.kind, string.severity)
    return message
