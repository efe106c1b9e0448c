"""Reads a plan file's text as TOML, and names the slips of typing in it, each with its line."""

import re
import sys
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mrct_rpy.errors import InputError
from mrct_rpy.notes import listing

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

FILE_KEYS = ("data", "join")
"""The keys of a plan whose values are paths."""

_BACKSLASH_ADVICE = (
    "Between double quotes, a backslash changes the letter after it. Write a path with forward "
    "slashes, or put it in single quotes."
)
_HEADING_ADVICE = "Head each analysis with [[analysis]], in small letters and two brackets."
_CURLY_QUOTES = "\u2018\u2019\u201a\u201c\u201d\u201e\u300c\u300d\u300e\u300f"
_JAPANESE_PUNCTUATION = "\u3001\u3002\u3010\u3011"
_FULL_WIDTH_SPACE = "\u3000"
_UTF_16_MARKS = (b"\xff\xfe", b"\xfe\xff")
_LONGEST_LINE_SHOWN = 200

_TEXT_OR_COMMENT = re.compile(r""""(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*""")
_HEADING = re.compile(r"\s*\[+\s*analys[ie]s\s*\]+", re.IGNORECASE)
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f]")
# A tab or a new line may be meant, unless it follows a drive or stands inside a file's name.
_DAMAGED_PATH = re.compile(
    r"\b[A-Z]:[\t\n][a-z]|[\x08\x0c\r][a-z]|\w[\t\n][a-z][\w-]*\.[A-Za-z]\w{0,7}\b(?!\.\w)"
)
_UNCLOSED_TEXT = re.compile(r"(Illegal|Found invalid) character '\\[nr]'")
# A condition with < or >, whose number has a full-width digit or point, or a special minus sign.
_WIDE_BOUND = re.compile(r"[^=<>]*[<>]=?[^=]*[\uff10-\uff19\uff0d\uff0e\u2212][^=]*")
# The full-width forms of = ! < and >, and the single signs for "at most", "at least" and "not".
_WIDE_SIGNS = "\uff1d\uff01\uff1c\uff1e\u2264\u2265\u2266\u2267\u2260"
# A label or a column's name may hold such a sign, so only the condition's own sign is looked at.
_WIDE_CONDITION = re.compile(
    rf"[^=<>]*(?:[{_WIDE_SIGNS}][^=<>]*$|[\uff01\uff1c\uff1e]=|[!<>]\uff1d)"
)
# A word with no quotes stands where a value should, and the word is neither true nor false.
_UNQUOTED_TEXT = re.compile(r"[=,\[]\s*(?!true\b|false\b)[^\W\d]")


