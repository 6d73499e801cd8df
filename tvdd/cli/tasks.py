"""What differs between the restoring commands: how a job's files become a call to the library."""

import abc
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

import numpy as np

import tvdd
from tvdd import io
from tvdd.arrays import Readable, float_type
from tvdd.cli.flags import Files, Layout, parse_axis
from tvdd.cli.jobs import Job
from tvdd.cli.pages import Page, cut, renumbered
from tvdd.errors import InputError
from tvdd.options import Noise, Settings, denoising_tol
from tvdd.result import Result

Restoration = Callable[..., Result]
"""A library function with all its arguments but the `Options`. It pickles."""


@dataclass(frozen=True)
class Problem:
    """A job's files, read.

    Attributes
    ----------
    picture
        The input. The result has its shape, less any axis of coils.
    restoration
        The call that restores a page.
    slice_axes
        The result's axes along which pages are independent.
    kspace_result
        The result's type, if it is recovered from k-space.
    holes, truth, shown
        For the reports: what is missing, the right answer if it is known, and what to show as a page's input.
    """

    picture: io.Picture
    restoration: Callable[[Page], Restoration]
    slice_axes: tuple[int, ...]
    notes: tuple[str, ...] = ()
    kspace_result: np.dtype[Any] | None = None
    holes: Readable | None = None
    truth: Readable | None = None
    shown: Callable[[Page], Readable] | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(size for axis, size in enumerate(self.picture.shape) if axis != self.picture.coil_axis)

    @property
    def result_type(self) -> np.dtype[Any]:
        return float_type(self.picture.dtype) if self.kspace_result is None else self.kspace_result

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """Those of the result."""
        return tuple(axis for axis in range(len(self.shape)) if axis != self.picture.channel_axis)

    @property
    def pages(self) -> list[Page]:
        positions = np.ndindex(*(self.shape[axis] for axis in self.slice_axes))
        return [dict(zip(self.slice_axes, position, strict=True)) for position in positions]


class Task(abc.ABC):
    """`tag` names its outputs. The library can run it on disk and on a cluster only if it is `striped`."""

    tag: ClassVar[str]
    striped: ClassVar[bool] = True

    @abc.abstractmethod
    def prepare(self, job: Job, files: Files) -> Problem: ...

    def footprint(self, shape: tuple[int, ...], dtype: np.dtype[Any], regularizer: str) -> int:
        """A generous guess at the bytes that solving in memory takes, for deciding how many run at once."""
        values = math.prod(shape) * (2 if dtype.kind == "c" else 1)
        return values * (64 if self.striped else 300) * (3 if regularizer == "tgv" else 1)

    def default_tol(self, regularizer: str) -> float:
        """Where the progress bar ends."""
        return Settings.tol


@dataclass(frozen=True)
class PictureTask(Task):
    """A task whose input and result are the same kind of picture."""

    layout: Layout

    def read(self, job: Job, files: Files) -> io.Picture:
        axis = parse_axis("channel_axis", self.layout.channel_axis)
        return io.read(job.reads["input"], key=files.key, column=self.layout.column, channel_axis=axis)


@dataclass(frozen=True)
class Denoise(PictureTask):
    tag = "denoised"
    alpha: float | Literal["auto"]
    noise: Noise
    sigma: float | None

    def prepare(self, job: Job, files: Files) -> Problem:
        picture = self.read(job, files)
        denoise = partial(tvdd.denoise, alpha=self.alpha, noise=self.noise, sigma=self.sigma)
        return Problem(picture, partial(_on_page, denoise, picture), slice_axes(picture, files))

    def default_tol(self, regularizer: str) -> float:
        return denoising_tol(regularizer)


@dataclass(frozen=True)
class Inpaint(PictureTask):
    tag = "inpainted"
    alpha: float | None
    color: str | None
    invert: bool
    grow: int

    def prepare(self, job: Job, files: Files) -> Problem:
        picture = self.read(job, files)
        mask = self._mask(job, picture, files)
        holes = None if mask is None else mask.values

        def restoration(page: Page) -> Restoration:
            marked = None if holes is None else cut(holes, page, picture.spatial_axes[-len(holes.shape) :])
            return _on_page(partial(tvdd.inpaint, mask=marked, alpha=self.alpha), picture, page)

        return Problem(picture, restoration, slice_axes(picture, files), mask.notes if mask else (), holes=holes)

    def _mask(self, job: Job, picture: io.Picture, files: Files) -> io.Mask | None:
        if self.color is not None:
            return io.color_mask(picture, self.color, invert=self.invert, grow=self.grow)
        if "mask" in job.reads:
            return io.read_mask(job.reads["mask"], picture, invert=self.invert, grow=self.grow, key=files.key)
        if picture.dtype.kind not in "fc":
            raise InputError("nothing says which pixels are missing: give `mask` or `mask_color`")
        return None


@dataclass(frozen=True)
class Deblur(PictureTask):
    tag = "deblurred"
    striped = False
    alpha: float | Literal["auto"]
    named_psf: str | None

    def prepare(self, job: Job, files: Files) -> Problem:
        picture = self.read(job, files)
        deblur = partial(tvdd.deblur, psf=self.named_psf or self._read_psf(job), alpha=self.alpha)
        return Problem(picture, partial(_on_page, deblur, picture), slice_axes(picture, files))

    def _read_psf(self, job: Job) -> Any:
        """A table is read whole, and a colour picture as grey. A plain array has no colours."""
        psf = io.read(job.reads["psf"], column="all")
        values = psf.load()
        if psf.axes_named and psf.channel_axis is not None:
            return values.mean(psf.channel_axis)
        return values.ravel() if psf.format == "csv" and values.shape[1:] == (1,) else values


def slice_axes(picture: io.Picture, files: Files) -> tuple[int, ...]:
    """The axes that the file or the user calls independent, numbered as in the result."""
    axes = {picture.slice_axis, *(picture.stack_axes if files.per_slice else ())}
    coils = picture.coil_axis
    return tuple(sorted(axis - (coils is not None and coils < axis) for axis in axes if axis is not None))


def _on_page(function: Callable[..., Result], picture: io.Picture, page: Page) -> Restoration:
    return partial(function, cut(picture.samples, page), channel_axis=renumbered(picture.channel_axis, page))
