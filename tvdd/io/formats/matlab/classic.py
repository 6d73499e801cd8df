"""The elements of a MATLAB file of version 5 to 7, one for each variable.

SciPy cannot list a file that holds objects, and writes neither those nor big-endian files. So it is given one
array at a time to read, and the other variables are copied as the bytes that they are.
"""

import io
import shutil
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import scipy.io

from tvdd.arrays import Array
from tvdd.io.errors import damaged

HEADER_BYTES, TAG_BYTES = 128, 8
# Strings, tables and other objects keep their contents in a nameless array, whose offset the header has here.
SUBSYSTEM = 116
# An array's class, size and name are within its first bytes.
START_BYTES = 4096
MATRIX, COMPRESSED, TEXT = 14, 15, 16
PARTS = {"i1": 1, "u1": 2, "i2": 3, "u2": 4, "i4": 5, "u4": 6, "f4": 7, "f8": 9, "i8": 12, "u8": 13}
CLASSES = {"f8": 6, "f4": 7, "i1": 8, "u1": 9, "i2": 10, "u2": 11, "i4": 12, "u4": 13, "i8": 14, "u8": 15}
SPARSE, LOGICAL, COMPLEX = 5, 0x200, 0x800


@dataclass(frozen=True)
class Element:
    """Where a variable lies in its file. A numeric `array` has its name, shape and class."""

    start: int
    size: int
    is_compressed: bool
    array: tuple[str, tuple[int, ...], str] | None


def elements(path: Path) -> list[Element]:
    found, end = [], path.stat().st_size
    with path.open("rb") as file:
        header = file.read(start := HEADER_BYTES)
        order = _order(header)
        while start + TAG_BYTES <= end:
            file.seek(start)
            kind, size = struct.unpack(f"{order}II", file.read(TAG_BYTES))
            if start + TAG_BYTES + size > end:
                raise damaged("it ends early")
            body = file.read(min(size, START_BYTES))
            matrix = (
                zlib.decompressobj().decompress(body, START_BYTES) if kind == COMPRESSED else _part(order, kind, body)
            )
            array = None if start == _subsystem(header) or not size else _listed(header, matrix)
            found.append(Element(start, TAG_BYTES + size, kind == COMPRESSED, array))
            start += TAG_BYTES + size
    return found


def extract(path: Path, name: str) -> bytes:
    """A file of one numeric array, unpacked. SciPy trusts the types of its parts, and a bad one is fatal."""
    element = _named(path, name)
    with path.open("rb") as file:
        header = file.read(HEADER_BYTES)
        file.seek(element.start)
        body = file.read(element.size)
    body = zlib.decompress(body[TAG_BYTES:]) if element.is_compressed else body
    start = TAG_BYTES
    while start < len(body):
        kind, size = struct.unpack_from(f"{_order(header)}II", body, start)
        if kind & 0xFFFF not in (*PARTS.values(), TEXT):
            raise damaged(f"part of its array has the unknown type {kind & 0xFFFF}")
        # A part of up to four bytes shares its tag's space, and has its size in the upper half of the type.
        start += TAG_BYTES + (0 if kind >> 16 else size + -size % 8)
    return header + body


def rewrite(original: Path, path: Path, name: str, values: Array) -> None:
    """Copy a file with new values for one variable."""
    old = _named(original, name)
    with original.open("rb") as source, path.open("wb") as file:
        header = bytearray(source.read(HEADER_BYTES))
        order = _order(header)
        new = _part(order, MATRIX, b"".join(_matrix_parts(order, name, values)))
        if old.is_compressed:
            packed = zlib.compress(new, level=1)
            new = struct.pack(f"{order}II", COMPRESSED, len(packed)) + packed
        if old.start < _subsystem(header) < original.stat().st_size:
            struct.pack_into(f"{order}Q", header, SUBSYSTEM, _subsystem(header) + len(new) - old.size)
        file.writelines([header, source.read(old.start - HEADER_BYTES), new])
        source.seek(old.start + old.size)
        shutil.copyfileobj(source, file)


def _named(path: Path, name: str) -> Element:
    return [element for element in elements(path) if element.array and element.array[0] == name][-1]


def _order(header: bytes | bytearray) -> str:
    return "<" if header.endswith(b"IM") else ">"


def _subsystem(header: bytes | bytearray) -> int:
    return struct.unpack_from(f"{_order(header)}Q", header, SUBSYSTEM)[0]


def _listed(header: bytes, matrix: bytes) -> tuple[str, tuple[int, ...], str] | None:
    (flags,) = struct.unpack_from(f"{_order(header)}I", matrix, 2 * TAG_BYTES)
    if flags & 0xFF not in (SPARSE, *CLASSES.values()):
        return None
    return scipy.io.whosmat(io.BytesIO(header + matrix))[0]


def _part(order: str, kind: int, data: bytes) -> bytes:
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def _matrix_parts(order: str, name: str, values: Array) -> Iterator[bytes]:
    """Flags, size, name, and the real and any imaginary part, column by column."""
    kind = values.dtype.kind
    code = "u1" if kind == "b" else values.real.dtype.str[1:]
    flags = CLASSES[code] | {"b": LOGICAL, "c": COMPLEX}.get(kind, 0)
    yield _part(order, PARTS["u4"], struct.pack(f"{order}II", flags, 0))
    yield _part(order, PARTS["i4"], struct.pack(f"{order}{values.ndim}i", *values.shape))
    yield _part(order, PARTS["i1"], name.encode("latin-1"))
    for numbers in (values.real, values.imag) if kind == "c" else (values,):
        yield _part(order, PARTS[code], numbers.astype(order + code, copy=False).tobytes("F"))