@dataclass(frozen=True)
class PlanText:
    """A plan file as it was typed."""

    path: Path
    text: str

    @classmethod
    def read(cls, path: Path) -> "PlanText":
        """Read a file as UTF-8, or as UTF-16 if it starts with that encoding's byte-order mark."""
        try:
            content = path.read_bytes()
            encoding = "utf-16" if content.startswith(_UTF_16_MARKS) else "utf-8-sig"
            return cls(path, content.decode(encoding))
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.") from None
        except UnicodeError:
            raise InputError(f"Plan {path} is not UTF-8 text. Save it as UTF-8.") from None

    @property
    def lines(self) -> list[str]:
        """The lines without their endings, divided as the TOML parser divides them."""
        return [line.removesuffix("\r") for line in self.text.split("\n")]

    def parse(self) -> dict[str, Any]:
        """Return the plan's keys. A known typing mistake is refused, even if it is valid TOML."""
        try:
            keys = tomllib.loads(self.text)
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            raise self._syntax_error(str(error)) from None
        self._check_headings(keys)
        for table in tables_of(keys):
            self._check_paths(table)
            self._check_conditions(table)
        return keys

    def damaged_headings(self, keys: dict[str, Any]) -> Iterator[str]:
        """Yield a warning for each title or footer in which a Windows path lost its backslash."""
        for name in ("title", "header", "footer"):
            value = keys.get(name)
            if isinstance(value, str) and _DAMAGED_PATH.search(value):
                problem = f"{name} seems to hold a Windows path."
                yield self._describe_slip(problem, self._line_of(name, value), _BACKSLASH_ADVICE)

    def _syntax_error(self, reason: str) -> InputError:
        """Return an error with the parser's reason, the faulty line, and advice on that line."""
        reason = _UNCLOSED_TEXT.sub("The line ends too early", reason)
        place = re.search(r"\(at line (\d+), column \d+\)$", reason)
        last_line_number = self.text.rstrip().count("\n") + 1
        # When the parser names no line, the fault is at the end of the document.
        line_number = int(place[1]) if place else last_line_number
        error_lines = [
            f"Plan {self.path} is not valid TOML: {reason}.",
            self._quote_line(line_number),
            *_advice_on(self.lines[line_number - 1]),
        ]
        return InputError("\n".join(error_lines))

    def _check_headings(self, keys: dict[str, Any]) -> None:
        """Refuse a heading such as [analysis] or [[Analyses]], where [[analysis]] was meant."""
        for name, value in keys.items():
            is_right = name == "analysis" and _is_list_of_tables(value)
            if name.casefold() in ("analysis", "analyses") and not is_right:
                line_number = self._first_line_with(rf"^\s*\[*\s*{name}\s*[\]=]")
                raise InputError(
                    self._describe_slip("a heading is wrong.", line_number, _HEADING_ADVICE)
                )

    def _check_paths(self, table: dict[str, Any]) -> None:
        """Refuse a path in which TOML read a backslash and a letter as a control character."""
        for name in FILE_KEYS:
            value = table.get(name)
            if isinstance(value, str) and _CONTROL_CHARACTER.search(value):
                problem = f"the path in {name} would be misread."
                line_number = self._line_of(name, value)
                raise InputError(self._describe_slip(problem, line_number, _BACKSLASH_ADVICE))

    def _check_conditions(self, table: dict[str, Any]) -> None:
        """Refuse a condition in `where` whose sign or number is not in half-width characters."""
        where = table.get("where")
        conditions = where if isinstance(where, list) else [where]
        for condition in conditions:
            if not isinstance(condition, str):
                continue
            if _WIDE_CONDITION.match(condition):
                problem = "a condition in where has a full-width or special sign."
                advice = "Type one of =, !=, <, <=, > and >= in half-width characters."
            elif _WIDE_BOUND.fullmatch(condition):
                problem = "a condition in where has a full-width or special character in a number."
                advice = "Type the digits, the point and any minus sign in half-width characters."
            else:
                continue
            line_number = self._first_line_with(rf"^(?!\s*#).*{re.escape(condition)}")
            raise InputError(self._describe_slip(problem, line_number, advice))

    def _line_of(self, name: str, value: str) -> int | None:
        """Return the number of the line that gives this key this value."""
        for line_number, line in enumerate(self.lines, start=1):
            try:
                if tomllib.loads(line).get(name) == value:
                    return line_number
            except tomllib.TOMLDecodeError:  # The line is a part of a longer value.
                continue
        return self._first_line_with(rf"^[^#]*\b{name}\s*=")

    def _first_line_with(self, pattern: str) -> int | None:
        """Return the number of the first line that matches a regular expression, if any does."""
        for line_number, line in enumerate(self.lines, start=1):
            if re.search(pattern, line):
                return line_number
        return None

    def _describe_slip(self, problem: str, line_number: int | None, advice: str) -> str:
        """Return the problem, the faulty line if its number is known, and the advice."""
        text_lines = [f"In plan {self.path}: {problem}"]
        if line_number is not None:
            text_lines.append(self._quote_line(line_number))
        text_lines.append(advice)
        return "\n".join(text_lines)

    def _quote_line(self, line_number: int) -> str:
        """Return one line of the plan after its number, cut short if the line is very long."""
        line = self.lines[line_number - 1].strip(" \t").expandtabs(1)
        return f"  Line {line_number}: {line[:_LONGEST_LINE_SHOWN]}"


def tables_of(keys: dict[str, Any]) -> list[dict[str, Any]]:
    """Return a plan's TOML tables: the top-level keys, and then those of each `[[analysis]]`."""
    return [keys, *keys.get("analysis", [])]


def _is_list_of_tables(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def _advice_on(line: str) -> list[str]:
    """Return a sentence for each known slip in a line that is not valid TOML."""
    # Quoted text and comments may hold any character, so they are removed before the checks.
    syntax = _TEXT_OR_COMMENT.sub("", line)
    characters = list(dict.fromkeys(syntax))
    advice = []
    if "\\" in syntax or re.search(r'"[^"]*\\', line):
        advice.append(_BACKSLASH_ADVICE)
    if any(character in _CURLY_QUOTES for character in characters):
        advice.append('The line has curly quotes. Type straight quotes (") in their place.')
    if _FULL_WIDTH_SPACE in characters:
        advice.append("The line has a full-width space. Type an ordinary space in its place.")
    if any(_is_invisible(character) for character in characters):
        advice.append("The line has a no-break space or an invisible character. Type it again.")
    wide = [character for character in characters if _is_full_width(character)]
    if wide:
        advice.append(f"The line has full-width characters: {listing(wide)}. Type them half-width.")
    if re.search(r"\b(True|False|TRUE|FALSE)\b", syntax):
        advice.append("Write true and false in small letters.")
    if _HEADING.match(line):
        advice.append(_HEADING_ADVICE)
    if not advice and _UNQUOTED_TEXT.search(syntax.lstrip("[")):
        advice.append('Put text between straight quotes ("), as in target = "JPN".')
    return advice


def _is_invisible(character: str) -> bool:
    """Say whether a character is an unusual space or a formatting mark."""
    # A full-width space has its own advice.
    if character in (" ", _FULL_WIDTH_SPACE):
        return False
    return unicodedata.category(character) in ("Zs", "Cf")


def _is_full_width(character: str) -> bool:
    """Say whether a character is a full-width form of ASCII, or Japanese punctuation."""
    return "\uff01" <= character <= "\uff5e" or character in _JAPANESE_PUNCTUATION
