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
from pathlib import Path
from typing import IO, NamedTuple

from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.source import Source

_MOST_LAYERS = 6
_CHUNK_BYTES = 1 << 24
_COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz")
_FOLDER_OR_MACOS_EXTRA = re.compile(r"/$|__MACOSX/|\.DS_Store$")
_UNPACKING_ERRORS = (
    EOFError,
    OSError,
    RuntimeError,
    ValueError,
    lzma.LZMAError,
    zipfile.BadZipFile,
    zlib.error,
)


class Layer(NamedTuple):
    """A file as it is after some of its layers of compression have been removed."""

    source: Source
    """The file, with the content of this layer."""
    name: Path
    """The name that this content would have as a file, in lower case: `t.csv` for `T.csv.gz`."""


def unpack(source: Source) -> Layer:
    """Return the file within every layer of compression, or the file itself if it has none."""
    layer = Layer(source, Path(source.path.name.lower()))
    try:
        for _ in range(_MOST_LAYERS):
            inner_layer = _unpack_once(layer.source, layer.name)
            if inner_layer is None:
                return layer
            layer = inner_layer
    except InputError:
        raise
    except _UNPACKING_ERRORS as error:
        raise source.damage_error("a compressed file", error) from None
    raise source.error("{file} has too many layers of compression. Unpack it first.")


def _unpack_once(source: Source, name: Path) -> Layer | None:
    """Remove the outermost layer of compression, or return None if there is none."""
    content = source.content
    stream = _open_compressed(content)
    if stream is not None:
        inner_name = Path(name.stem) if name.suffix in _COMPRESSION_SUFFIXES else name
        return Layer(_with_content(source, _read_chunks(stream)), inner_name)
    # A .dsjc file is compressed Dataset-JSON.
    if name.suffix == ".dsjc" and _has_zlib_header(content):
        return Layer(_with_content(source, _inflate_chunks(content)), name)
    # A workbook is a zip archive too, so only the name tells that this one is to be unpacked.
    if name.suffix == ".zip" and content.startswith(b"PK"):
        return _unpack_zip(source)
    return None


def _open_compressed(content: bytes) -> io.BufferedIOBase | None:
    """Return a stream of what gzip, bzip2 or xz has compressed, or None for any other content."""
    if content.startswith(b"\x1f\x8b"):
        return gzip.open(io.BytesIO(content))
    # Plain text could begin with "BZh", so the signature of the first block is checked too.
    if content.startswith(b"BZh") and content[4:10] == b"1AY&SY":
        return bz2.open(io.BytesIO(content))
    if content.startswith(b"\xfd7zXZ"):
        return lzma.open(io.BytesIO(content))
    return None


def _has_zlib_header(content: bytes) -> bool:
    """Return whether the first two bytes name the deflate method and pass RFC 1950's check."""
    method = content[0] % 16
    header = int.from_bytes(content[:2], "big")
    return method == zlib.DEFLATED and header % 31 == 0


def _read_chunks(stream: io.BufferedIOBase | IO[bytes]) -> Iterator[bytes]:
    """Yield a stream's bytes in chunks, and then close the stream."""
    with stream:
        while True:
            chunk = stream.read(_CHUNK_BYTES)
            if not chunk:
                return
            yield chunk


def _inflate_chunks(content: bytes) -> Iterator[bytes]:
    """Yield in chunks what a bare zlib stream holds, as CDISC specifies for .dsjc."""
    inflater = zlib.decompressobj()
    chunk = inflater.decompress(content, _CHUNK_BYTES)
    while chunk:
        yield chunk
        chunk = inflater.decompress(inflater.unconsumed_tail, _CHUNK_BYTES)
    if not inflater.eof:
        raise EOFError("its stream ends early")


def _with_content(source: Source, chunks: Iterator[bytes]) -> Source:
    """Return the source with these chunks as its content, or raise if they are too large."""
    buffer = io.BytesIO()
    for chunk in chunks:
        source.check_unpacked_size(buffer.tell() + len(chunk))
        buffer.write(chunk)
    n_bytes = buffer.tell()
    if n_bytes == 0:
        raise source.error("{file} is empty once unpacked, so it has no rows of data.")
    return replace(
        source, content=buffer.getvalue(), unpacked_bytes=source.unpacked_bytes + n_bytes
    )


def _unpack_zip(source: Source) -> Layer:
    """Return a zip archive's only file, or the file that the option `sheet` names."""
    archive = zipfile.ZipFile(io.BytesIO(source.content))
    members = [name for name in archive.namelist() if not _FOLDER_OR_MACOS_EXTRA.search(name)]
    if len(members) == 1:
        member = members[0]
    else:
        member = _find_named_member(members, source)
        # The option has now chosen a file, and must not also be taken for a sheet of that file.
        source = replace(source, options=replace(source.options, sheet=None))
    chunks = _read_chunks(archive.open(member))
    return Layer(_with_content(source, chunks), Path(member.lower()))


def _find_named_member(members: list[str], source: Source) -> str:
    """Return the one file that the option `sheet` names, with or without its folder and suffix."""
    stated_name = spelling(str(source.options.sheet))
    matches = []
    for member in members:
        names = (member, Path(member).name, Path(member).stem)
        if source.options.sheet is not None and stated_name in map(spelling, names):
            matches.append(member)
    if len(matches) == 1:
        return matches[0]

    files = count(len(members), "file")
    # The option `sheet` does not apply to the file of `join`, so it cannot be advised.
    if source.joined is not None:
        raise source.error(
            "{file} holds {files}: {names}. Unpack the one to join.",
            files=files,
            names=listing(members),
        )
    raise source.error(
        "{file} holds {files}: {names}. Name one with {sheet}.",
        files=files,
        names=listing(members),
        sheet=keyword("sheet"),
    )
