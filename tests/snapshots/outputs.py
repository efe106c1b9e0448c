"""Turns each output of a result into text that is the same on every machine."""

import base64
import html
import json
import re
from pathlib import Path

import openpyxl

from mrct_rpy import r
from tests.processes import ROOT

# A whole function of R at the top level of a file, with the comment above it.
R_FUNCTION = re.compile(r"(?ms)(?:^#[^\n]*\n)*^(\w+) <- function[^\n]*(?:\n  +[^\n]*|\n)*?^}\n+")
SHIPPED_FUNCTIONS = {
    name
    for path in (ROOT / "r_scripts").glob("*.R")
    for name in re.findall(r"(?m)^(\w+) <- function", path.read_text("utf-8"))
}


def saved_text(result, name, **keywords):
    """Save a result in the working folder, and return the text of the file."""
    path = Path(name)
    result.save(path, **keywords)
    return without_machine(READERS[path.suffix](path))


def without_machine(text):
    """Replace the folder, the hashes and the versions of software by placeholders."""
    text = text.replace(str(Path.cwd()), "<folder>")
    text = re.sub(r"\b[0-9a-f]{64}\b", "<hash>", text)
    for version in sorted(r.software().values(), key=len, reverse=True):
        text = re.sub(rf"(?<![\w.]){re.escape(version)}(?!\.?\w)", "<version>", text)
    return text


def rounded(text):
    """Keep five digits of each number, since the last of sixteen depend on the processor."""

    def shortened(match):
        number = float(match[0])
        # The first rounding puts an exact half, with or without an error in it, on one side.
        return "0" if abs(number) < 1e-9 else f"{float(f'{number:.9g}'):.5g}"

    return re.sub(r"(?<![\w.])-?\d+(\.\d+(e[-+]\d+)?|e-\d+)(?![\w.])", shortened, text)


def plain(path):
    return path.read_text("utf-8-sig")


def holds_mappings(value):
    """Say whether this is a list of mappings, or of pairs that hold them."""
    if not (isinstance(value, list) and value):
        return False
    items = value[0] if isinstance(value[0], list) else value
    return any(isinstance(item, dict) for item in items)


def json_text(path):
    """Write a line for each key, but keep each list on one line."""

    def lines(value, indent):
        if holds_mappings(value):
            value = dict(enumerate(value))
        is_nested = isinstance(value, dict) and any(
            isinstance(item, dict | list) for item in value.values()
        )
        if not is_nested:
            return " " + json.dumps(value, ensure_ascii=False)
        return "".join(
            f"\n{indent}{key}:{lines(item, indent + ' ')}" for key, item in value.items()
        )

    return rounded(lines(json.loads(plain(path)), ""))


def workbook_text(path):
    lines = []
    for sheet in openpyxl.load_workbook(path):
        lines.append(f"[{sheet.title}]")
        for row in sheet.values:
            lines.append(" | ".join("" if cell is None else str(cell) for cell in row))
    return rounded("\n".join(lines))


def picture_text(svg):
    """Return the words of a picture, whether they are text or outlines with a comment."""
    words = re.findall(r"<text[^>]*>([^<]*)</text>|<!-- (.*?) -->", svg)
    return " | ".join(html.unescape(text or comment) for text, comment in words)


def html_markup(path):
    def words_of(match):
        return picture_text(base64.b64decode(match[1]).decode())

    page = re.sub(r"data:image/svg\+xml;base64,([^\"]*)", words_of, plain(path))
    return re.sub(r"(<(?:p|tr|img|h2)\b)", r"\n\1", page)


def html_text(path):
    body = html_markup(path).partition("<body>")[2]
    body = re.sub(r'<img alt="([^"]*)" src="([^"]*)">', r"[\1: \2]", body)
    return re.sub(r"<[^<>]*>", "", re.sub(r"</t[dh]>", " | ", body))


def rtf_markup(path):
    return re.sub(r"(?s)\{\\pict.*?\}", "[picture]", plain(path))


def rtf_text(path):
    text = re.sub(r"\\cell\b", " |", rtf_markup(path))
    text = re.sub(r"\\u(-?\d+)\?", lambda match: chr(int(match[1]) % 65536), text)
    return re.sub(r"\n+", "\n", re.sub(r"\\[a-z]+-?\d*|[{}]", "", text))


def script_text(path):
    """Leave out the functions that are copied from `r_scripts/`, which are source code."""

    def unless_shipped(match):
        return "" if match[1] in SHIPPED_FUNCTIONS else match[0]

    return rounded(R_FUNCTION.sub(unless_shipped, plain(path)))


READERS = {
    ".txt": plain,
    ".toml": plain,
    ".csv": lambda path: rounded(plain(path)),
    ".json": json_text,
    ".xlsx": workbook_text,
    ".html": html_text,
    ".rtf": rtf_text,
    ".svg": lambda path: picture_text(plain(path)),
    ".R": script_text,
}
