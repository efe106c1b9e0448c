"""Unpacks a compressed file, within the limit on its size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.source import Source

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_MOST_LAYERS, _PART = 6, 1 << 24
_FAULTS = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


def unpacked(source: Source) -> tuple[Source, str]:
    """The file within every layer, and the suffix of its name."""
    name = Path(source.path.name.lower())
    try:
        for _ in range(_MOST_LAYERS):
            if (inner := _one_layer(source, name)) is None:
                return source, name.suffix
            source, name = inner
    except InputError:
        raise
    except _FAULTS as error:
        raise source.damage_error("a compressed file", error) from None
    raise source.fault(" has too many layers of compression. Unpack it first.")


def _one_layer(source: Source, name: Path) -> tuple[Source, Path] | None:
    content = source.content
    opener = next((each for mark, each in _OPENERS.items() if content.startswith(mark)), None)
    if opener and (not content.startswith(b"BZh") or content[4:10] == b"1AY&SY"):
        inner = Path(name.stem) if name.suffix in (".gz", ".bz2", ".xz") else name
        return _with_content(source, _parts(opener(io.BytesIO(content)))), inner
    if name.suffix == ".dsjc" and content[0] % 16 == 8 and int(content[:2].hex(), 16) % 31 == 0:
        return _with_content(source, _inflated(content)), name
    if name.suffix == ".zip" and content.startswith(b"PK"):
        archive = zipfile.ZipFile(io.BytesIO(content))
        member = _member(archive, source)
        if len(_files(archive)) > 1:
            source = replace(source, options=replace(source.options, sheet=None))
        return _with_content(source, _parts(archive.open(member))), Path(member.lower())
    return None


def _parts(stream: Any) -> Iterator[bytes]:
    with stream:
        yield from iter(partial(stream.read, _PART), b"")


def _inflated(content: bytes) -> Iterator[bytes]:
    """A bare zlib stream, as CDISC specifies for .dsjc."""
    inflater = zlib.decompressobj()
    while part := inflater.decompress(content, _PART):
        yield part
        content = inflater.unconsumed_tail
    if not inflater.eof:
        raise EOFError("its stream ends early")


def _with_content(source: Source, parts: Iterator[bytes]) -> Source:
    whole = io.BytesIO()
    for part in parts:
        source.check_unpacked_size(whole.tell() + len(part))
        whole.write(part)
    if not whole.tell():
        raise source.fault(" is empty once unpacked, so it has no rows of data.")
    return replace(
        source, content=whole.getvalue(), unpacked_bytes=source.unpacked_bytes + whole.tell()
    )


def _files(archive: zipfile.ZipFile) -> list[str]:
    """Without the folders, and what macOS adds."""
    return [n for n in archive.namelist() if not re.search(r"/$|__MACOSX/|\.DS_Store$", n)]


def _member(archive: zipfile.ZipFile, source: Source) -> str:
    names, wanted = _files(archive), spelling(str(source.options.sheet))
    chosen = [n for n in names if wanted in map(spelling, (n, Path(n).name, Path(n).stem))]
    if len(names) == 1 or len(chosen) == 1:
        return (chosen or names)[0]
    if source.joined is not None:
        raise source.fault(
            f" holds {count(len(names), 'file')}: {listing(names)}. Unpack the one to join."
        )
    raise source.fault(
        f" holds {count(len(names), 'file')}: {listing(names)}. Name one with "
        + keyword("sheet")
        + "."
    )
