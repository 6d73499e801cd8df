"""cs-recover's files: k-space with its coils, slices, mask and maps, or an image to measure."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

import tvdd
from tvdd import io
from tvdd.arrays import Array, float_type, to_intensity
from tvdd.batch.jobs import Job
from tvdd.batch.request import Request
from tvdd.batch.tasks.base import Inputs, Task, independent_axes
from tvdd.errors import InputError, dimensions
from tvdd.options import Origin
from tvdd.slices import without


@dataclass(frozen=True)
class Recover(Task):
    tag = "recovered"
    striped = False
    alpha: float | Literal["auto"]
    pattern: str | None
    invert: bool
    real: bool
    origin: Origin
    coil_axis: int | Literal["auto"] | None
    maps_key: str | None

    def read(self, job: Job, request: Request) -> Inputs:
        from tvdd.restore.measurements import Measurements

        picture = self._read(job, request)
        mask, notes = self._mask(job, picture, request)
        is_image = picture.dtype.kind != "c"
        if is_image:
            if mask is None:
                raise InputError("it is a real image, not k-space: give a `mask` to measure it, such as radial:22")
            through = self.pattern or job.reads["mask"]
            notes += (f"it is a real image, so it is first measured through {through} and then compared",)
        maps = self._maps(job, picture)
        axes = independent_axes(picture, request.per_slice, per_channel=True)
        kspace = self._measured(picture, axes) if is_image else _coils_first(picture)
        coils = picture.coil_axis is not None
        recover = partial(tvdd.cs_recover, kspace, mask, self.alpha, real=self.real, origin=self.origin)
        precision = np.finfo(float_type(picture.dtype)).dtype
        return Inputs(
            picture,
            partial(recover, maps="auto" if coils and maps is None else maps),
            axes,
            notes,
            kspace_result=precision if self.real else np.result_type(precision, np.complex64),
            truth=picture.samples if is_image else None,
            zero_filled=Measurements(
                kspace, mask, "auto" if coils else None, self.origin, slice_axis=tuple(axis + coils for axis in axes)
            ).zero_filled,
        )

    def _measured(self, picture: io.Picture, slice_axes: tuple[int, ...]) -> Array:
        """The k-space of each slice of a real image."""
        from tvdd.model.operators.fourier import centred_fft

        image = to_intensity(picture.load())
        axes = without(range(image.ndim), slice_axes)
        return centred_fft(image, axes) if self.origin == "center" else np.fft.fftn(image, axes=axes, norm="ortho")

    def _read(self, job: Job, request: Request) -> io.Picture:
        coil_axis = None if self.coil_axis == "auto" else self.coil_axis
        picture = io.read_kspace(job.reads["input"], key=request.key, coil_axis=coil_axis)
        if picture.dtype.kind != "c":
            if coil_axis is not None:
                raise InputError("it is a real image, which has no coils: leave out `coil_axis`")
            return picture if picture.axes_named else io.read(job.reads["input"], key=request.key)
        if self.coil_axis is None and picture.coil_axis is not None:
            raise InputError("the file itself says that it has coils: leave out `coil_axis`")
        if request.per_slice or sum(size > 1 for size in picture.spatial_shape) < 3:
            return picture
        if not picture.axes_named and self.coil_axis == "auto":
            shortest = int(np.argmin([size if size > 1 else np.inf for size in picture.shape]))
            raise InputError(
                f"its {dimensions(picture.shape)} array could be coils, slices or a volume: give `coil_axis` "
                f"{shortest} for coils, `per_slice` for independent slices, or `coil_axis` none for a volume"
            )
        if coil_axis is not None and picture.slice_axis is None:
            size = dimensions(picture.spatial_shape)
            return picture.noting(f"read each coil's {size} as one volume; `per_slice` reads it as slices")
        return picture

    def _mask(self, job: Job, picture: io.Picture, request: Request) -> tuple[Array | str | None, tuple[str, ...]]:
        if "mask" not in job.reads:
            return self.pattern or picture.sampling_mask, ()
        mask = io.read_sampling_mask(job.reads["mask"], picture, invert=self.invert, key=request.key)
        values = np.asarray(mask.values)
        if picture.coil_axis is not None and values.ndim == len(picture.shape):
            values = np.asarray(values.any(picture.coil_axis))
        return values, mask.notes

    def _maps(self, job: Job, picture: io.Picture) -> Array | None:
        """The maps from a file, with coils first."""
        if "maps" not in job.reads:
            return None
        if picture.coil_axis is None:
            raise InputError("`maps` needs k-space with coils: give `coil_axis`, or leave it out")
        try:
            maps = io.read_kspace(job.reads["maps"], key=self.maps_key)
        except InputError as error:
            raise InputError(str(error).replace("`key`", "`maps_key`")) from error
        if maps.coil_axis is None and maps.shape == picture.shape:
            maps = maps.replace(coil_axis=picture.coil_axis)
        values = _coils_first(maps)
        if values.ndim == len(picture.shape) and values.shape != (size := _coils_first(picture).shape):
            raise InputError(
                f"with coils first, {maps.path} is {dimensions(values.shape)} and the k-space is "
                f"{dimensions(size)}: give `maps` of that size"
            )
        return values


def _coils_first(picture: io.Picture) -> Array:
    return np.moveaxis(picture.load(), picture.coil_axis or 0, 0)
