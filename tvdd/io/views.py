"""Picklable views of a `Readable`, which compute only the box that is asked for."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box, Readable, Writable, box_shape, piece_shape, subdivide, whole
from tvdd.io.errors import blame
from tvdd.observer import tracked

PIECE_SAMPLES = 1 << 22


def load(source: Readable) -> Array:
    """The whole array, in this machine's byte order."""
    values = np.asarray(source if isinstance(source, np.ndarray) else source[whole(source.shape)])
    return values.astype(values.dtype.newbyteorder("="), copy=False)


def boxes(array: Readable | Writable) -> list[Box]:
    """Boxes that cover an array without cutting through its chunks, if it has any."""
    unit = getattr(array, "shards", None) or getattr(array, "chunks", None)
    return list(subdivide(whole(array.shape), piece_shape(array.shape, PIECE_SAMPLES, unit)))


def copy(source: Readable, target: Writable) -> None:
    for box in tracked(boxes(target), "writing"):
        target[box] = np.asarray(source[box])


@dataclass(frozen=True, eq=False)
class View:
    """By default, a view has the shape and the type of its source."""

    source: Readable

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.source.shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype


@dataclass(frozen=True, eq=False)
class Attributed(View):
    """A file's array in this machine's byte order. Damage that shows late is still blamed on the file."""

    path: Path

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.source.dtype.newbyteorder("=")

    def __getitem__(self, box: Box) -> Array:
        with blame(self.path, "read"):
            return np.asarray(self.source[box], self.dtype)


@dataclass(frozen=True, eq=False)
class Mapped(View):
    """A function of each sample."""

    function: Callable[[Array], Array]

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.function(np.zeros(1, self.source.dtype)).dtype

    def __getitem__(self, box: Box) -> Array:
        return self.function(np.asarray(self.source[box]))


@dataclass(frozen=True, eq=False)
class Reduced(View):
    """A function of each pixel, which takes the channels on the last axis."""

    axis: int
    function: Callable[[Array], Array]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.source.shape[: self.axis], *self.source.shape[self.axis + 1 :])

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.function(np.zeros((1, self.source.shape[self.axis]), self.source.dtype)).dtype

    def __getitem__(self, box: Box) -> Array:
        pixels = self.source[(*box[: self.axis], slice(0, self.source.shape[self.axis]), *box[self.axis :])]
        return self.function(np.moveaxis(pixels, self.axis, -1))


@dataclass(frozen=True, eq=False)
class Channels(View):
    """Part of the last axis. With no `stop`, the one channel at `start`, without that axis."""

    start: int
    stop: int | None

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.source.shape[:-1], *([] if self.stop is None else [self.stop - self.start]))

    def __getitem__(self, box: Box) -> Array:
        if self.stop is None:
            return self.source[(*box, slice(self.start, self.start + 1))][..., 0]
        return self.source[(*box[:-1], slice(self.start + box[-1].start, self.start + box[-1].stop))]


@dataclass(frozen=True, eq=False)
class WithAlpha(View):
    """The source with one more channel, last. A grey source gains that axis."""

    alpha: Readable

    @property
    def shape(self) -> tuple[int, ...]:
        grey = len(self.source.shape) < len(self.alpha.shape)
        return (*self.alpha.shape[:-1], 2 if grey else self.source.shape[-1] + 1)

    def __getitem__(self, box: Box) -> Array:
        colors = self.source[(*box[:-1], *whole(self.source.shape)[len(box) - 1 :])]
        alpha = self.alpha[(*box[:-1], slice(0, 1))]
        return np.concatenate([colors.reshape(*alpha.shape[:-1], -1), alpha], axis=-1)[..., box[-1]]


@dataclass(frozen=True, eq=False)
class Rearranged(View):
    """For each new axis, the source's axis or None for one of length 1. Axes left out must have length 1."""

    axes: tuple[int | None, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(1 if axis is None else self.source.shape[axis] for axis in self.axes)

    def __getitem__(self, box: Box) -> Array:
        sides = dict(zip(self.axes, box, strict=True))
        every = range(len(self.source.shape))
        values = np.asarray(self.source[tuple(sides.get(axis, slice(0, 1)) for axis in every)])
        order = [axis for axis in (*self.axes, *(a for a in every if a not in sides)) if axis is not None]
        return values.transpose(order).reshape(box_shape(box))


@dataclass(frozen=True, eq=False)
class Flipped(View):
    """The source, backwards along some axes."""

    axes: tuple[int, ...]

    def __getitem__(self, box: Box) -> Array:
        mirrored = tuple(
            slice(size - side.stop, size - side.start) if axis in self.axes else side
            for axis, (side, size) in enumerate(zip(box, self.shape, strict=True))
        )
        return np.flip(self.source[mirrored], self.axes)


@dataclass(frozen=True, eq=False)
class Repeated(View):
    """The source, the same along some new axes that follow its own."""

    counts: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.source.shape, *self.counts)

    def __getitem__(self, box: Box) -> Array:
        values = self.source[box[: len(self.source.shape)]]
        return np.broadcast_to(values.reshape(values.shape + (1,) * len(self.counts)), box_shape(box))


def blank(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Array:
    """Zeros that take no memory, to stand for a result that is not there yet."""
    return np.broadcast_to(np.zeros((), dtype), shape)
