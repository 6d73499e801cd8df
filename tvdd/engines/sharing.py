"""Arrays that other processes can reach, because they pickle as the name of a file."""

import math
import mmap
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box, RawArray, Readable, mask_of, pieces, read_box
from tvdd.engines.state import check_space, temporary_folder
from tvdd.engines.workers import Workers
from tvdd.model.samples import Samples
from tvdd.options import Settings
from tvdd.resources import fits


def unmapped(array: Any) -> Any:
    """A memory map of a whole file as a `RawArray`, which holds no memory. Anything else as it is."""
    if not (isinstance(array, np.memmap) and isinstance(array.base, mmap.mmap) and array.mode != "c"):
        return array
    if array.filename is None or not Path(array.filename).exists():
        return array
    array.flush()
    order: Any = "C" if array.flags.c_contiguous else "F"
    raw = RawArray(Path(array.filename), array.shape, array.dtype, array.offset, order)
    # The name may have passed to another file since the map was made.
    middle = tuple(slice(size // 2, min(size, size // 2 + 8)) for size in array.shape)
    whole_file = raw.path.stat().st_size >= array.offset + array.nbytes
    return raw if whole_file and raw[middle].tobytes() == array[middle].tobytes() else array


def is_shared(array: Any) -> bool:
    if isinstance(array, np.ndarray) or hasattr(array, "dask"):
        return False
    if "Memory" in type(getattr(array, "store", None)).__name__:  # A Zarr array that lives in this process.
        return False
    try:
        pickle.dumps(array)
    except (pickle.PicklingError, TypeError, AttributeError):
        return False
    return True


def scratch_place(settings: Settings) -> Path:
    """Where files go that the run does not keep: the work folder, or beside `out`, or the system's place."""
    if settings.work_dir is not None:
        return Path(settings.work_dir).absolute()
    out = unmapped(settings.out)
    path = getattr(getattr(out, "store", None), "root", None) or getattr(out, "path", None)
    return path.absolute().parent if isinstance(path, Path) else Path(tempfile.gettempdir())


def new_file(path: Path, shape: tuple[int, ...], dtype: np.dtype[Any]) -> RawArray:
    size = int(np.prod(shape)) * dtype.itemsize
    check_space(path.parent, size)
    with path.open("wb") as file:
        file.truncate(size)
    return RawArray(path, tuple(shape), dtype)


def new_result(shape: tuple[int, ...], dtype: np.dtype[Any], settings: Settings) -> Array:
    """An array to fill: in memory if it fits, and otherwise the map of a file that has no name."""
    if fits(math.prod(shape) * dtype.itemsize, settings.memory):
        return np.empty(shape, dtype)
    with tempfile.TemporaryFile() as file:
        return np.memmap(file, dtype, "w+", shape=shape)


@contextmanager
def shared(samples: Samples, settings: Settings, workers: Workers) -> Iterator[Samples]:
    """The samples in a form that all the workers can read. What they could not reach is copied to a file."""
    arrays = {"array": unmapped(samples.array), "mask": unmapped(samples.mask)}
    private = [name for name, array in arrays.items() if array is not None and not is_shared(array)]
    if workers.client is None or not private:
        yield replace(samples, **arrays)
        return
    scratch_place(settings).mkdir(parents=True, exist_ok=True)
    with temporary_folder(scratch_place(settings)) as folder:
        for name in private:
            arrays[name] = _copy(arrays[name], folder / f"{name}.raw", workers)
        yield replace(samples, **arrays)


@dataclass(frozen=True)
class _Copy:
    """An array and its mask, in two files. The second takes no room where nothing is masked."""

    values: RawArray
    mask: RawArray
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    def __getitem__(self, box: Box) -> Array:
        values, mask = self.values[box], self.mask[box]
        return np.ma.MaskedArray(values, mask) if mask.any() else values

    def __setitem__(self, box: Box, values: Array) -> None:
        self.values[box] = np.asarray(values)
        if (mask := mask_of(values)) is not None:
            self.mask[box] = mask


def _copy(array: Readable, path: Path, workers: Workers) -> _Copy:
    values = new_file(path, array.shape, array.dtype)
    copy = _Copy(values, new_file(path.with_suffix(".mask"), array.shape, np.dtype(bool)), values.shape, values.dtype)
    if hasattr(array, "dask"):  # The workers compute its chunks and write them themselves.
        array.store(copy, lock=False, scheduler=workers.client)  # type: ignore[attr-defined]
    else:
        for box in pieces(array.shape):
            copy[box] = read_box(array, box)
    return copy
