"""Estimating the noise in an image, and simulating more of the same.

Arrays are shaped (channel, tile, *space). Choices are ramps rather than thresholds, or rest on exact
equality, so that rescaling an image does not tip them.
"""

import math
from dataclasses import dataclass

import numpy as np

from tvdd.arrays import Array
from tvdd.tuning.mosaic import cube, long_axes
from tvdd.tuning.spectrum import frequencies, noise_part, ramp

# Pixels in a patch, by the number of axes: enough to resolve the spectrum, and few enough to miss the edges.
PATCH = {1: 64, 2: 16**2, 3: 8**3, 4: 4**4}
# Patches shrink, down to the least size, to give a small image this many. It takes two to see noise.
ENOUGH_PATCHES, LEAST_PATCH = 16, 9
# Patches count in full up to the first quantile of roughness, and not at all from the second.
CALM = (0.08, 0.25)
# In a small image those rise, as far as they may, to take in this many patches.
MOST_CALM, LEAST_CALM = (0.5, 0.9), (6, 12)
# JPEG hides much of the clipping before it, so roughness is divided by this power of the unclipped share.
# The penalty is capped, or a textured patch would pass for calmer than a clipped one.
CLIPPING_PENALTY, MOST_PENALTY = 8, 4.0
# These quantiles of roughness are mostly within a factor of 2 under noise, and beyond 4 in clean photographs.
FLOOR, UNEVEN = (0.04, 0.25), (4.0, 2.2)
# Noise that is clipped at its mean leaves 3 % of a picture flat. With more, a patch is partly free of noise.
MOST_FLAT = 0.15
# If no more of the patches that vary are noisy throughout, the image is a clean drawing.
LEAST_NOISY = 0.1


