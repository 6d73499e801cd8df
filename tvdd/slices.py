"""One slice of a stack, without loading the others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tvdd.arrays import Array, Box, box_shape, read_box, storage_unit, write_box

Position = Mapping[int, int]
"""Which slice: its index along each axis that is sliced. With none, the slice is the whole."""
Item = TypeVar("Item")


def positions(shape: Sequence[int], axes: Sequence[int]) -> list[Position]:
    return [dict(zip(axes, index, strict=True)) for index in np.ndindex(*(shape[axis] for axis in axes))]


def take(array: Any, position: Position, axes: Sequence[int | None] | None = None) -> Any:
    """That slice of an array. `axes` says which of the stack's axes it has, where it does not have all."""
    named = range(len(array.shape)) if axes is None else axes
    # An axis of length 1 serves every slice.
    own = {i: position[axis] % array.shape[i] for i, axis in enumerate(named) if axis is not None and axis in position}
    if not own:
        return array
    if isinstance(array, np.ndarray):
        return array[tuple(own.get(axis, slice(None)) for axis in range(array.ndim))]
    return _LazySlice(array, own)


def without(items: Iterable[Item], axes: Iterable[int]) -> tuple[Item, ...]:
    """A shape, or anything else with one item per axis, after those axes have been sliced away."""
    gone = set(axes)
    return tuple(item for axis, item in enumerate(items) if axis not in gone)


def renumbered(axis: int | None, gone: Iterable[int]) -> int | None:
    """An axis's number after those have been sliced away, or None if it is one of them."""
    gone = set(gone)
    return None if axis is None or axis in gone else axis - sum(other < axis for other in gone)


@dataclass(frozen=True, eq=False)
class _LazySlice:
    """Readable or writable, like its stack. `path` and `store` tell the engines where scratch files go."""

    stack: Any
    position: Position

    @property
    def shape(self) -> tuple[int, ...]:
        return without(self.stack.shape, self.position)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stack.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return without(storage_unit(self.stack) or (), self.position) or None

    @property
    def path(self) -> Any:
        return getattr(self.stack, "path", None)

    @property
    def store(self) -> Any:
        return getattr(self.stack, "store", None)

    def __getitem__(self, box: Box) -> Array:
        return read_box(self.stack, self._in_stack(box)).reshape(box_shape(box))

    def __setitem__(self, box: Box, values: Array) -> None:
        write_box(self.stack, self._in_stack(box), np.expand_dims(values, tuple(self.position)))

    def _in_stack(self, box: Box) -> Box:
        sides = list(box)
        for axis, index in sorted(self.position.items()):
            sides.insert(axis, slice(index, index + 1))
        return tuple(sides)
