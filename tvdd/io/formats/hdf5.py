"""HDF5. A ``kspace`` dataset is read as fastMRI lays it out: slices × [coils] × height × width."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from tvdd.arrays import Array
from tvdd.errors import InputError, dimensions, import_extra
from tvdd.io.axes import COIL, INDEPENDENT, SPACE
from tvdd.io.formats.plain import Variable, array_of, choose
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection
from tvdd.io.views import copy

KSPACE, MASK, RECONSTRUCTION, ACQUISITION = "kspace", "mask", "reconstruction", "ismrmrd_header"


def probe(path: Path, selection: Selection) -> Header:
    with open_file(path) as file:
        return describe(file[_choose(file, selection)])


def read(path: Path, selection: Selection) -> Picture:
    with open_file(path) as file:
        name = _choose(file, selection)
        values = values_of(file[name])
        picture = Picture(values, metadata=Metadata(native=Variable(path.absolute(), name, values.shape)))
        if name != KSPACE or values.dtype.kind != "c" or values.ndim not in (3, 4):
            return picture
        return picture.replace(
            axes=(INDEPENDENT, *[COIL] * (values.ndim == 4), SPACE, SPACE),
            sampling_mask=_sampling_mask(file, values.shape),
        )


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    source: Variable | None = picture.metadata.native
    name = RECONSTRUCTION
    if source and not encoding.from_kspace:
        shutil.copyfile(source.path, path)
        name = source.name
    array = array_of(picture)
    with open_file(path, "a") as file:
        copy(array, replace_dataset(file, name, array.shape, array.dtype))
        if source and encoding.from_kspace:
            with open_file(source.path) as original:
                file.attrs.update(original.attrs)
                if ACQUISITION in datasets(original):
                    original.copy(ACQUISITION, file)


def check(picture: Picture) -> None:
    import_extra("h5py", "mri", "HDF5")


@contextmanager
def open_file(path: Path, mode: str = "r", **options: Any) -> Iterator[Any]:
    with import_extra("h5py", "mri", "HDF5").File(path, mode, **options) as file:
        yield file


def datasets(file: Any) -> dict[str, Any]:
    """The datasets whose values are in the file itself. Links to other files are not followed."""
    found = {}

    def visit(name: str, item: Any) -> None:
        if getattr(item, "shape", None) is not None and not item.external and not item.is_virtual:
            found[name] = item

    file.visititems(visit)
    return found


def describe(dataset: Any) -> Header:
    if dataset.dtype.names == ("real", "imag"):
        return Header(dataset.shape, np.result_type(dataset.dtype["real"], np.complex64))
    return Header(dataset.shape, dataset.dtype)


def values_of(dataset: Any) -> Array:
    """The array. h5py knows complex numbers as (r, i), but not as the (real, imag) of MATLAB and ISMRMRD."""
    stored = np.asarray(dataset[()])
    if stored.dtype.names is None:
        return stored
    values = np.empty(stored.shape, describe(dataset).dtype)
    values.real, values.imag = stored["real"], stored["imag"]
    return values


def replace_dataset(file: Any, name: str, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
    """A dataset to fill, with the attributes of any that had its name, and in its space if that fits."""
    old = file.get(name)
    if old is not None and (old.shape, old.dtype) == (shape, dtype):
        return old
    attributes = {} if old is None else dict(file.pop(name).attrs)
    dataset = file.create_dataset(name, shape, dtype)
    dataset.attrs.update(attributes)
    return dataset


def _choose(file: Any, selection: Selection) -> str:
    arrays = {name: describe(dataset) for name, dataset in datasets(file).items()}
    return choose(arrays, selection, preferred=(KSPACE, RECONSTRUCTION))


def _sampling_mask(file: Any, shape: tuple[int, ...]) -> Array | None:
    dataset = datasets(file).get(MASK)
    if dataset is None:
        return None
    if tuple(size for size in dataset.shape if size > 1) not in (shape[-1:], shape[-2:]):
        raise InputError(
            f"its mask is {dimensions(dataset.shape)} and its k-space {dimensions(shape)}: "
            "store a mask with one value per column"
        )
    return values_of(dataset).squeeze() != 0
