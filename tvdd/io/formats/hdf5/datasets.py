"""Reading a dataset, and putting another in its place in a copy of its file. MATLAB 7.3 shares this."""

import contextlib
import io
import math
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError, import_extra
from tvdd.io.atomic import allocate
from tvdd.io.formats.hdf5 import links
from tvdd.io.formats.hdf5.links import library
from tvdd.io.picture import Header

# Deflate, shuffle, Fletcher, szip, bzip2, LZF, Blosc, LZ4, bitshuffle, Zstandard and Blosc2.
LOSSLESS_FILTERS = {1, 2, 3, 4, 307, 32000, 32001, 32004, 32008, 32015, 32026}
OWN_FILTERS = {1, 2, 3, 4, 5, 6, 32000}
# The most that headers take, a rewritten link, and a chunk beyond its values; and how compression makes noise grow.
HEADER_BYTES, LINK_BYTES, CHUNK_BYTES, GROWTH = 1 << 17, 512, 128, 1.05


def open_file(path: Path) -> Any:
    return library().File(path)


def describe(dataset: Any) -> Header:
    if dataset.dtype.names == ("real", "imag"):
        return Header(dataset.shape, np.result_type(dataset.dtype["real"], np.complex64))
    return Header(dataset.shape, dataset.dtype)


def values_of(dataset: Any) -> Array:
    """The array. h5py knows complex numbers as (r, i), but not as the (real, imag) of MATLAB and ISMRMRD."""
    links.check_sources(dataset)
    if dataset.is_virtual:  # Its sources may be compressed in any way.
        with contextlib.suppress(ImportError):
            import hdf5plugin  # noqa: F401
    for code, _ in _filters(dataset):
        if not library().h5z.filter_avail(code):
            _plugins()
        if not library().h5z.filter_avail(code):
            raise InputError(f"it needs the HDF5 filter {code}: set HDF5_PLUGIN_PATH to the folder of its plug-in")
    stored = np.asarray(dataset[()])
    if stored.dtype.names is None:
        return stored
    values = np.empty(stored.shape, describe(dataset).dtype)
    values.real, values.imag = stored["real"], stored["imag"]
    return values


def is_lossy(dataset: Any) -> bool:
    """Whether its compression might change a result, and so cannot be used for one."""
    return any(code not in LOSSLESS_FILTERS for code, _ in _filters(dataset))


def empty_file(user_block: bytes = b"") -> bytes:
    library().File(image := io.BytesIO(), "w", userblock_size=len(user_block)).close()
    return user_block + image.getvalue()[len(user_block) :]


def extended(path: Path, room: int) -> Any:
    """An existing file, open for writing up to `room` more bytes.

    The library does not survive a failed write, so the room is reserved first. It gives back what it did not use.
    """
    allocate(path, path.stat().st_size + room + HEADER_BYTES)
    return library().File(path, "r+")


def room_for(header: Header, chunks: tuple[int, ...] | None = None) -> int:
    if chunks is None or len(chunks) != len(header.shape):
        return header.nbytes
    count = math.prod(-(-size // side) for size, side in zip(header.shape, chunks, strict=True))
    return count * (int(GROWTH * math.prod(chunks) * header.dtype.itemsize) + CHUNK_BYTES)


@contextlib.contextmanager
def replacement(path: Path, original: Path, name: str, header: Header) -> Iterator[Any]:
    """Copy a file, and give the dataset to fill in place of `name`, with its attributes, links and compression."""
    with open_file(original) as source:
        old = source[name]
        shutil.copyfile(original, path)
        with extended(path, room_for(header, old.chunks) + LINK_BYTES * links.count(source)) as file:
            links.anchor(file, original)
            name = links.detach(file, source, name)
            is_own = name in file and not (old.is_virtual or old.external or is_lossy(old))
            if is_own and (old.shape, old.dtype) == (header.shape, header.dtype):
                yield file[name]
            else:
                yield _rebuilt(file, name, old, header)


def _rebuilt(file: Any, name: str, old: Any, header: Header) -> Any:
    names, scales = [name], []
    if name in file:
        scales = [(axis, scale) for axis, dimension in enumerate(file[name].dims) for scale in dimension.values()]
        for axis, scale in scales:
            file[name].dims[axis].detach_scale(scale)
        names = links.unlink(file, name)
    dataset = file.create_dataset(names[0], header.shape, header.dtype, **_layout(old, header))
    for alias in names[1:]:
        file[alias] = dataset
    links.copy_attributes(old, dataset)
    for axis, scale in scales:
        dataset.dims[axis].attach_scale(scale)
    return dataset


def _layout(old: Any, header: Header) -> dict[str, Any]:
    """The chunks and filters of a dataset, as options that suit any type."""
    if old.chunks is None or old.shape != header.shape:
        return {}
    options = {name: getattr(old, name) for name in ("chunks", "maxshape", "shuffle", "fletcher32")}
    if is_lossy(old):
        return options | {"compression": "gzip"}
    if plugins := [each for each in _filters(old) if each[0] not in OWN_FILTERS]:
        return options | dict(_plugins().from_filter_options(*plugins[0]))
    return options | {"compression": old.compression, "compression_opts": old.compression_opts}


def _filters(dataset: Any) -> list[tuple[int, tuple[int, ...]]]:
    """The number and the settings of each."""
    layout = dataset.id.get_create_plist()
    return [layout.get_filter(number)[::2] for number in range(layout.get_nfilters())]


def _plugins() -> Any:
    return import_extra("hdf5plugin", "science", "its compression")
