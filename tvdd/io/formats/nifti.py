"""NIfTI-1 and NIfTI-2. The axes keep nibabel's order, (x, y, z, t), and the header travels whole.

nibabel codes the header only. Its images would choose a new scaling on saving, and hold the whole array.
"""

import functools
import gzip
import math
from pathlib import Path
from typing import IO, Any, cast

import numpy as np

from tvdd.arrays import Array, RawArray, Readable
from tvdd.errors import InputError, import_extra
from tvdd.io.errors import damaged
from tvdd.io.formats.plain import array_of, write_column_major
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection, valid_spacing
from tvdd.io.views import Mapped, Rearranged

SPACE, COMPONENTS = 3, 4
MAX_FIRST_VERSION_SIDE = 32_767
# Single precision tells stored levels apart up to this many steps from zero.
SINGLE_PRECISION_STEPS = 1 << 20


def probe(path: Path, selection: Selection) -> Header:
    header = _header(path)
    return Header(header.get_data_shape(), _sample_type(header), piecewise=not _is_compressed(path))


def read(path: Path, selection: Selection) -> Picture:
    header = _header(path)
    samples = _stored(path, header)
    if scaling := _scaling(header):
        samples = Mapped(samples, functools.partial(_scale, *scaling, _sample_type(header)))
    count = len(samples.shape)
    steps = [abs(step) for step in header.get_zooms()[:SPACE]]
    # Time has no length to compare, so a frame counts as much as the finest step in space.
    steps += [min(steps)] * (count - SPACE - (count > COMPONENTS))
    return Picture(
        samples,
        channel_axis=COMPONENTS if count > COMPONENTS else None,
        axes_named=True,
        stack_last=True,
        spacing=valid_spacing(steps),
        metadata=Metadata(native=header),
    )


def check(picture: Picture) -> None:
    _nibabel()


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    array, source = array_of(picture), picture.metadata.native
    if source is None:
        array, header = _arrange(picture, array)
    else:
        header = source.copy()
    scaling = _scaling(header)
    if scaling and array.dtype == _sample_type(header) and not (encoding.exact_type or encoding.from_kspace):
        array = Mapped(array, functools.partial(_unscale, *scaling, header.get_data_dtype()))
    elif scaling or array.dtype != header.get_data_dtype().newbyteorder("="):
        header.set_data_dtype(array.dtype)
        header.set_slope_inter(1, 0)
        header["cal_min"] = header["cal_max"] = 0
    header.set_data_shape(array.shape)
    header.set_data_offset(0)  # Writing then puts the samples right after the extensions.
    with _open(path, "wb", compressed=path.suffix.lower() == ".gz") as file:
        header.write_to(file)
        file.write(bytes(header.get_data_offset() - file.tell()))
        write_column_major(file, array, header.get_data_dtype())


def _nibabel() -> Any:
    return import_extra("nibabel", "mri", "NIfTI")


def _is_compressed(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(2) == b"\x1f\x8b"


def _open(path: Path, mode: str, compressed: bool) -> IO[bytes]:
    return cast(IO[bytes], gzip.GzipFile(path, mode, compresslevel=1, mtime=0)) if compressed else path.open(mode)


def _header(path: Path) -> Any:
    nibabel = _nibabel()
    with _open(path, "rb", _is_compressed(path)) as file:
        start = file.read(nibabel.Nifti2Header.sizeof_hdr)
        for version in (nibabel.Nifti1Header, nibabel.Nifti2Header):
            if version.may_contain_header(start):
                file.seek(0)
                return version.from_fileobj(file, check=False)  # The checks would print.
    raise InputError("it has no NIfTI header: export it again")


def _stored(path: Path, header: Any) -> Readable:
    shape, dtype = header.get_data_shape(), header.get_data_dtype()
    start = max(header.get_data_offset(), header.single_vox_offset)
    size = math.prod(shape) * dtype.itemsize
    if not _is_compressed(path):
        if path.stat().st_size < start + size:
            raise damaged("it ends early")
        return RawArray(path.absolute(), shape, dtype, start, "F")
    with gzip.open(path) as file:
        file.seek(start)
        data = file.read(size)
        file.read(1)  # Reaching the end tests the checksum.
    if len(data) < size:
        raise damaged("it ends early")
    return np.frombuffer(data, dtype).reshape(shape, order="F")


def _scaling(header: Any) -> tuple[float, float] | None:
    slope, intercept = header.get_slope_inter()
    return None if slope is None or (slope, intercept or 0) == (1, 0) else (slope, intercept or 0)


def _sample_type(header: Any) -> np.dtype[Any]:
    stored, scaling = header.get_data_dtype(), _scaling(header)
    if not scaling:
        return stored
    is_small = stored.itemsize <= 2 and abs(scaling[1] / scaling[0]) < SINGLE_PRECISION_STEPS
    return np.result_type(stored, np.float32 if is_small else np.float64)


def _scale(slope: float, intercept: float, dtype: np.dtype[Any], stored: Array) -> Array:
    return (stored * np.float64(slope) + intercept).astype(dtype)


def _unscale(slope: float, intercept: float, dtype: np.dtype[Any], values: Array) -> Array:
    stored = (values - np.float64(intercept)) / slope
    if dtype.kind in "iu":
        stored = np.clip(np.rint(stored), np.iinfo(dtype).min, np.iinfo(dtype).max)
    return stored.astype(dtype)


def _arrange(picture: Picture, array: Readable) -> tuple[Readable, Any]:
    """Another format's array with its slices after its planes and its channels fifth, and a header for it."""
    space = sorted(picture.spatial_axes, key=lambda axis: axis == picture.slice_axis)
    channels = [axis for axis in range(len(array.shape)) if axis not in space]
    padding = [None] * (COMPONENTS - len(space)) if channels else []
    array = Rearranged(array, (*space, *padding, *channels))
    nibabel = _nibabel()
    header = nibabel.Nifti1Header() if max(array.shape) <= MAX_FIRST_VERSION_SIDE else nibabel.Nifti2Header()
    header.set_data_shape(array.shape)
    steps = dict(zip(picture.spatial_axes, picture.spacing or (), strict=False))
    voxel = [*(steps.get(axis, 1) for axis in space), 1, 1][:SPACE]
    header.set_qform(np.diag([*voxel, 1]), "aligned")
    header.set_sform(np.diag([*voxel, 1]), "aligned")
    return array, header
