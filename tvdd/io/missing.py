"""Values that a file declares to be missing, and how to store them again."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box, Readable, box_shape, mask_of
from tvdd.io.views import View

# GDAL takes a float within 2 of these relative steps for the no-data value.
FLOAT_CLEARANCE = 8


@dataclass(frozen=True)
class Missing:
    """How a file marks missing values, besides NaN and infinity, which are always missing.

    Attributes
    ----------
    value
        The stored number that means no data.
    where
        Bool and shaped like the samples: True where a value is missing whatever its number.
    as_mask
        Whether the format that read the file writes `where` back as a mask, and so needs no `value`.
    """

    value: float | None = None
    where: Readable | None = field(default=None, repr=False)
    as_mask: bool = False

    @property
    def is_nan(self) -> bool:
        """Whether the file declares only what goes without saying."""
        return self.where is None and self.value is not None and math.isnan(self.value)


@dataclass(frozen=True, eq=False)
class Masked(View):
    """Boxes as masked arrays: masked where they equal `value`, and where `where` is True."""

    value: float | None
    where: Readable

    def __getitem__(self, box: Box) -> Array:
        values = np.asarray(self.source[box])
        return np.ma.masked_array(values, equals(self.value, values) | self.where[box])


@dataclass(frozen=True, eq=False)
class Union(View):
    """True where any of the `parts` is. Each has the source's axes, perhaps of length 1, or else just its `plane`."""

    parts: tuple[Readable, ...]
    plane: tuple[int, ...] = ()

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(bool)

    def __getitem__(self, box: Box) -> Array:
        found = np.zeros(box_shape(box), bool)
        for part in self.parts:
            axes = self.plane if len(part.shape) == len(self.plane) else range(len(part.shape))
            sides = [
                box[axis] if axis < len(box) and size > 1 else slice(0, 1)
                for axis, size in zip(axes, part.shape, strict=True)
            ]
            values = np.asarray(part[tuple(sides)], bool)
            sizes = dict(zip(axes, values.shape, strict=True))
            found |= values.reshape([sizes.get(axis, 1) for axis in range(len(box))])
        return found


def equals(value: float | None, values: Array) -> Array:
    """Where the values are that number as their type holds it."""
    if value is None or not holds(values.dtype, value):
        return np.zeros(values.shape, bool)
    return np.isnan(values) if math.isnan(value) else values == values.dtype.type(value)


def absent(values: Array) -> Array:
    """Where a result is missing: masked, or not finite."""
    unbounded, masked = ~np.isfinite(np.asarray(values)), mask_of(values)
    return unbounded if masked is None else unbounded | masked


def number_range(dtype: np.dtype[Any]) -> tuple[int, int]:
    return (0, 1) if dtype.kind == "b" else (int(np.iinfo(dtype).min), int(np.iinfo(dtype).max))


def holds(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind in "fc":
        # Files print the least float32 with too few digits, which may round beyond it.
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    low, high = number_range(dtype)
    return low <= value <= high and value == int(value)


def marker(dtype: np.dtype[Any], wanted: float | None) -> float:
    """The no-data value for a type: the one `wanted` if it can be held, or else the type's customary one."""
    if wanted is not None and holds(dtype, wanted):
        return wanted
    if dtype.kind in "iu":
        return np.iinfo(dtype).min if dtype.kind == "i" else np.iinfo(dtype).max
    return 0 if dtype.kind == "b" else math.nan


def stepped_aside(stored: Array, value: float, above: Array) -> Array:
    """The stored numbers with those that would read as no-data moved to the next one, up where `above`."""
    dtype = stored.dtype
    if dtype.kind not in "iuf" or not math.isfinite(value):
        return stored
    if dtype.kind == "f":
        low, high = float(np.finfo(dtype).min), float(np.finfo(dtype).max)
        step = max(FLOAT_CLEARANCE * float(np.finfo(dtype).eps) * abs(value), float(np.finfo(dtype).tiny))
        collides = (stored >= max(value - step / 2, low)) & (stored <= min(value + step / 2, high))
    else:
        (low, high), step, value = number_range(dtype), 1, int(value)
        collides = stored == value
    up, down = (value + step if value + step <= high else value - step), value - step
    return np.where(collides, np.where(above, dtype.type(up), dtype.type(down if down >= low else up)), stored)
