"""cs-recover's files: k-space with its coils, slices, mask and maps, or an image to measure."""

from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np

import tvdd
from tvdd import io
from tvdd.arrays import Array, float_type, to_intensity
from tvdd.cli.flags import Files
from tvdd.cli.jobs import Job
from tvdd.cli.pages import Page, cut
from tvdd.cli.tasks import Problem, Restoration, Task, slice_axes
from tvdd.errors import InputError, dimensions
from tvdd.options import Origin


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

    def prepare(self, job: Job, files: Files) -> Problem:
        picture = self._read(job, files)
        mask, notes = self._mask(job, picture, files)
        is_image = picture.dtype.kind != "c"
        if is_image:
            if mask is None:
                raise InputError("it is a real image, not k-space: give a `mask` to measure it, such as radial:22")
            through = self.pattern or job.reads["mask"]
            notes += (f"it is a real image, so it is first measured through {through} and then compared",)
        scan = _Scan(_coils_first(picture), picture.coil_axis is not None, mask, self._maps(job, picture), self.origin)
        colours = () if picture.channel_axis is None else (picture.channel_axis,)
        precision = np.finfo(float_type(picture.dtype)).dtype
        return Problem(
            picture,
            partial(self._restoration, scan),
            tuple(sorted({*slice_axes(picture, files), *colours})),
            notes,
            kspace_result=precision if self.real else np.result_type(precision, np.complex64),
            truth=picture.samples if is_image else None,
            shown=scan.zero_filled,
        )

    def _restoration(self, scan: "_Scan", page: Page) -> Restoration:
        kspace, mask, maps = scan.kspace(page), scan.mask_of(page), scan.maps_of(page)
        return partial(tvdd.cs_recover, kspace, mask, self.alpha, real=self.real, maps=maps, origin=self.origin)

    def _read(self, job: Job, files: Files) -> io.Picture:
        coil_axis = None if self.coil_axis == "auto" else self.coil_axis
        picture = io.read_kspace(job.reads["input"], key=files.key, coil_axis=coil_axis)
        if picture.dtype.kind != "c":
            if coil_axis is not None:
                raise InputError("it is a real image, which has no coils: leave out `coil_axis`")
            return picture if picture.axes_named else io.read(job.reads["input"], key=files.key)
        if self.coil_axis is None and picture.coil_axis is not None:
            raise InputError("the file itself says that it has coils: leave out `coil_axis`")
        if files.per_slice or sum(size > 1 for size in picture.spatial_shape) < 3:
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

    def _mask(self, job: Job, picture: io.Picture, files: Files) -> tuple[Array | str | None, tuple[str, ...]]:
        if "mask" not in job.reads:
            return self.pattern or picture.sampling_mask, ()
        mask = io.read_sampling_mask(job.reads["mask"], picture, invert=self.invert, key=files.key)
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


@dataclass(frozen=True)
class _Scan:
    """The arrays of a whole file, with any coils first. A mask or maps of one slice serve every slice."""

    samples: Array
    has_coils: bool
    mask: Array | str | None
    maps: Array | None
    origin: Origin

    @property
    def _axes(self) -> list[int | None]:
        """The axis of the result that each axis of the samples becomes."""
        return [None, *range(self.samples.ndim - 1)] if self.has_coils else [*range(self.samples.ndim)]

    def kspace(self, page: Page) -> Array:
        from tvdd.model.operators.fourier import centred_fft

        values = cut(self.samples, page, self._axes)
        if values.dtype.kind == "c":
            return values
        image = to_intensity(values)
        return centred_fft(image) if self.origin == "center" else np.fft.fftn(image, norm="ortho")

    def mask_of(self, page: Page) -> Array | str | None:
        if not isinstance(self.mask, np.ndarray) or self.mask.ndim != self.samples.ndim - self.has_coils:
            return self.mask
        for axis in page:
            if self.mask.shape[axis] not in (1, slices := self.samples.shape[axis + self.has_coils]):
                raise InputError(f"the mask has {self.mask.shape[axis]} slices, not {slices}: give one that fits")
        return cut(self.mask, page)

    def maps_of(self, page: Page) -> Any:
        if self.maps is None:
            return "auto" if self.has_coils else None
        return cut(self.maps, page, self._axes) if self.maps.ndim == self.samples.ndim else self.maps

    def zero_filled(self, page: Page) -> Array:
        """What the measurements show with no restoration, for the preview."""
        from tvdd.model.operators.fourier import centred_ifft
        from tvdd.restore.fourier import sampling_mask

        coils, mask = self.kspace(page), self.mask_of(page)
        coils = coils if self.has_coils else coils[np.newaxis]
        measured = True if mask is None else sampling_mask(mask, coils.shape[1:], self.origin)
        invert: Any = centred_ifft if self.origin == "center" else partial(np.fft.ifftn, norm="ortho")
        return np.linalg.norm([invert(np.where(measured, coil, 0)) for coil in coils], axis=0)
