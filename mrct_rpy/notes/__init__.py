"""What the package says to its user: messages, notes, and the phrases that they are made of."""

from mrct_rpy.notes.messages import Message, Text, advised, as_message, first_line, message, spelled
from mrct_rpy.notes.note import (
    Kind,
    Note,
    NoteOrText,
    Severity,
    as_filed,
    as_shown,
    message_of,
    noted,
    warning,
    warnings_first,
    with_flags,
    with_keys,
)
from mrct_rpy.notes.options import keyword, lasso_setting, setting
from mrct_rpy.notes.phrases import count, display_width, joined, listing, nearest, printable

__all__ = [
    "Kind",
    "Message",
    "Note",
    "NoteOrText",
    "Severity",
    "Text",
    "advised",
    "as_filed",
    "as_message",
    "as_shown",
    "count",
    "display_width",
    "first_line",
    "joined",
    "keyword",
    "lasso_setting",
    "listing",
    "message",
    "message_of",
    "nearest",
    "noted",
    "printable",
    "setting",
    "spelled",
    "warning",
    "warnings_first",
    "with_flags",
    "with_keys",
]
