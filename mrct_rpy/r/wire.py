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

# R's codes for the types of object.
_SYMBOL = 1
_PAIR = 2
_CHARS = 9
_LOGICAL = 10
_INTEGER = 13
_DOUBLE = 14
_STRINGS = 16
_LIST = 19
_NULL = 254
_REFERENCE = 255

# Each object starts with an integer. Its lowest byte is the type, and its higher bits are flags.
_TYPE_BITS = 8
_TYPE_MASK = 0xFF
_HAS_ATTRIBUTES = 1 << 9
_HAS_TAG = 1 << 10
_IS_UTF8 = 1 << 15

_BYTES_PER_INTEGER = 4
_FORMAT_VERSION = 2
_R_2_3_0 = 0x020300  # the oldest R that reads version 2


def _encode_integers(*values: int) -> bytes:
    return struct.pack(f"={len(values)}i", *values)


# "B" is the machine's byte order. Then come the format, the R that wrote, and the oldest reader.
_HEADER = b"B\n" + _encode_integers(_FORMAT_VERSION, _R_2_3_0, _R_2_3_0)


def encode(value: object) -> bytes:
    """Write None, booleans, text, numbers, arrays and mappings, as `unserialize()` reads them."""
    return b"".join([_HEADER, *_encode_object(value)])


def _encode_object(value: object) -> Iterator[bytes]:
    """Yield the bytes of one object. A mapping becomes a named list, and numbers become doubles."""
    if value is None:
        yield _encode_integers(_NULL)
    elif isinstance(value, bool):
        length = 1
        yield _encode_integers(_LOGICAL, length, int(value))
    elif isinstance(value, str):
        yield _encode_strings([value])
    elif isinstance(value, Mapping):
        yield _encode_integers(_LIST | _HAS_ATTRIBUTES, len(value))
        for item in value.values():
            yield from _encode_object(item)
        yield _encode_attribute("names", _encode_strings(list(value)))
    else:
        array = np.asarray(value, dtype=np.float64)
        has_dimensions = array.ndim > 1
        flags = _DOUBLE | _HAS_ATTRIBUTES if has_dimensions else _DOUBLE
        yield _encode_integers(flags, array.size)
        yield array.tobytes(order="F")
        if has_dimensions:
            yield _encode_attribute("dim", _encode_integers(_INTEGER, array.ndim, *array.shape))


@lru_cache(maxsize=256)
def _encode_chars(text: str) -> bytes:
    """Write one string, as it stands within a character vector or a symbol."""
    data = text.encode()
    return _encode_integers(_CHARS | _IS_UTF8, len(data)) + data


def _encode_strings(texts: list[str]) -> bytes:
    """Write a character vector."""
    return _encode_integers(_STRINGS, len(texts)) + b"".join(map(_encode_chars, texts))


@lru_cache(maxsize=256)
def _encode_attribute(name: str, encoded_value: bytes) -> bytes:
    """Write an object's only attribute, as a pair list with one tagged item."""
    tag = _encode_integers(_PAIR | _HAS_TAG, _SYMBOL) + _encode_chars(name)
    return tag + encoded_value + _encode_integers(_NULL)


def decode(data: bytes) -> Any:
    """Read what `serialize()` wrote: a named list as a dict, text as a list, numbers as arrays."""
    return _Reader(data[len(_HEADER) :]).read_object()


class _Reader:
    """Reads R's objects from serialised bytes, from the first byte after the header."""

    def __init__(self, data: bytes) -> None:
        self._stream = io.BytesIO(data)
        # R writes a symbol once, and afterwards refers to it by its number, counted from 1.
        self._symbols: list[str] = []

    def _read_integer(self) -> int:
        return int.from_bytes(self._stream.read(_BYTES_PER_INTEGER), sys.byteorder, signed=True)

    def read_object(self) -> Any:
        """Read the next object, with all that it holds.

        An object starts with an integer, whose lowest byte is its type. The higher bits are flags,
        or for a reference the number, from 1, of a symbol that was read before.
        """
        flags = self._read_integer()
        kind = flags & _TYPE_MASK
        if kind == _NULL:
            return None
        if kind == _SYMBOL:
            symbol = self.read_object()
            self._symbols.append(symbol)
            return symbol
        if kind == _REFERENCE:
            symbol_number = flags >> _TYPE_BITS
            return self._symbols[symbol_number - 1]
        if kind == _PAIR:
            return self._read_pair_list()
        if kind == _CHARS:
            return self._read_chars()
        vector = self._read_vector(kind)
        attributes = self.read_object() if flags & _HAS_ATTRIBUTES else {}
        if kind == _LIST and "names" in attributes:
            return dict(zip(attributes["names"], vector, strict=True))
        if "dim" in attributes:
            return vector.reshape(attributes["dim"], order="F")
        return vector

    def _read_pair_list(self) -> dict[str, Any]:
        """Read an object's attributes: a name, its value, and then the rest or NULL."""
        name = self.read_object()
        value = self.read_object()
        rest = self.read_object() or {}
        return {name: value, **rest}

    def _read_chars(self) -> str | None:
        """Read one string, or None for R's NA, which has a negative length."""
        n_bytes = self._read_integer()
        if n_bytes < 0:
            return None
        return self._stream.read(n_bytes).decode(errors="replace")

    def _read_vector(self, kind: int) -> Any:
        """Read a vector's length and its items, as a list or as an array of numbers.

        `kind` is R's code for the vector's type.
        """
        if kind in (_STRINGS, _LIST):
            length = self._read_integer()
            return [self.read_object() for _ in range(length)]
        if kind in (_LOGICAL, _INTEGER, _DOUBLE):
            length = self._read_integer()
            dtype = np.dtype(np.float64 if kind == _DOUBLE else np.int32)
            data = self._stream.read(length * dtype.itemsize)
            return np.frombuffer(data, dtype).copy()
        raise TypeError(f"R sent an object of type {kind}, which the bridge does not carry.")
