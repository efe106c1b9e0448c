"""Unpacks a compressed file, within the limit on its size."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from typing import Any

from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, listing
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.source import Source

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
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
    """The file within, if there is one, and the suffix of its name."""
    content, path = source.content, source.path
    opener = next((each for mark, each in _OPENERS.items() if content.startswith(mark)), None)
    try:
        if opener and (not content.startswith(b"BZh") or content[4:10] == b"1AY&SY"):
            inner = Path(path.stem) if path.suffix.lower() in (".gz", ".bz2", ".xz") else path
            return _with_content(source, opener(io.BytesIO(content))), inner.suffix.lower()
        if path.suffix.lower() == ".zip" and content.startswith(b"PK"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            name = _member(archive, source)
            if len(_files(archive)) > 1:
                source = replace(source, options=replace(source.options, sheet=None))
            return _with_content(source, archive.open(name)), Path(name).suffix.lower()
    except InputError:
        raise
    except _FAULTS as error:
        raise source.damaged("a compressed file", error) from None
    return source, path.suffix.lower()


def _with_content(source: Source, stream: Any) -> Source:
    whole = io.BytesIO()
    with stream:
        while part := stream.read(1 << 24):
            source.check_unpacked(whole.tell() + len(part))
            whole.write(part)
    return replace(source, content=whole.getvalue(), is_unpacked=True)


def _files(archive: zipfile.ZipFile) -> list[str]:
    """Without the folders, and what macOS adds."""
    return [n for n in archive.namelist() if not re.search(r"/$|__MACOSX/|\.DS_Store$", n)]


def _member(archive: zipfile.ZipFile, source: Source) -> str:
    names, wanted = _files(archive), spelling(str(source.options.sheet))
    chosen = [n for n in names if wanted in map(spelling, (n, Path(n).name, Path(n).stem))]
    if len(names) == 1 or len(chosen) == 1:
        return (chosen or names)[0]
    raise source.fault(
        f" holds {count(len(names), 'file')}: {listing(names)}. Name one with "
        + keyword("sheet")
        + "."
    )
