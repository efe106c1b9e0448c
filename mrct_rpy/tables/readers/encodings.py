"""Finds how a file's text is encoded."""

import codecs
import io
import re
from itertools import islice
from typing import TextIO

from mrct_rpy.notes import keyword
from mrct_rpy.tables.readers.source import Source

_CHUNK_BYTES = 1 << 24
_HEAD_BYTES = 4096
# These bound the sample from which a code page is guessed.
_MOST_LINES = 20_000
_MOST_BYTES_OF_LINE = 10_000
_MOST_WORDS = 2000
_MOST_BYTES_OF_LONE_LINE = 20_000
_MOST_BYTES_OF_EXAMPLE = 40

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_ENCODING_BY_BYTE_ORDER_MARK = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# Each code page, with the start of every name that chardet has for it or for a subset of it.
_CHARDET_NAMES_BY_CODE_PAGE = {
    "cp1252": ("windows-1252", "cp1252", "iso-8859-1", "iso8859-1"),
    "cp932": ("shift", "cp932"),
    "gb18030": ("gb",),
    "cp950": ("big5",),
    "euc_jp": ("euc-jp", "euc_jis", "euc-jis"),
}
_WESTERN = "cp1252"
_WORD_WITH_HIGH_BYTES = re.compile(rb"[^,;\t\r\n\"]*[\x80-\xff][^,;\t\r\n\"]*")
# Western text has accented letters among plain ones, never runs of symbols.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{3}|[ƒ†‡\u02c6‰¤¦¨¬¯¶\xb8×÷Ðð]|[^\x00-\x7f]{2}(?<![À-ÿ]{2})"
)


def open_as_text(source: Source) -> TextIO:
    """Return a stream of the file's lines, which are decoded as they are read.

    The whole file is checked first, so that an error can name the line that does not decode.
    """
    content = source.content
    encoding = (
        source.options.encoding or _evident_unicode(content) or guess_encoding(content, source)
    )
    fault_offset = _find_undecodable_byte(content, encoding)
    if fault_offset is not None:
        raise source.error(
            "{file}, line {number}, is not {encoding} text: "
            "the file is cut off, or needs another {option}.",
            number=content.count(b"\n", 0, fault_offset) + 1,
            encoding=encoding,
            option=keyword("encoding"),
        )
    return io.TextIOWrapper(io.BytesIO(content), encoding, newline="")


def _evident_unicode(content: bytes) -> str | None:
    """Return the encoding that a byte order mark or a pattern of zero bytes shows, if any."""
    for byte_order_mark, encoding in _ENCODING_BY_BYTE_ORDER_MARK.items():
        if content.startswith(byte_order_mark):
            return encoding

    # UTF-16 without a mark shows in the zero half of each comma, digit and Latin letter.
    head = content[:_HEAD_BYTES]
    n_even_zeros = head[0::2].count(0)
    n_odd_zeros = head[1::2].count(0)
    fewer_zeros, more_zeros = sorted([n_even_zeros, n_odd_zeros])
    has_many_zeros = more_zeros > len(head) / 8
    are_zeros_on_one_side = fewer_zeros < more_zeros / 8
    if has_many_zeros and are_zeros_on_one_side:
        return "utf-16-be" if n_even_zeros > n_odd_zeros else "utf-16-le"
    return None


def guess_encoding(content: bytes, source: Source) -> str:
    """Return UTF-8 if the content can be that, and otherwise the likeliest legacy code page.

    The choice of a code page gets a note. If none is likely, the file is refused.
    """
    # A null byte suggests a file that is not text, so no code page is guessed for it.
    if _can_decode(content, "utf-8") or b"\0" in content:
        return "utf-8"
    words = _sample_non_ascii_words(content)
    utf8_words = [word for word in words if _can_decode(word, "utf-8")]
    if len(utf8_words) > len(words) / 2:
        return "utf-8"  # It is UTF-8 with a fault, whose line the decoding will report.

    code_pages = [name for name in _CHARDET_NAMES_BY_CODE_PAGE if _can_decode(content, name)]
    encoding = _choose_code_page(b"\n".join(words), code_pages, source.expected)
    if encoding is None:
        raise source.error(
            "{file} is not UTF-8, and its encoding cannot be told. Name it with {option}, "
            "such as cp1252 (Western), cp932 (Japanese) or gb18030 (Chinese).",
            option=keyword("encoding"),
        )
    source.add_note(
        "read as {encoding}, which gives {example!r}.",
        advice="If that is garbled, set {option}.",
        encoding=encoding,
        example=words[0][:_MOST_BYTES_OF_EXAMPLE].decode(encoding, "ignore"),
        option=keyword("encoding"),
    )
    return encoding


def _sample_non_ascii_words(content: bytes) -> list[bytes]:
    """Return the first distinct cells that are not ASCII, of content that has at least one."""
    non_ascii_lines = (line.rstrip(b"\n") for line in io.BytesIO(content) if not line.isascii())
    distinct_lines = list(dict.fromkeys(islice(non_ascii_lines, _MOST_LINES)))
    words = []
    for line in distinct_lines:
        words.extend(_WORD_WITH_HIGH_BYTES.findall(line[:_MOST_BYTES_OF_LINE]))
    if not words:
        # The bytes that are not ASCII all stand far along very long lines.
        return [distinct_lines[0][:_MOST_BYTES_OF_LONE_LINE]]
    return list(dict.fromkeys(words))[:_MOST_WORDS]


def _choose_code_page(
    sample: bytes, code_pages: list[str], expected_words: tuple[str, ...]
) -> str | None:
    """Return the likeliest of the code pages that can decode the file, or None if none is likely.

    A code page is preferred if it turns the sample into one of `expected_words`, the names and
    labels that the analysis asks for. Of several, cp1252 (Western) wins unless its text has symbols
    that Western text seldom has. The library chardet decides among the rest.
    """
    import chardet

    text_by_code_page = {name: sample.decode(name, "replace") for name in code_pages}
    telling_words = [word for word in expected_words if not word.isascii()]
    confirmed_code_pages = [
        name
        for name, text in text_by_code_page.items()
        if any(word in text for word in telling_words)
    ]
    candidates = confirmed_code_pages or list(code_pages)
    if _WESTERN in candidates and len(candidates) > 1:
        if not _NOT_WESTERN.search(text_by_code_page[_WESTERN]):
            return _WESTERN
        candidates.remove(_WESTERN)
    if len(candidates) == 1:
        return candidates[0]
    for guess in chardet.detect_all(sample, ignore_threshold=True):
        guessed_name = str(guess["encoding"]).lower()
        for name in candidates:
            if guessed_name.startswith(_CHARDET_NAMES_BY_CODE_PAGE[name]):
                return name
    return None


def _can_decode(content: bytes, encoding: str) -> bool:
    return _find_undecodable_byte(content, encoding) is None


def _find_undecodable_byte(content: bytes, encoding: str) -> int | None:
    """Return the offset of the first byte that this encoding cannot decode, or None."""
    # Decoding in chunks avoids holding the whole text in memory.
    decoder = codecs.getincrementaldecoder(encoding)()
    for start in range(0, len(content), _CHUNK_BYTES):
        end = start + _CHUNK_BYTES
        try:
            decoder.decode(content[start:end], final=end >= len(content))
        except UnicodeError as error:
            return start + int(getattr(error, "start", 0))
    return None
