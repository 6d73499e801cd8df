"""Changing the type of a result without losing values unannounced."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from tvdd.arrays import Array, Readable, from_intensity, full_scale, to_intensity
from tvdd.errors import InputError
from tvdd.io.views import boxes

# Floats that stay below this would come out black if 1 were white.
DARKEST_PEAK = 1 / 255
# A solver may leave 0..1 by its rounding error, which is no reason to rescale a picture.
SLACK = 1e-5


@dataclass(frozen=True)
class Conversion:
    """Stored values to another type: ``(intensity − offset) · gain``, or that of their magnitude."""

    dtype: np.dtype[Any]
    offset: float = 0.0
    gain: float = 1.0
    magnitude: bool = False

    def __call__(self, values: Array) -> Array:
        plain = (self.offset, self.gain) == (0, 1)
        if plain and (values.dtype == self.dtype or _own_integers(values.dtype, self.dtype)):
            return values.astype(self.dtype, copy=False)
        values = to_intensity(values)
        if self.magnitude or (values.dtype.kind == "c" and self.dtype.kind != "c"):
            values = np.abs(values)
        if not plain:
            values = (values.astype(np.float64) - self.offset) * self.gain
        return from_intensity(values, self.dtype)


def is_unit_range(dtype: np.dtype[Any]) -> bool:
    return dtype.kind == "b" or full_scale(dtype) > 1


def always_fits(source: np.dtype[Any], target: np.dtype[Any]) -> bool:
    """Whether `from_intensity` is the right conversion whatever the values are."""
    if source == target or (is_unit_range(source) and (is_unit_range(target) or target.kind in "fc")):
        return True
    return not is_unit_range(source) and np.can_cast(source, target)


def fit(
    values: Readable, source: np.dtype[Any], target: np.dtype[Any], peak_is_white: bool
) -> tuple[Conversion, list[str]]:
    """How to store a result whose input had the type `source`, and what to tell the user about it."""
    if always_fits(source, target):
        return Conversion(target), []
    low, high, finite = _extremes(values)
    if target.kind in "fc":
        if max(-low, high) > float(np.finfo(target).max):
            raise InputError(f"{target.name} cannot hold values of {max(-low, high):.3g}: choose a wider `dtype`")
        return Conversion(target), []
    if not finite:
        raise InputError(f"{target.name} cannot hold NaN or infinity: write floats to TIFF or NPY")
    top = 1 if target.kind == "b" else int(np.iinfo(target).max)
    gain = 1 / full_scale(target)
    if peak_is_white:
        low, high = 0.0, max(-low, high) or 1.0
    elif source.kind != "f":
        # Counts stay counts wherever the new type has room for them.
        scale = full_scale(source)
        if (np.iinfo(target).min if target.kind == "i" else 0) <= low * scale and high * scale <= top:
            return Conversion(target, gain=gain * scale), []
    elif low >= -SLACK and high <= 1 + SLACK and (high == 0 or high >= DARKEST_PEAK):
        notes = [] if is_unit_range(target) else [f"scaled 0..1 to 0..{top} to store it as {target.name}"]
        return Conversion(target, gain=gain * top), notes
    elif not is_unit_range(target) and high - low > 1 and np.iinfo(target).min <= low and high <= top:
        return Conversion(target), []
    if low == high:
        low, high = min(low, 0), max(high, 0)
    note = f"scaled {low:.6g}..{high:.6g} to 0..{top} to fit {target.name}; TIFF and NPY can keep the values"
    return Conversion(target, low, gain * top / (high - low), peak_is_white), [note]


def _own_integers(*types: np.dtype[Any]) -> bool:
    """Integers that keep their own units, and need no trip through floats, which would round the largest."""
    return all(dtype.kind in "iu" and not is_unit_range(dtype) for dtype in types)


def _extremes(values: Readable) -> tuple[float, float, bool]:
    """The least and greatest finite intensity or magnitude, and whether all are finite."""
    low, high, finite = math.inf, -math.inf, True
    for box in boxes(values):
        piece = to_intensity(np.asarray(values[box]))
        piece = np.abs(piece) if piece.dtype.kind == "c" else piece
        known = np.isfinite(piece)
        finite &= bool(known.all())
        low = min(low, float(piece.min(initial=math.inf, where=known)))
        high = max(high, float(piece.max(initial=-math.inf, where=known)))
    return low, high, finite
