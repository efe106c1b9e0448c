"""`Message`: text that spells an option as a keyword, as a flag, and as a plan's key."""

from __future__ import annotations

import string
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NoReturn


@dataclass(frozen=True, eq=False)
class Message:
    """Text for the user, in the spelling of each way to run an analysis.

    Build one with `message`, or add it to a string. Two are equal if their `text` is equal.
    """

    text: str
    """The whole text, which names options as Python's keywords."""
    flags: str
    """The whole text, which names options as the command's flags."""
    in_plan: str
    """The whole text, which names options as the keys of a plan file."""
    finding: str
    """The part of `text` that says what is so. A reviewer needs only this part."""
    advice: str
    """The part of `text` that tells the analyst what to do."""

    def rewritten(self, rewrite: Callable[[str], str]) -> Message:
        """Return this message with `rewrite` applied to every spelling and part."""
        return Message(
            text=rewrite(self.text),
            flags=rewrite(self.flags),
            in_plan=rewrite(self.in_plan),
            finding=rewrite(self.finding),
            advice=rewrite(self.advice),
        )

    def __add__(self, other: Text) -> Message:
        ending = as_message(other)
        return Message(
            text=self.text + ending.text,
            flags=self.flags + ending.flags,
            in_plan=self.in_plan + ending.in_plan,
            finding=self.finding + ending.finding,
            advice=self.advice + ending.advice,
        )

    def __radd__(self, other: str) -> Message:
        return as_message(other) + self

    def __eq__(self, other: object) -> bool:
        if isinstance(other, Message | str):
            return self.text == str(other)
        return NotImplemented

    def __hash__(self) -> int:
        return hash(self.text)

    def __bool__(self) -> bool:
        return bool(self.text)

    def __str__(self) -> str:
        return self.text

    def __format__(self, format_spec: str) -> NoReturn:
        raise TypeError("An f-string would keep only one spelling of a Message. Use `message`.")


Text = str | Message
"""Text for the user. A plain string reads the same in every spelling, and holds no advice."""


def spelled(text: str, *, flags: str, in_plan: str) -> Message:
    """Return a message with no advice, from its text for Python, the command and a plan file."""
    return Message(text=text, flags=flags, in_plan=in_plan, finding=text, advice="")


def as_message(text: Text) -> Message:
    """Return a message as it is, and a plain string as a message."""
    if isinstance(text, Message):
        return text
    return spelled(text, flags=text, in_plan=text)


def message(template: str, /, **values: object) -> Message:
    """Fill a template's named fields in each spelling, as `str.format` would fill them in one.

    The template must be a literal. Pass the user's text as a value, since it can hold braces.
    A value that is a `Message` takes no conversion, such as `!r`, and no format.

    >>> from mrct_rpy.notes import keyword
    >>> message("Column {name!r} needs {option}.", name="AGE", option=keyword("r_seed")).flags
    "Column 'AGE' needs --r-seed."
    """
    formatter = string.Formatter()
    filled = as_message("")
    for literal, field_name, format_spec, conversion in formatter.parse(template):
        filled += literal
        if field_name is None:
            continue
        value = values[field_name]
        if not isinstance(value, Message):
            filled += format(formatter.convert_field(value, conversion), format_spec or "")
        elif conversion or format_spec:
            raise TypeError(f"Field {field_name!r} is a Message, which cannot be formatted.")
        else:
            filled += value
    return filled


def advised(text: Text) -> Message:
    """Mark text as advice to the analyst, which a table filed for reviewers leaves out."""
    advice = as_message(text)
    return replace(advice, finding="", advice=advice.text)


def first_line(error: Text) -> Message:
    """Return an error's cause, without the advice on its later lines."""
    line = as_message(error).rewritten(lambda text: text.partition("\n")[0])
    return spelled(line.text, flags=line.flags, in_plan=line.in_plan)
