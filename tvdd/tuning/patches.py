"""The brightness and the cosine spectrum of small patches, which is what noise is measured from."""

import functools
import math
from typing import NamedTuple

import numpy as np

from tvdd.arrays import Array
from tvdd.tuning.tiles import cube, long_axes

# Pixels in a patch, by the number of axes: enough to resolve the spectrum, and few enough to miss the edges.
PATCH = {1: 64, 2: 16**2, 3: 8**3, 4: 4**4}
# Patches shrink, down to the least size, to give a small image this many. It takes two to see noise.
ENOUGH_PATCHES, LEAST_PATCH = 16, 9
# Noise that is clipped at its mean leaves 3 % of a patch flat. With more, part of it is free of noise.
MOST_FLAT = 0.15
# If no more of the patches that vary are noisy throughout, the image is a clean drawing.
LEAST_NOISY = 0.1
# A patch needs this many known pixels for each of the cosines, of the lowest frequencies, that fill its gaps.
FILLING_COSINES, KNOWN_PER_COSINE = 6, 4


class Patches(NamedTuple):
    """`cosines` are shaped (channel, patch, frequency), and `brightness` is each patch's mean over all channels."""

    cosines: Array
    frequencies: Array
    brightness: Array


def noisy_patches(tiles: Array, flat: Array, noisy: Array) -> Patches | None:
    """The half-overlapping patches that hold noise throughout, or None if the image has no noise to measure.

    `flat` and `noisy` mark samples. Those that are neither are missing or clipped.
    """
    if tiles[0].size < 2 * LEAST_PATCH:
        return None
    pixels = min(PATCH[long_axes(tiles.shape[2:])], tiles[0].size // ENOUGH_PATCHES)
    span = cube(tiles.shape[2:], max(LEAST_PATCH, pixels))
    values = _cut(tiles, span)
    flats, carriers = (np.count_nonzero(_cut(marks, span), axis=2) for marks in (flat, noisy))
    varied = np.fmin.reduce(values, axis=2) < np.fmax.reduce(values, axis=2)
    enough = carriers >= min(FILLING_COSINES * KNOWN_PER_COSINE, values.shape[2] / 2)
    chosen = (varied & enough & (flats <= MOST_FLAT * (flats + carriers))).any(axis=0)
    if chosen.sum() <= LEAST_NOISY * (varied & (enough | (flats > 0))).any(axis=0).sum():
        return None
    values = _filled(values[:, chosen], span)
    brightness = values.mean(axis=2, keepdims=True)
    # Only the noisy samples of a patch carry its power.
    dilution = np.where(enough, carriers / values.shape[2], 1)[:, chosen, np.newaxis].astype(np.float32)
    cosines = _transformed(values - brightness, span) / np.sqrt(dilution)
    return Patches(cosines, _frequencies(span), brightness.mean(axis=(0, 2)))


def flat_samples(tiles: Array) -> Array:
    """Which samples equal all their neighbours. A gap repeats the value before it."""
    same = ~np.isnan(tiles)
    for axis in range(2, tiles.ndim):
        values, marks = np.moveaxis(tiles, axis, -1), np.moveaxis(same, axis, -1)
        if (gaps := np.isnan(values)).any():
            latest = np.maximum.accumulate(~gaps * np.arange(values.shape[-1]), axis=-1)
            values = np.take_along_axis(values, latest, axis=-1)
        equal = values[..., 1:] == values[..., :-1]
        marks[..., 1:] &= equal
        marks[..., :-1] &= equal
    return same


def cosine_matrix(size: int) -> Array:
    """The orthonormal DCT. Across colours it parts brightness from hue."""
    matrix = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(np.float32)


def radial(along_axes: list[Array]) -> Array:
    """A grid's frequencies, from those along its axes, where 1 is the highest. Any grid's approach √2."""
    squares = functools.reduce(np.add.outer, map(np.square, along_axes))
    return np.sqrt(2 * squares / long_axes([len(along) for along in along_axes]))


def _frequencies(span: tuple[int, ...]) -> Array:
    return radial([np.arange(side) / side for side in span]).ravel()


def _cut(tiles: Array, span: tuple[int, ...]) -> Array:
    """Shaped (channel, patch, pixel)."""
    windows = np.lib.stride_tricks.sliding_window_view(tiles, span, tuple(range(2, tiles.ndim)))
    apart = windows[(slice(None), slice(None), *(slice(None, None, (side + 1) // 2) for side in span))]
    return apart.reshape(len(tiles), -1, math.prod(span))


def _transformed(values: Array, span: tuple[int, ...]) -> Array:
    """The DCT of each patch."""
    cosines = values.reshape(-1, *span)
    for _ in span:
        cosines = np.moveaxis(cosines @ cosine_matrix(cosines.shape[-1]).T, -1, 1)
    return cosines.reshape(values.shape)


def _filled(values: Array, span: tuple[int, ...]) -> Array:
    """With each patch's gaps filled by its shading, as a least-squares fit of the lowest cosines gives it."""
    gaps = np.isnan(values)
    if not gaps.any():
        return values
    lowest = np.argsort(_frequencies(span), kind="stable")[: min(FILLING_COSINES, values.shape[2] // 8)]
    shapes = functools.reduce(np.kron, map(cosine_matrix, span))[lowest].astype(float)
    seen = shapes * ~gaps[:, :, np.newaxis]
    weights = np.linalg.solve(seen @ shapes.T + 1e-6 * np.eye(len(shapes)), seen @ np.nan_to_num(values)[..., None])
    return np.where(gaps, weights[..., 0] @ shapes, values).astype(np.float32)
