"""MATLAB files. Version 7.3 is HDF5 with the axes reversed; SciPy codes the older ones."""

import io
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import scipy.io

from tvdd.arrays import Array
from tvdd.io.axes import Axis
from tvdd.io.formats.array_files import DEFAULT_NAME, Variable, array_of, choose
from tvdd.io.formats.hdf5 import datasets, links
from tvdd.io.formats.matlab import classic
from tvdd.io.limits import check_memory
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection
from tvdd.io.views import load

TYPES = {"double": "float64", "single": "float32", "logical": "bool"} | {
    name: name for bits in (8, 16, 32, 64) for name in (f"int{bits}", f"uint{bits}")
}
CLASSES = {dtype: name for name, dtype in TYPES.items()}
CLASSIC, HDF5 = 1, 2  # SciPy's numbers for versions 5 to 7, and 7.3
HDF5_HEADER = b"MATLAB 7.3 MAT-file, written by tvdd. HDF5 schema 1.00 .".ljust(116) + bytes(8) + b"\0\2IM"
USER_BLOCK_BYTES = 512
MAX_CLASSIC_BYTES = 2**31 - 2**10
OTHERS = "the other variables"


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
    extras = (OTHERS,) * _has_others(path)
    metadata = Metadata(native=Variable(path.absolute(), name, values.shape), extras=extras)
    # MATLAB has no 1-D arrays. A mask keeps its direction, which says whether it marks rows or columns.
    is_vector = values.ndim == 2 and 1 in values.shape and not selection.mask
    if is_vector:
        return Picture(values.ravel(), metadata=metadata)
    return Picture(values, (Axis(name="row"), Axis(name="column"), *[Axis()] * (values.ndim - 2)), metadata=metadata)


def check(picture: Picture) -> list[str]:
    check_memory(picture.shape, picture.dtype, copies=2)
    if Header(picture.shape, picture.dtype).nbytes <= MAX_CLASSIC_BYTES:
        return []
    links.library()
    source: Variable | None = picture.metadata.native
    return list(picture.metadata.extras) if source and _version(source.path) != HDF5 else []


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    source: Variable | None = None if encoding.from_kspace else picture.metadata.native
    values = load(array_of(picture))
    values = values.reshape(source.shape) if source else values[:, None] if values.ndim == 1 else values
    version = _version(source.path) if source else None
    if version == HDF5 or values.nbytes > MAX_CLASSIC_BYTES:
        _write_hdf5(path, values, source.name if source else DEFAULT_NAME, source if version == HDF5 else None)
    elif source and version == CLASSIC:
        classic.rewrite(source.path, path, source.name, values)
    else:  # Version 4 has only matrices and text, which SciPy writes again as it read them.
        variables = scipy.io.loadmat(source.path, appendmat=False) if source else {}
        with path.open("wb") as file:
            scipy.io.savemat(file, variables | {source.name if source else DEFAULT_NAME: values})


def _version(path: Path) -> int:
    with path.open("rb") as file:
        return scipy.io.matlab.matfile_version(file)[0]


def _arrays(path: Path) -> dict[str, Header]:
    version = _version(path)
    if version == HDF5:
        with datasets.open_file(path) as file:
            listing = [
                (name, dataset.shape[::-1], np.bytes_(dataset.attrs.get("MATLAB_class", b"")).decode())
                for name, dataset in links.walk(file)
                if dataset and not name.startswith("#") and "MATLAB_empty" not in dataset.attrs
            ]
    elif version == CLASSIC:
        listing = [element.array for element in classic.elements(path) if element.array]
    else:
        listing = scipy.io.whosmat(path, appendmat=False)
    return {name: Header(shape, np.dtype(TYPES[kind])) for name, shape, kind in listing if kind in TYPES}


def _has_others(path: Path) -> bool:
    if (version := _version(path)) == HDF5:
        with datasets.open_file(path) as file:
            return len(file) > 1
    return len(classic.elements(path) if version == CLASSIC else scipy.io.whosmat(path, appendmat=False)) > 1


def _load(path: Path, name: str) -> Array:
    if _version(path) == HDF5:
        with datasets.open_file(path) as file:
            return datasets.values_of(file[name]).T
    data = classic.extract(path, name) if _version(path) == CLASSIC else path.read_bytes()
    values = scipy.io.loadmat(io.BytesIO(data), variable_names=[name])[name]
    return values.toarray() if hasattr(values, "toarray") else values


def _write_hdf5(path: Path, values: Array, name: str, source: Variable | None) -> None:
    part = values.real.dtype
    stored = np.ascontiguousarray(values.T)
    if values.dtype.kind in "bc":
        stored = stored.view(np.uint8 if values.dtype.kind == "b" else [("real", part), ("imag", part)])
    with ExitStack() as files:
        if source:
            dataset = files.enter_context(
                datasets.replacement(path, source.path, name, Header(stored.shape, stored.dtype))
            )
        else:
            path.write_bytes(datasets.empty_file(HDF5_HEADER.ljust(USER_BLOCK_BYTES, b"\0")))
            file = files.enter_context(datasets.extended(path, stored.nbytes))
            dataset = file.create_dataset(name, stored.shape, stored.dtype)
        dataset[...] = stored
        dataset.attrs["MATLAB_class"] = np.bytes_(CLASSES[part.name])
        dataset.attrs.pop("MATLAB_int_decode", None)
        if values.dtype.kind == "b":
            dataset.attrs["MATLAB_int_decode"] = np.int32(1)
