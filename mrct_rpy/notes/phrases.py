"""Small pieces of plain wording: lists, counts and suggestions, and text in a terminal."""

import difflib
import unicodedata
from collections.abc import Iterable

_MOST_LISTED = 12
_CONTROL_CATEGORY = "Cc"
_DOUBLE_WIDTHS = ("W", "F")  # Unicode's "wide" and "fullwidth".


def listing(items: Iterable[object], most: int = _MOST_LISTED) -> str:
    """List the first `most` items, with text in quotes, and say how many more there are."""
    return joined(map(repr, items), most, ", ")


def joined(phrases: Iterable[str], most: int = _MOST_LISTED, separator: str = "; ") -> str:
    """Join the first `most` phrases as they are, and say how many more there are."""
    all_phrases = list(phrases)
    shown = separator.join(all_phrases[:most])
    n_hidden = len(all_phrases) - most
    if n_hidden > 0:
        return f"{shown} and {n_hidden:,} more"
    return shown


def count(number: int, noun: str) -> str:
    """Write a number with its noun, such as "1 row" or "1,200 rows"."""
    if number == 1:
        return f"{number:,} {noun}"
    return f"{number:,} {noun}s"


def nearest(wanted: object, choices: Iterable[object]) -> str:
    """Return a space and a sentence that offers the closest choice, or "" if none is close."""
    choices_by_text = {str(choice).casefold(): choice for choice in choices}
    matches = difflib.get_close_matches(str(wanted).casefold(), choices_by_text, n=1)
    if not matches:
        return ""
    return f" Did you mean {choices_by_text[matches[0]]!r}?"


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot drive the terminal."""
    characters = []
    for character in text:
        if unicodedata.category(character) == _CONTROL_CATEGORY:
            characters.append(repr(character).strip("'"))
        else:
            characters.append(character)
    return "".join(characters)


def display_width(text: str) -> int:
    """Count terminal cells: two for a Japanese or Chinese character, none for a combining mark."""
    width = 0
    for character in text:
        if unicodedata.combining(character):
            continue
        width += 2 if unicodedata.east_asian_width(character) in _DOUBLE_WIDTHS else 1
    return width
