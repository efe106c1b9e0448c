"""Finds how a file's text is encoded."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice
from typing import TextIO

from mrct_rpy.notes import advised, keyword
from mrct_rpy.tables.readers.source import Source

_CHUNK = 1 << 24
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Each code page, with the start of every name that chardet has for it or for a subset of it.
_LEGACY = {
    "cp1252": ("windows-1252", "cp1252", "iso-8859-1", "iso8859-1"),
    "cp932": ("shift", "cp932"),
    "gb18030": ("gb",),
    "cp950": ("big5",),
    "euc_jp": ("euc-jp", "euc_jis", "euc-jis"),
}
_WORD_WITH_HIGH_BYTES = re.compile(rb"[^,;\t\r\n\"]*[\x80-\xff][^,;\t\r\n\"]*")
# Western text has accented letters among plain ones, never runs of symbols.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[ƒ†‡\u02c6‰¤¦¨¬¯¶\xb8×÷Ðð]|[^\x00-\x7f]{2}(?<![À-ÿ]{2})"
)


def opened_as_text(source: Source) -> TextIO:
    """The file's lines, decoded as they are read."""
    content = source.content
    encoding = source.options.encoding or _marked(content) or encoding_of(content, source)
    if (place := _first_fault(content, encoding)) is not None:
        line = content.count(b"\n", 0, place) + 1
        raise source.fault(
            f", line {line}, is not {encoding} text: the file is cut off, or needs another "
            + keyword("encoding")
            + "."
        )
    return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each comma, digit and Latin letter.
    even, odd = (content[start:4096:2].count(0) for start in (0, 1))
    if max(even, odd) > len(content[:4096]) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def encoding_of(content: bytes, source: Source) -> str:
    """UTF-8 if it can be, and otherwise the likeliest legacy code page, with a note."""
    if _decodes(content, "utf-8") or b"\0" in content:
        return "utf-8"
    lines = dict.fromkeys(islice(_unusual_lines(content), 20_000))
    found = (word for line in lines for word in _WORD_WITH_HIGH_BYTES.findall(line[:10_000]))
    words = list(dict.fromkeys(found))[:2000] or [next(iter(lines))[:20_000]]
    if sum(_decodes(word, "utf-8") for word in words) > len(words) / 2:
        return "utf-8"  # It is UTF-8 with a fault, which decoding will place.
    sample = b"\n".join(words)
    readings = {name: sample.decode(name, "replace") for name in _LEGACY if _decodes(content, name)}
    encoding = _likeliest(sample, readings, source.expected)
    if encoding is None:
        raise source.fault(
            " is not UTF-8, and its encoding cannot be told. Name it with "
            + keyword("encoding")
            + ", such as cp1252 (Western), cp932 (Japanese) or gb18030 (Chinese)."
        )
    source.note(
        f"read as {encoding}, which gives {words[0][:40].decode(encoding, 'ignore')!r}."
        + advised(" If that is garbled, set " + keyword("encoding") + ".")
    )
    return encoding


def _unusual_lines(content: bytes) -> Iterator[bytes]:
    return (line.rstrip(b"\n") for line in io.BytesIO(content) if not line.isascii())


def _likeliest(sample: bytes, readings: dict[str, str], expected: tuple[str, ...]) -> str | None:
    import chardet

    asked = [word for word in expected if not word.isascii()]
    confirmed = {name: text for name, text in readings.items() if any(w in text for w in asked)}
    readings = confirmed or readings
    if "cp1252" in readings and len(readings) > 1:
        if not _NOT_WESTERN.search(readings["cp1252"]):
            return "cp1252"
        del readings["cp1252"]
    if len(readings) == 1:
        return next(iter(readings))
    for guess in chardet.detect_all(sample, ignore_threshold=True):
        for name in readings:
            if str(guess["encoding"]).lower().startswith(_LEGACY[name]):
                return name
    return None


def _decodes(content: bytes, encoding: str) -> bool:
    return _first_fault(content, encoding) is None


def _first_fault(content: bytes, encoding: str) -> int | None:
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _CHUNK):
        try:
            decoder.decode(content[start : start + _CHUNK], start + _CHUNK >= len(content))
        except UnicodeError as error:
            return start + int(getattr(error, "start", 0))
    return None
