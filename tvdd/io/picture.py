"""What a file holds, in terms that every format shares."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np

from tvdd.arrays import Array, Readable
from tvdd.io.errors import blame
from tvdd.io.limits import check_memory
from tvdd.io.views import Channels, load

Color = Literal["grey", "rgb", "cmyk"]


@dataclass(frozen=True)
class Header:
    """The size of a file's array, found without decoding it.

    It is meant for planning. The shape is the stored one, with any transparency and before any rotation, and
    for text it is an upper bound. `piecewise` says that the file can be read without holding all of it.
    """

    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    channels: int = 1
    piecewise: bool = False

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def nbytes(self) -> int:
        return self.size * self.dtype.itemsize


@dataclass(frozen=True)
class Metadata:
    """What travels from the input to the output untouched.

    `exif` is a bare TIFF structure, and `dpi` is (across, down). `native` belongs to the format that read the
    file, and only that format's writer looks at it: other CSV columns, a NIfTI header, PNG text.
    """

    icc: bytes | None = None
    exif: bytes | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    native: Any = None


@dataclass(frozen=True, eq=False)
class Picture:
    """A signal, image, volume or k-space read from a file. Axis numbers are never negative.

    Attributes
    ----------
    samples
        The values to restore, in their stored type, upright, without transparency. A NumPy array, or for a
        large NPY, Zarr or TIFF a picklable, thread-safe `Readable`. `load` always gives an array.
    channel_axis
        The axis of colours or channels. If it was guessed from the shape, a note says so.
    coil_axis, slice_axis
        For MRI data, the axes of coils and of independent slices. Files that name them are arranged as
        ``[slices], [coils], space...``.
    axes_named
        Whether the file or the caller said what the axes mean. False for a plain array.
    stack_last
        Whether the planes of a stack span the first spatial axes, as in NIfTI and MATLAB, not the last.
    spacing
        The distance between samples along each of `spatial_axes`, if the file gives it.
    color
        What the channels show, if the file says so.
    alpha
        The transparency: shaped like `samples`, with one channel, last. It is carried to the output.
    sampling_mask
        The mask stored with k-space, True where measured. It broadcasts against the trailing axes.
    lossy
        Whether compression has changed the values.
    notes
        What to tell the user about how the file was read.
    """

    samples: Readable = field(repr=False)
    channel_axis: int | None = None
    coil_axis: int | None = None
    slice_axis: int | None = None
    axes_named: bool = False
    stack_last: bool = False
    spacing: tuple[float, ...] | None = None
    color: Color | None = None
    alpha: Readable | None = field(default=None, repr=False)
    sampling_mask: Array | None = field(default=None, repr=False)
    metadata: Metadata = field(default=Metadata(), repr=False)
    lossy: bool = False
    notes: tuple[str, ...] = ()
    path: Path = Path()
    format: str = ""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.samples.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The stored type, in this machine's byte order."""
        return self.samples.dtype.newbyteorder("=")

    @property
    def lazy(self) -> bool:
        """Whether the samples are still on disk."""
        return not isinstance(self.samples, np.ndarray)

    @property
    def channels(self) -> int:
        return 1 if self.channel_axis is None else self.shape[self.channel_axis]

    @property
    def spatial_axes(self) -> tuple[int, ...]:
        """Every axis but those of channels and coils. An axis of slices is among them."""
        return tuple(a for a in range(len(self.shape)) if a not in (self.channel_axis, self.coil_axis))

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return tuple(self.shape[axis] for axis in self.spatial_axes)

    @property
    def stack_axes(self) -> tuple[int, ...]:
        """The axes that count the 2-D pages of a stack: those to loop over when restoring slice by slice."""
        return self.spatial_axes[2:] if self.stack_last else self.spatial_axes[:-2]

    def load(self) -> Array:
        """All the samples as an array, or an `InputError` if memory cannot hold them."""
        with blame(self.path, "read"):
            if self.lazy:
                check_memory(self.shape, self.dtype)
            return load(self.samples)

    def replace(self, **changes: Any) -> "Picture":
        return dataclasses.replace(self, **changes)

    def noting(self, *notes: str) -> "Picture":
        return self.replace(notes=(*self.notes, *notes))


def from_pixels(pixels: Readable, color: Color, metadata: Metadata | None = None, planes: int = 2) -> Picture:
    """A picture from `planes` spatial axes and perhaps one of channels. One channel too many is alpha."""
    count = {"grey": 1, "rgb": 3, "cmyk": 4}[color]
    stored = pixels.shape[-1] if len(pixels.shape) > planes else None
    alpha = Channels(pixels, count, count + 1) if stored == count + 1 else None
    samples = pixels if stored is None else Channels(pixels, 0, None if count == 1 else count)
    if isinstance(pixels, np.ndarray):
        samples = pixels if stored == count > 1 else load(samples)
    return Picture(
        samples,
        channel_axis=planes if count > 1 else None,
        axes_named=True,
        color=color,
        alpha=alpha,
        metadata=metadata or Metadata(),
    )


def valid_spacing(steps: Sequence[float]) -> tuple[float, ...] | None:
    """The steps, unless one of them is a placeholder such as zero."""
    return tuple(map(float, steps)) if all(0 < step < math.inf for step in steps) else None


@dataclass(frozen=True)
class Selection:
    """Which part of a file to read: a variable or dataset, and a table's column.

    For a `mask`, an array of that name is preferred, and a table is read whole. Without `channels`, the
    user has said that there are none.
    """

    key: str | None = None
    column: str | None = None
    mask: bool = False
    channels: bool = True


@dataclass(frozen=True)
class Encoding:
    """What the user asked of the writer. With `exact_type`, the samples' type was chosen by name.

    A result `from_kspace` is no new version of the array that was read, and does not take its place.
    """

    quality: int | None = None
    exact_type: bool = False
    from_kspace: bool = False
