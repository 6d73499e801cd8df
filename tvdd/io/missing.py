"""Values that a file declares to be missing, and how to store them again."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box, Readable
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


@dataclass(frozen=True, eq=False)
class Masked(View):
    """Boxes as masked arrays: masked where they equal `value`, and where `where` is True."""

    value: float | None
    where: Readable | None

    def __getitem__(self, box: Box) -> Array:
        values = np.asarray(self.source[box])
        missing = equals(self.value, values)
        return np.ma.masked_array(values, missing if self.where is None else missing | self.where[box])


def equals(value: float | None, values: Array) -> Array:
    """Where the values are that number as their type holds it."""
    if value is None or not holds(values.dtype, value):
        return np.zeros(values.shape, bool)
    return np.isnan(values) if math.isnan(value) else values == values.dtype.type(value)


def absent(values: Array) -> Array:
    """Where a result is missing: masked, or not finite."""
    return np.ma.getmaskarray(values) | ~np.isfinite(np.ma.getdata(values))


def holds(dtype: np.dtype[Any], value: float) -> bool:
    if dtype.kind in "fc":
        # Files print the least float32 with too few digits, which may round beyond it.
        return not math.isfinite(value) or abs(value) <= float(np.finfo(dtype).max) * (1 + 1e-8)
    low, high = (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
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
        low, high, step, value = np.iinfo(dtype).min, np.iinfo(dtype).max, 1, int(value)
        collides = stored == value
    up, down = (value + step if value + step <= high else value - step), value - step
    return np.where(collides, np.where(above, dtype.type(up), dtype.type(down if down >= low else up)), stored)
