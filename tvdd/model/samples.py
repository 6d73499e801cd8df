"""A caller's array as the solvers see it: real channels first, then the spatial axes."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from tvdd.arrays import (
    Array,
    Box,
    Readable,
    box_shape,
    float_type,
    full_scale,
    piece_shape,
    storage_unit,
    subdivide,
    to_intensity,
    whole,
)


@dataclass(frozen=True)
class Samples:
    """An image, read box by box, and which of its pixels are missing.

    `mask` has the spatial shape or its last axes. With `holes`, a pixel that is not finite is missing too.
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

    def read(self, box: Box) -> tuple[Array, Array | None]:
        """The stored values in a spatial box, and where they are missing, or None if they cannot be."""
        values = to_channels(np.asarray(self.array[self.with_channels(box)]), self.channel_axis)
        missing: Any = None
        if self.mask is not None:
            marked = np.asarray(self.mask[box[len(box) - len(self.mask.shape) :]], bool)
            missing = np.broadcast_to(marked, box_shape(box))
        if self.holes:
            broken = ~np.isfinite(values).all(axis=0)
            missing = broken if missing is None else missing | broken
        return values, missing

    def intensities(self, box: Box | None = None) -> Array:
        """The values in a box, or all of them, in tvdd's units."""
        return to_intensity(self.read(box or whole(self.shape))[0])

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
