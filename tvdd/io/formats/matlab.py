"""MATLAB files. Version 7.3 is HDF5 with the axes reversed; SciPy codes the older ones."""

import io
import shutil
import struct
import zlib
from pathlib import Path

import numpy as np
import scipy.io

from tvdd.arrays import Array
from tvdd.io.axes import Axis
from tvdd.io.errors import damaged
from tvdd.io.formats import hdf5
from tvdd.io.formats.plain import DEFAULT_NAME, Variable, array_of, choose
from tvdd.io.limits import check_memory
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection
from tvdd.io.views import load

TYPES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")
}
CLASSES = {dtype: name for name, dtype in TYPES.items()}
CLASSIC, HDF5 = 1, 2  # SciPy's numbers for versions 5 to 7, and 7.3
COMPRESSED = 15
NUMERIC_PARTS = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}
HEADER_BYTES = 128
HDF5_HEADER = b"MATLAB 7.3 MAT-file, written by tvdd. HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
MAX_CLASSIC_BYTES = 2**31 - 2**10


def probe(path: Path, selection: Selection) -> Header:
    arrays = _arrays(path)
    return arrays[choose(arrays, selection)]


def read(path: Path, selection: Selection) -> Picture:
    arrays = _arrays(path)
    name = choose(arrays, selection)
    values = _load(path, name)
    # MATLAB stores whole numbers in the narrowest type that holds them, whatever their class.
    dtype = arrays[name].dtype
    values = values.astype(np.result_type(dtype, np.complex64) if values.dtype.kind == "c" else dtype, copy=False)
    metadata = Metadata(native=Variable(path.absolute(), name, values.shape))
    # MATLAB has no 1-D arrays. A mask keeps its direction, which says whether it marks rows or columns.
    is_vector = values.ndim == 2 and 1 in values.shape and not selection.mask
    if is_vector:
        return Picture(values.ravel(), metadata=metadata)
    return Picture(values, (Axis(name="row"), Axis(name="column"), *[Axis()] * (values.ndim - 2)), metadata=metadata)


def check(picture: Picture) -> None:
    check_memory(picture.shape, picture.dtype, copies=2)
    if Header(picture.shape, picture.dtype).nbytes > MAX_CLASSIC_BYTES:
        hdf5.check(picture)


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    source: Variable | None = None if encoding.from_kspace else picture.metadata.native
    values = load(array_of(picture))
    values = values.reshape(source.shape) if source else values[:, None] if values.ndim == 1 else values
    name = source.name if source else DEFAULT_NAME
    if source and _version(source.path) == HDF5:
        shutil.copyfile(source.path, path)
        _write_hdf5(path, name, values)
    elif values.nbytes > MAX_CLASSIC_BYTES:
        with hdf5.open_file(path, "w", userblock_size=512):
            pass
        with path.open("r+b") as file:
            file.write(HDF5_HEADER)
        _write_hdf5(path, name, values)
    else:
        with path.open("wb") as file:
            scipy.io.savemat(file, {name: values})
            file.writelines(_other_variables(source) if source else ())


def _version(path: Path) -> int:
    with path.open("rb") as file:
        return scipy.io.matlab.matfile_version(file)[0]


def _arrays(path: Path) -> dict[str, Header]:
    if _version(path) == HDF5:
        with hdf5.open_file(path) as file:
            listing = [
                (name, dataset.shape[::-1], np.bytes_(dataset.attrs.get("MATLAB_class", b"")).decode())
                for name, dataset in hdf5.datasets(file).items()
                if not name.startswith("#") and "MATLAB_empty" not in dataset.attrs
            ]
    else:
        with path.open("rb") as file:
            listing = scipy.io.whosmat(file)
    return {name: Header(shape, np.dtype(TYPES[kind])) for name, shape, kind in listing if kind in TYPES}


def _load(path: Path, name: str) -> Array:
    if _version(path) == HDF5:
        with hdf5.open_file(path) as file:
            return hdf5.values_of(file[name]).T
    data = _checked(_variables(path)[name]) if _version(path) == CLASSIC else path.read_bytes()
    values = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
    return values.toarray() if hasattr(values, "toarray") else values


def _variables(path: Path) -> dict[str, bytes]:
    """Each variable of a classic file as a file of its own, with its bytes as they are stored."""
    with path.open("rb") as file:
        return {name: alone.getvalue() for name, alone in scipy.io.matlab.varmats_from_mat(file)}


def _checked(data: bytes) -> bytes:
    """A file of one numeric array, unpacked. SciPy trusts the types of its parts, and a bad one is fatal."""
    header, body = data[:HEADER_BYTES], data[HEADER_BYTES:]
    tag = struct.Struct("<II" if header.endswith(b"IM") else ">II")
    if tag.unpack_from(body)[0] == COMPRESSED:
        body = zlib.decompress(body[tag.size :])
    start = tag.size
    while start < len(body):
        kind, size = tag.unpack_from(body, start)
        if kind & 0xFFFF not in NUMERIC_PARTS:
            raise damaged(f"part of its array has the unknown type {kind & 0xFFFF}")
        # A part of up to four bytes shares its tag's space, and has its size in the upper half of the type.
        start += tag.size + (0 if kind >> 16 else size + -size % 8)
    return header + body


def _other_variables(source: Variable) -> list[bytes]:
    """Their bytes as stored, since SciPy would not write every class back as it read it."""
    if _version(source.path) != CLASSIC:
        return []
    others = [data for name, data in _variables(source.path).items() if name and name != source.name]
    # Big-endian variables cannot follow a little-endian header.
    return [data[HEADER_BYTES:] for data in others if data[:HEADER_BYTES].endswith(b"IM")]


def _write_hdf5(path: Path, name: str, values: Array) -> None:
    part = values.real.dtype
    stored = np.ascontiguousarray(values.T)
    if values.dtype.kind in "bc":
        stored = stored.view(np.uint8 if values.dtype.kind == "b" else [("real", part), ("imag", part)])
    with hdf5.open_file(path, "a") as file:
        dataset = hdf5.replace_dataset(file, name, stored.shape, stored.dtype)
        dataset[...] = stored
        dataset.attrs["MATLAB_class"] = np.bytes_(CLASSES[part.name])
