"""R's serialization format (version 2, XDR), for plain data.

Everything crosses between R and Python as these bytes. The converters of reticulate and rpy2
garble missing values and dates, and differ from release to release.
"""

import struct
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from synthlearn.errors import SynthError

SYMBOL, PAIRLIST, CHAR, LOGICAL, INTEGER, DOUBLE, STRING, LIST = 1, 2, 9, 10, 13, 14, 16, 19
_POINTER, _NULL, _REFERENCE = 22, 254, 255
_IS_OBJECT, _HAS_ATTRIBUTES, _HAS_TAG, _LATIN1, _UTF8 = 1 << 8, 1 << 9, 1 << 10, 1 << 14, 1 << 15
_DTYPES = {LOGICAL: ">i4", INTEGER: ">i4", DOUBLE: ">f8"}
NA_INTEGER = -(2**31)
MAX_DEPTH = 50


@dataclass(frozen=True, eq=False)
class Vector:
    """An R vector: an array, or a list of strings (None for NA) or of vectors (None for NULL)."""

    type: int
    values: Any
    attributes: dict[str, Any] = field(default_factory=dict)

    def get(self, attribute: str) -> list[Any]:
        found = self.attributes.get(attribute)
        return [] if found is None else list(found.values)


def loads(data: bytes) -> Vector | None:
    reader = _Reader(bytes(data))
    if reader.take(14)[:6] != b"X\n\0\0\0\2":
        raise _damaged()
    vector = reader.vector(0)
    if reader.at != len(data):
        raise _damaged()
    return vector


def dumps(vector: Vector | None) -> bytearray:
    out = bytearray(b"X\n" + struct.pack(">3i", 2, 0x040000, 0x020300))
    _write(vector, out)
    return out


def _damaged() -> SynthError:
    return SynthError(
        "What came from R is not in R's serialization format, version 2. Install the R package "
        "and the Python package from the same release."
    )


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.at = memoryview(data), 0
        self.seen: list[str | None] = []  # symbols and pointers, which later items refer to

    def take(self, size: int) -> memoryview:
        start, self.at = self.at, self.at + size
        if size < 0 or self.at > len(self.data):
            raise _damaged()
        return self.data[start : self.at]

    def integer(self) -> int:
        return int.from_bytes(self.take(4), "big", signed=True)

    def text(self) -> str | None:
        flags, length = self.integer(), self.integer()
        if flags & 255 != CHAR:
            raise _damaged()
        encoding = "latin1" if flags & _LATIN1 else "utf8"
        return None if length == -1 else str(self.take(length), encoding, "replace")

    def symbol(self, flags: int) -> str | None:
        if flags & 255 == SYMBOL:
            self.seen.append(self.text())
            return self.seen[-1]
        if flags & 255 != _REFERENCE or not 0 < flags >> 8 <= len(self.seen):
            raise _damaged()
        return self.seen[(flags >> 8) - 1]

    def attributes(self, depth: int) -> dict[str, Any]:
        found = {}
        while (kind := self.integer() & 255) != _NULL:
            if kind != PAIRLIST or (name := self.symbol(self.integer())) is None:
                raise _damaged()
            found[name] = self.vector(depth + 1)
        return found

    def vector(self, depth: int) -> Vector | None:
        if depth > MAX_DEPTH:
            raise SynthError(f"A list from R is nested over {MAX_DEPTH} deep. Flatten it.")
        flags = self.integer()
        kind = flags & 255
        if kind == _NULL:
            return None
        if kind in (SYMBOL, _REFERENCE):
            name = self.symbol(flags)
            return None if name is None else Vector(STRING, [name])
        if kind == _POINTER:  # a data.table holds one to itself
            self.seen.append(None)
            for _ in range(2):
                self.vector(depth + 1)
            if flags & _HAS_ATTRIBUTES:
                self.attributes(depth)
            return None
        if kind not in (*_DTYPES, STRING, LIST):
            raise SynthError(
                "Only numbers, text, dates, factors and lists of them can come from R. "
                "Remove anything else."
            )
        if (length := self.integer()) < 0:
            raise _damaged()
        values: Any
        if kind in _DTYPES:
            dtype = np.dtype(_DTYPES[kind])
            values = np.frombuffer(self.take(length * dtype.itemsize), dtype).astype(dtype.str[1:])
        elif kind == STRING:
            values = [self.text() for _ in range(length)]
        else:
            values = [self.vector(depth + 1) for _ in range(length)]
        return Vector(kind, values, self.attributes(depth) if flags & _HAS_ATTRIBUTES else {})


def _write(vector: Vector | None, out: bytearray) -> None:
    if vector is None:
        out += struct.pack(">i", _NULL)
        return
    flags = (
        vector.type
        | _HAS_ATTRIBUTES * bool(vector.attributes)
        | _IS_OBJECT * ("class" in vector.attributes)
    )
    out += struct.pack(">2i", flags, len(vector.values))
    if vector.type in _DTYPES:
        out += np.asarray(vector.values, _DTYPES[vector.type]).tobytes()
    else:
        for value in vector.values:
            (_write_text if vector.type == STRING else _write)(value, out)
    for name, value in vector.attributes.items():
        out += struct.pack(">2i", PAIRLIST | _HAS_TAG, SYMBOL)
        _write_text(name, out)
        _write(value, out)
    if vector.attributes:
        _write(None, out)


def _write_text(text: str | None, out: bytearray) -> None:
    if text is None:
        out += struct.pack(">2i", CHAR, -1)
    else:
        encoded = text.encode()
        out += struct.pack(">2i", CHAR | _UTF8, len(encoded)) + encoded
