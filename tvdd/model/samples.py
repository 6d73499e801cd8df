"""A caller's array as the solvers see it: real channels first, then the spatial axes."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tvdd.arrays import (
    Array,
    Box,
    Readable,
    box_shape,
    float_type,
    from_intensity,
    full_scale,
    mask_of,
    piece_shape,
    read_box,
    storage_unit,
    subdivide,
    to_intensity,
    whole,
)


class Reading(NamedTuple):
    """The stored values in a box, and marks of their shape. A mark that would be all false is None."""

    values: Array
    missing: Array | None
    absent: Array | None
    stray: Array | None  # Holes that a given mask did not mark.


@dataclass(frozen=True)
class Samples:
    """An image, read box by box, and which of its values are missing.

    A value is missing if it is not finite, if `array` gives it masked, or if `mask` marks its pixel. `mask` has the
    spatial shape or its last axes. A missing value is a *hole*, which is filled, or *absent*, and stays missing.
    Without `holes` all are absent. With it, only those are that `array` masks and a given `mask` does not.
    """

    array: Readable
    channel_axis: int | None = None
    mask: Readable | None = None
    holes: bool = False

    @functools.cached_property
    def shape(self) -> tuple[int, ...]:
        return self._spatial(self.array.shape)

    @property
    def channels(self) -> int:
        colours = 1 if self.channel_axis is None else self.array.shape[self.channel_axis]
        return colours * (2 if self.array.dtype.kind == "c" else 1)

    @property
    def unit(self) -> int:
        """The stored value of intensity 1."""
        return full_scale(self.array.dtype)

    @property
    def result_type(self) -> np.dtype[Any]:
        return float_type(self.array.dtype)

    @property
    def result_bytes(self) -> int:
        return math.prod(self.array.shape) * self.result_type.itemsize

    def stored(self, box: Box) -> Array:
        """The stored values in a spatial box, whether or not they mean anything."""
        return to_channels(np.asarray(self.array[self.with_channels(box)]), self.channel_axis)

    def read(self, box: Box) -> tuple[Array, Array | None]:
        """The stored values in a spatial box, and which of them are missing, or None if none is."""
        reading = self.inspect(box)
        return reading.values, reading.missing

    def inspect(self, box: Box) -> Reading:
        source = read_box(self.array, self.with_channels(box))
        stored = np.asarray(source)
        values = to_channels(stored, self.channel_axis)
        masked = self._per_channel(mask_of(source))
        broken = self._per_channel(~np.isfinite(stored)) if stored.dtype.kind in "fc" else None
        marked = None
        if self.mask is not None:
            marks = read_box(self.mask, box[len(box) - len(self.mask.shape) :])
            marked = _without(np.asarray(marks, bool), mask_of(marks))
            marked = None if marked is None else np.broadcast_to(marked, values.shape)
        missing = _union(masked, broken, marked)
        if not self.holes:
            return Reading(values, missing, missing, None)
        if self.mask is None:
            return Reading(values, missing, None, None)
        return Reading(values, missing, _without(masked, marked), _without(broken, _union(masked, marked)))

    def intensities(self, box: Box | None = None) -> Array:
        """The values in a box, or all of them, in tvdd's units."""
        return to_intensity(self.stored(box or whole(self.shape)))

    def output(self, image: Array, reading: Reading | None, dtype: np.dtype[Any]) -> Array:
        """Intensities in the caller's layout and that type, masked where `reading` has absent values.

        Under the mask lies NaN, or for integers what the input held there, which is its no-data value.
        """
        if reading is None or reading.absent is None:
            return from_intensity(self.arrange(image), dtype)
        if dtype.kind in "fc":
            hidden: Any = np.nan
        else:
            hidden = self.arrange(reading.values) if self.array.dtype.str[1:] == dtype.str[1:] else dtype.type(0)
        colours = self.channels // 2 if self.array.dtype.kind == "c" else self.channels
        absent = from_channels(reading.absent[:colours], False, self.channel_axis)
        converted = from_intensity(self.arrange(np.where(reading.absent, 0, image)), dtype)
        return np.ma.MaskedArray(np.where(absent, hidden, converted).astype(dtype, copy=False), absent)

    def arrange(self, channels: Array) -> Array:
        """Channels put back in the caller's layout."""
        return from_channels(channels, self.array.dtype.kind == "c", self.channel_axis)

    def with_channels(self, box: Box) -> Box:
        axis = self.channel_axis
        return box if axis is None else (*box[:axis], slice(0, self.array.shape[axis]), *box[axis:])

    def pieces(self, box: Box, samples: int, stored_in: Any = None) -> list[Box]:
        """Pieces of about that many values that cover a box. In the whole image, none cuts a stored chunk."""
        unit = storage_unit(self.array if stored_in is None else stored_in)
        span = piece_shape(box_shape(box), samples // self.channels, unit and self._spatial(unit))
        return list(subdivide(box, span))

    def _per_channel(self, marks: Array | None) -> Array | None:
        """Marks on the caller's values as marks on their channels, or None if there are none."""
        if marks is None or not marks.any():
            return None
        channels = to_channels(marks, self.channel_axis)
        return np.concatenate([channels, channels]) if self.array.dtype.kind == "c" else channels

    def _spatial(self, sizes: Sequence[int]) -> tuple[int, ...]:
        return tuple(int(size) for axis, size in enumerate(sizes) if axis != self.channel_axis)


def to_channels(image: Array, channel_axis: int | None = None) -> Array:
    """Channels first. A complex value becomes two."""
    image = image[np.newaxis] if channel_axis is None else np.moveaxis(image, channel_axis, 0)
    return np.concatenate([image.real, image.imag]) if image.dtype.kind == "c" else image


def from_channels(channels: Array, is_complex: bool, channel_axis: int | None = None) -> Array:
    """The inverse of `to_channels`."""
    if is_complex:
        parts = np.split(channels, 2)
        channels = np.empty(parts[0].shape, np.result_type(channels, np.complex64))
        channels.real, channels.imag = parts
    return channels[0] if channel_axis is None else np.moveaxis(channels, 0, channel_axis)


def per_channel(values: Array, like: Array, dtype: DTypeLike) -> Array:
    """One value per channel, shaped to combine with an array that has channels first."""
    return np.asarray(values, dtype).reshape(-1, *[1] * (like.ndim - 1))


def _union(*marks: Array | None) -> Array | None:
    given = [mark for mark in marks if mark is not None]
    return functools.reduce(np.logical_or, given) if given else None


def _without(marks: Array | None, others: Array | None) -> Array | None:
    if marks is None:
        return None
    left = marks if others is None else marks & ~others
    return left if left.any() else None