@dataclass(frozen=True)
class NoiseModel:
    """The noise in `tiles` is √`variance` times a stationary field, and absent where `noiseless`."""

    tiles: Array
    variance: Array
    noiseless: Array
    clipped: Array

    @classmethod
    def gaussian(cls, tiles: Array) -> "NoiseModel":
        """Where a share p of the samples is not clipped, about 0.45·p + 0.55·p² of the variance is left."""
        axes, noiseless = tuple(range(1, tiles.ndim)), _flat(tiles)
        low, high = tiles.min(axes, keepdims=True), tiles.max(axes, keepdims=True)
        free = (low < tiles) & (tiles < high)
        neighbour = np.roll(free, 1, axis=2 + int(np.argmax(tiles.shape[2:])))
        variance = (free & ~noiseless) * (np.float32(0.45) + np.float32(0.55) * neighbour)
        return cls(tiles, variance, noiseless, ~free)

    @classmethod
    def poisson(cls, counts: Array) -> "NoiseModel":
        """The variance is in proportion to the count. Runs of zeros are just what little light looks like."""
        noiseless = _flat(counts) & (counts > 0)
        return cls(counts, counts * ~noiseless, noiseless, np.zeros_like(noiseless))

    def spectrum(self) -> Array:
        """The field's power at each frequency of a patch's DCT, shaped (colour component, *patch)."""
        pixels = min(PATCH[long_axes(self.tiles.shape[2:])], self.tiles[0].size // ENOUGH_PATCHES)
        span = cube(self.tiles.shape[2:], max(LEAST_PATCH, pixels))
        gain, clipped = (_patch_means(marks, span).mean(axis=1) for marks in (self.variance, self.clipped))
        flat = _patch_means(self.noiseless, span).min(axis=1)
        noisy = (flat <= MOST_FLAT) & (gain > 0)
        drawing = noisy.sum() <= LEAST_NOISY * np.count_nonzero((flat < 1) & (gain > 0))
        if drawing or self.tiles[0].size < 2 * LEAST_PATCH:
            return np.zeros((len(self.tiles), *span))
        power = np.square(_dct(_patches(self.tiles, span)[noisy]))
        power /= gain[noisy].reshape(-1, *[1] * (power.ndim - 1))
        penalty = np.minimum((1 - clipped[noisy]) ** -CLIPPING_PENALTY, MOST_PENALTY)
        calm, count = _calm_mean(power, penalty)
        evenness = _evenness(power)
        return np.stack([noise_part(component, count, evenness) for component in calm])

    def white_power(self) -> float:
        """The part of the field's variance that is alike at all frequencies."""
        return float(np.mean([component.min() for component in self.spectrum()]))


def simulate(spectrum: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """A stationary field with a spectrum from `NoiseModel`."""
    axes = tuple(range(2, len(shape)))
    grid = [*map(np.fft.fftfreq, shape[2:-1]), np.fft.rfftfreq(shape[-1])]
    nearest = [
        np.minimum(np.rint(2 * side * np.abs(along)).astype(int), side - 1)
        for along, side in zip(grid, spectrum.shape[1:], strict=True)
    ]
    amplitude = np.sqrt(spectrum[(slice(None), *np.ix_(*nearest))], dtype=np.float32)
    white = np.fft.rfftn(rng.standard_normal(shape, np.float32), axes=axes)
    components = np.fft.irfftn(white * amplitude[:, np.newaxis], shape[2:], axes)
    return np.einsum("kc,k...->c...", _dct_matrix(len(spectrum)), components)


def _calm_mean(power: Array, penalty: Array) -> tuple[Array, float]:
    """The mean spectrum of the patches with the least detail, and how many those are.

    Even frequencies are measured in the patches whose odd ones are calm, and the reverse. The two are
    independent, so the choice does not favour patches in which the noise happened to be weak.
    """
    span, mean = power.shape[2:], np.empty(power.shape[1:])
    odd = np.indices(span).sum(axis=0) % 2 == 1
    for half in (odd, ~odd):
        roughness = penalty * _roughness(power, ~half)
        full, none = np.quantile(roughness, np.clip(np.divide(LEAST_CALM, len(power)), CALM, MOST_CALM))
        weights = ramp(roughness, 1.001 * none + 1e-30, full)
        mean[:, half] = np.average(power[..., half], axis=0, weights=weights)
    return mean, float(weights.sum())


def _evenness(power: Array) -> float:
    """From 0 to 1, how alike the calm patches are. Noise puts a sharp floor under them; detail does not."""
    calmest, calm = np.quantile(_roughness(power, np.ones(power.shape[2:], bool)), FLOOR)
    return float(ramp(calm / (calmest + 1e-30), *UNEVEN))


def _roughness(power: Array, chosen: Array) -> Array:
    """Each patch's power at the chosen frequencies. The lowest count less, being mostly shading."""
    return (power[..., chosen] * np.minimum(frequencies(chosen.shape), 0.5)[chosen]).sum(axis=(1, 2))


def _flat(tiles: Array) -> Array:
    """Which samples equal all their neighbours."""
    same = np.ones(tiles.shape, bool)
    for axis in range(2, tiles.ndim):
        values, marks = np.moveaxis(tiles, axis, 0), np.moveaxis(same, axis, 0)
        equal = values[1:] == values[:-1]
        marks[1:] &= equal
        marks[:-1] &= equal
    return same


def _patch_means(tiles: Array, span: tuple[int, ...]) -> Array:
    """Shaped (patch, channel)."""
    return _patches(tiles, span).reshape(-1, len(tiles), math.prod(span)).mean(axis=2)


def _patches(tiles: Array, span: tuple[int, ...]) -> Array:
    """Shaped (patch, channel, *span)."""
    axes = tuple(range(2, tiles.ndim))
    windows = np.lib.stride_tricks.sliding_window_view(tiles, span, axes)
    apart = windows[(slice(None), slice(None), *(slice(None, None, side) for side in span))]
    return np.moveaxis(apart, 0, -len(span) - 1).reshape(-1, len(tiles), *span)


def _dct(patches: Array) -> Array:
    """Along all axes but the first. Across colours it parts brightness from hue."""
    for _ in range(1, patches.ndim):
        patches = np.moveaxis(patches @ _dct_matrix(patches.shape[-1]).T, -1, 1)
    return patches


def _dct_matrix(size: int) -> Array:
    matrix = np.cos(np.pi / size * np.outer(np.arange(size), np.arange(size) + 0.5))
    return (matrix / np.linalg.norm(matrix, axis=1, keepdims=True)).astype(np.float32)
