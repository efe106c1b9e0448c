"""R's binary serialisation (version 2), for the few types that cross the bridge.

Both back ends carry these bytes, so they give the same numbers, rpy2's converters play no part,
and no Python object points into R's memory. The format is in "R Internals", section 1.8.
"""

import io
import struct
import sys
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

_SYMBOL, _PAIR, _CHARS, _LOGICAL, _INTEGER, _DOUBLE, _STRINGS, _LIST = 1, 2, 9, 10, 13, 14, 16, 19
_NULL, _REFERENCE = 254, 255
_HAS_ATTRIBUTES, _HAS_TAG, _IS_UTF8 = 1 << 9, 1 << 10, 1 << 15
_R_2_3_0 = 0x020300  # the oldest R that reads version 2


def _integers(*values: int) -> bytes:
    return struct.pack(f"={len(values)}i", *values)


_HEADER = b"B\n" + _integers(2, _R_2_3_0, _R_2_3_0)


def encode(value: object) -> bytes:
    """None, booleans, text, numbers, arrays and mappings, as `unserialize()` reads them."""
    return b"".join([_HEADER, *_encode(value)])


def _encode(value: object) -> Iterator[bytes]:
    if value is None:
        yield _integers(_NULL)
    elif isinstance(value, bool):
        yield _integers(_LOGICAL, 1, value)
    elif isinstance(value, str):
        yield _strings([value])
    elif isinstance(value, Mapping):
        yield _integers(_LIST | _HAS_ATTRIBUTES, len(value))
        for item in value.values():
            yield from _encode(item)
        yield _attribute("names", _strings(list(value)))
    else:
        array = np.asarray(value, dtype=np.float64)
        yield _integers(_DOUBLE | (_HAS_ATTRIBUTES if array.ndim > 1 else 0), array.size)
        yield array.tobytes(order="F")
        if array.ndim > 1:
            yield _attribute("dim", _integers(_INTEGER, array.ndim, *array.shape))


@lru_cache(maxsize=256)
def _chars(text: str) -> bytes:
    data = text.encode()
    return _integers(_CHARS | _IS_UTF8, len(data)) + data


def _strings(texts: list[str]) -> bytes:
    return _integers(_STRINGS, len(texts)) + b"".join(map(_chars, texts))


@lru_cache(maxsize=256)
def _attribute(name: str, value: bytes) -> bytes:
    return _integers(_PAIR | _HAS_TAG, _SYMBOL) + _chars(name) + value + _integers(_NULL)


def decode(data: bytes) -> Any:
    """What `serialize()` wrote: a named list as a dict, text as a list, numbers as an array."""
    return _Reader(data[len(_HEADER) :]).item()


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._stream = io.BytesIO(data)
        self._symbols: list[str] = []

    def _integer(self) -> int:
        return int.from_bytes(self._stream.read(4), sys.byteorder, signed=True)

    def item(self) -> Any:
        flags = self._integer()
        kind = flags & 0xFF
        if kind == _NULL:
            return None
        if kind == _SYMBOL:
            self._symbols.append(self.item())
            return self._symbols[-1]
        if kind == _REFERENCE:
            return self._symbols[(flags >> 8) - 1]
        if kind == _PAIR:
            name, value, rest = self.item(), self.item(), self.item()
            return {name: value, **(rest or {})}
        if kind == _CHARS:
            size = self._integer()
            return None if size < 0 else self._stream.read(size).decode(errors="replace")
        vector = self._vector(kind)
        attributes = self.item() if flags & _HAS_ATTRIBUTES else {}
        if kind == _LIST and "names" in attributes:
            return dict(zip(attributes["names"], vector, strict=True))
        if "dim" in attributes:
            return vector.reshape(attributes["dim"], order="F")
        return vector

    def _vector(self, kind: int) -> Any:
        if kind in (_STRINGS, _LIST):
            return [self.item() for _ in range(self._integer())]
        if kind in (_LOGICAL, _INTEGER, _DOUBLE):
            dtype = np.dtype(np.float64 if kind == _DOUBLE else np.int32)
            data = self._stream.read(self._integer() * dtype.itemsize)
            return np.frombuffer(data, dtype).copy()
        raise TypeError(f"R sent an object of type {kind}, which the bridge does not carry.")
