"""Telling noise from detail, by how the power of patches is spread over bands of frequency.

White noise is what the weakest band holds. What another band has beyond that is coarse noise as far as it looks like
noise in two ways: all calm patches have the same, and it does not grow steeply towards low frequencies.
The constants were fitted together, to the best α for simulated noise and for half of a set of real photographs.
"""

from __future__ import annotations

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from tvdd.arrays import Array
from tvdd.tuning.patches import cosine_matrix, radial
from tvdd.tuning.tiles import quantile

# Where bands meet. 1 is the highest frequency along one axis of a picture.
BAND_EDGES = (0.1, 0.2, 0.33, 0.5, 0.7, 0.95)
# Coarse noise is looked for between these frequencies. Shading drowns it below, and it has faded above.
MIDDLE = (0.2, 0.7)
# A band with fewer measurements than this is too uncertain to go by.
LEAST_MEASUREMENTS = 300
# A band's power is read at the first quantile of the patches. For noise alone the second gives the same.
CALM, CALMEST = 0.3, 0.08
# Noise fills a band, whose mean is then within this factor of its median. A regular pattern does not.
MOST_PEAKED = 2.5
# Power that falls as these powers of the frequency is noise for certain, and detail for certain.
SLOPES = (0.9, 1.45)
# Smoothing makes noise steeper as it empties the fine bands. Each factor of e above the white level allows this much
# more slope, up to 1.
SMOOTHING = 0.13
# Coarse noise is this much stronger than in the calm patches.
TYPICAL = 1.15
# JPEG wipes weak noise off calm patches, so this much power counts as noise however it looks, in an image of range 1.
# It is little enough to leave most clean photographs above 40 dB.
WEAK = 1.7e-4
# At this frequency, a JPEG has between these multiples of the white level, which is that of its rounding.
COMPRESSED_AT, COMPRESSED = 0.42, (15, 150)


class Spectrum(NamedTuple):
    """`power` is shaped (colour component, band), and `frequencies` are the bands' means."""

    power: Array
    frequencies: Array

    @property
    def white(self) -> float:
        """The power that is alike at all frequencies."""
        return float(self.power.min(axis=1).mean())

    @property
    def coarse(self) -> Spectrum:
        """The rest."""
        return self._replace(power=self.power - self.power.min(axis=1, keepdims=True))

    def on_grid(self, shape: tuple[int, ...]) -> Array:
        """Each component's power at the frequencies of a real FFT of that shape."""
        grid = radial([2 * np.fft.fftfreq(size) for size in shape[:-1]] + [2 * np.fft.rfftfreq(shape[-1])])
        return np.stack([np.interp(grid, self.frequencies, component) for component in self.power])

    def simulate(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """A field with this spectrum, shaped (channel, tile, *space)."""
        axes = tuple(range(2, len(shape)))
        amplitude = np.sqrt(self.on_grid(shape[2:]), dtype=np.float32)[:, np.newaxis]
        white = np.fft.rfftn(rng.standard_normal(shape, np.float32), axes=axes)
        components = np.fft.irfftn(white * amplitude, shape[2:], axes)
        return np.einsum("kc,k...->c...", cosine_matrix(len(components)), components)


def noise_spectrum(cosines: Array, frequencies: Array, unit: float) -> Spectrum:
    """The noise in `cosines`, shaped (channel, patch, frequency). A power of 1 is `unit` in an image of range 1."""
    bands = _bands(frequencies, patches=cosines.shape[1])
    centres = np.array([frequencies[band].mean() for band in bands])
    powers = np.square(np.tensordot(cosine_matrix(len(cosines)), cosines, 1))
    calm, calmest = np.stack([_levels(powers[..., band]) for band in bands], axis=-1)
    white = calm.min(axis=1, keepdims=True)
    # Coarse noise falls about as 1 / frequency, so one number sets its ceiling in all bands.
    ceiling = _evident(calm, calmest, centres) + _hidden(calm[0], centres, WEAK * len(cosines) / unit)
    return Spectrum(white + TYPICAL * np.minimum(calm - white, ceiling / centres), centres)


def _evident(calm: Array, calmest: Array, centres: Array) -> float:
    """The most power × frequency that looks like noise, in any component: hue has little detail to hide it."""
    white = calm.min(axis=1, keepdims=True)
    excess = calm - white + 1e-30
    slope = np.log(excess[:, :-2] / excess[:, 2:]) / np.log(centres[2:] / centres[:-2])
    gentle = np.interp(slope - np.minimum(SMOOTHING * np.log(calm / white), 1)[:, 1:-1], SLOPES, (1, 0))
    # A band that stands above the one below it holds a pattern.
    gentle *= np.minimum(calm[:, :-2] / calm[:, 1:-1], 1) ** 2
    even = np.minimum(calmest / calm, 1) ** 2
    # A small excess is mostly scatter.
    clear = excess / calm * ((MIDDLE[0] < centres) & (centres < MIDDLE[1]))
    return float((gentle * (even * clear * excess * centres)[:, 1:-1]).max(initial=0))


def _hidden(calm: Array, centres: Array, most: float) -> float:
    """The power × frequency that compression may hide, going by the spectrum of the brightness."""
    white, middle = float(calm.min()), float(np.interp(COMPRESSED_AT, centres, calm))
    return min(most, COMPRESSED[1] * white) * math.exp(-COMPRESSED[0] * white / middle)


def _bands(frequencies: Array, patches: int) -> list[Array]:
    """Which frequencies are in each. With too few measurements for any, the upper frequencies make one band."""
    numbers = np.where(frequencies > 0, np.digitize(frequencies, BAND_EDGES), -1)
    bands = [numbers == number for number in range(len(BAND_EDGES) + 1)]
    certain = [band for band in bands if band.sum() * patches >= LEAST_MEASUREMENTS]
    return certain or [frequencies >= frequencies.max() / 2]


def _levels(powers: Array) -> Array:
    """Each component's noise power in one band, as the calm patches give it and as the calmest do. It is never 0."""
    by_frequency = quantile(np.swapaxes(powers, 1, 2), 0.5) + 1e-30
    filled = np.minimum(MOST_PEAKED * quantile(by_frequency, 0.5) / by_frequency.mean(axis=1), 1)
    by_patch, spread = powers.mean(axis=2, dtype=float), 2 / (9 * powers.shape[2])
    # Wilson and Hilferty's formula for the quantiles that χ² has by chance.
    calm, calmest = (
        quantile(by_patch, share) / (1 - spread + NormalDist().inv_cdf(share) * spread**0.5) ** 3
        for share in (CALM, CALMEST)
    )
    return filled * np.stack([calm, calmest]) + 1e-30
