"""One slice of a stack, without loading the others."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from tvdd.arrays import Array, Box, box_shape, storage_unit

Page = Mapping[int, int]
"""The position along each axis that is sliced. With none, a page is the whole."""
Item = TypeVar("Item")


def cut(array: Any, page: Page, axes: Sequence[int | None] | None = None) -> Any:
    """That page of an array. `axes` says which of the stack's axes it has, where it does not have all."""
    named = range(len(array.shape)) if axes is None else axes
    # An axis of length 1 serves every page.
    own = {i: page[axis] % array.shape[i] for i, axis in enumerate(named) if axis is not None and axis in page}
    if not own:
        return array
    if isinstance(array, np.ndarray):
        return array[tuple(own.get(axis, slice(None)) for axis in range(array.ndim))]
    return _LazyPage(array, own)


def without(items: Iterable[Item], axes: Iterable[int]) -> tuple[Item, ...]:
    """A shape, or anything else with one item per axis, after those axes have been sliced away."""
    gone = set(axes)
    return tuple(item for axis, item in enumerate(items) if axis not in gone)


def renumbered(axis: int | None, gone: Iterable[int]) -> int | None:
    return None if axis is None else axis - sum(other < axis for other in gone)


@dataclass(frozen=True, eq=False)
class _LazyPage:
    """Readable or writable, like its stack. `path` and `store` tell the library where scratch files go."""

    stack: Any
    page: Page

    @property
    def shape(self) -> tuple[int, ...]:
        return without(self.stack.shape, self.page)

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.stack.dtype

    @property
    def chunks(self) -> tuple[int, ...] | None:
        return without(storage_unit(self.stack) or (), self.page) or None

    @property
    def path(self) -> Any:
        return getattr(self.stack, "path", None)

    @property
    def store(self) -> Any:
        return getattr(self.stack, "store", None)

    def __getitem__(self, box: Box) -> Array:
        return np.asarray(self.stack[self._in_stack(box)]).reshape(box_shape(box))

    def __setitem__(self, box: Box, values: Array) -> None:
        self.stack[self._in_stack(box)] = np.expand_dims(values, tuple(self.page))

    def _in_stack(self, box: Box) -> Box:
        sides = list(box)
        for axis, position in sorted(self.page.items()):
            sides.insert(axis, slice(position, position + 1))
        return tuple(sides)
