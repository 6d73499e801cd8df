"""NumPy's ``.npy``. Only the header is parsed and the bytes are mapped, so nothing is ever unpickled."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy_format

from tvdd.arrays import RawArray
from tvdd.io.atomic import allocate
from tvdd.io.errors import damaged
from tvdd.io.formats.array_files import array_of, write_row_major
from tvdd.io.picture import Encoding, Header, Picture, Selection


def probe(path: Path, selection: Selection) -> Header:
    array = _locate(path)
    return Header(array.shape, array.dtype, piecewise=True)


def read(path: Path, selection: Selection) -> Picture:
    array = _locate(path)
    if (size := path.stat().st_size) < _end(array):
        raise damaged(f"its header promises {_end(array):,} bytes and it has {size:,}")
    return Picture(array)


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    with path.open("wb") as file:
        stream(file, picture)


def create(path: Path, picture: Picture, encoding: Encoding) -> RawArray:
    with path.open("wb") as file:
        _write_header(file, picture.shape, picture.dtype)
        array = RawArray(path, picture.shape, picture.dtype, file.tell())
    allocate(path, _end(array))
    return array


def stream(file: IO[bytes], picture: Picture) -> None:
    array = array_of(picture)
    _write_header(file, array.shape, picture.dtype)
    write_row_major(file, array, picture.dtype)


def read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    """The shape, whether the order is Fortran's, and the type."""
    first_version = npy_format.read_magic(file) == (1, 0)
    return (npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0)(file)


def _write_header(file: IO[bytes], shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    header = {"descr": dtype.str, "fortran_order": False, "shape": tuple(map(int, shape))}
    npy_format.write_array_header_1_0(file, header)


def _locate(path: Path) -> RawArray:
    with path.open("rb") as file:
        shape, fortran, dtype = read_header(file)
        return RawArray(path.absolute(), shape, dtype, file.tell(), "F" if fortran else "C")


def _end(array: RawArray) -> int:
    return array.offset + math.prod(array.shape) * array.dtype.itemsize
