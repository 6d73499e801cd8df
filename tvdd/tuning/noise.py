"""Measuring the noise in an image.

The model: noise is a field with one spectrum everywhere, times a strength. The strength's square is a straight line in
the brightness, as shot noise and read noise make it. It has a factor for each channel, and is 0 where the image is
flat or clipped. Only the line and the spectrum are fitted.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from tvdd.arrays import Array
from tvdd.model.samples import per_channel
from tvdd.tuning.crops import Crops, quantile
from tvdd.tuning.patches import MOST_FLAT, flat_samples, neighbours, noisy_patches
from tvdd.tuning.spectrum import CALM, Spectrum, noise_spectrum

# Patches that are e^DETAILED times above the line hold detail, and pull on it no further.
DETAILED = 0.7
# The ratios of the brightest patch's variance to the darkest's that are tried.
RATIOS = 2 ** np.arange(-4, 10, 0.25, dtype=np.float32)


class NoiseLevel(NamedTuple):
    """Standard deviations of the noise, over all brightnesses."""

    sigmas: tuple[float, ...]  # One for each channel.
    white: float  # That of the part which is alike at all frequencies.

    @property
    def sigma(self) -> float:
        return math.hypot(*self.sigmas) / math.sqrt(len(self.sigmas))


class Line(NamedTuple):
    """The variance at brightness 0, and what each unit of brightness adds."""

    intercept: float
    slope: float

    def at(self, brightness: Array) -> Array:
        return np.maximum(self.intercept + self.slope * brightness, 0)


@dataclass(frozen=True)
class NoiseModel:
    """The noise in `crops`, in their units. `shares` are the channels' variances, relative to their mean.

    `noisy` marks the samples that have any: those that are not missing, flat or clipped.
    """

    crops: Crops
    line: Line
    shares: Array
    spectrum: Spectrum
    noisy: Array

    @classmethod
    def fit(cls, crops: Crops, counts: bool = False) -> Self:
        """In `counts`, runs of the lowest value are what little light looks like, and one photon may be the most."""
        values = crops.values
        flat = flat_samples(values) & ~(counts & (values == 0))
        noisy = ~flat & (values < (np.inf if counts else 1))
        if (patches := noisy_patches(values, flat, noisy)) is None:
            dim = not counts and _few_photons(values, flat)
            return cls.fit(crops, counts=True) if dim else cls.white(crops, 0.0)
        cosines, frequencies, brightness = patches
        # Detail is mostly in the low frequencies, so the high ones count more.
        weights = np.square(frequencies, dtype=np.float32)
        roughness = np.square(cosines) @ (weights / weights.sum())
        line = _lower_line(brightness, roughness.mean(axis=0) + 1e-30)
        variance = line.at(brightness)
        # A channel that is flat in the calm patches has no noise, unless all are.
        shares = quantile(roughness / variance, CALM)
        shares = shares / shares.mean() if shares.any() else np.ones(len(shares))
        spectrum = noise_spectrum(cosines / np.sqrt(variance)[:, np.newaxis], frequencies, unit=float(variance.mean()))
        return cls(crops, line, shares, spectrum, noisy)

    @classmethod
    def white(cls, crops: Crops, sigma: float) -> Self:
        """White noise of one level, which is an intensity."""
        channels, noisy = len(crops.values), ~flat_samples(crops.values) & (crops.values < 1)
        spectrum = Spectrum(np.ones((channels, 1)), np.ones(1))
        return cls(crops, Line((sigma / crops.scale) ** 2, 0.0), np.ones(channels), spectrum, noisy)

    @functools.cached_property
    def variance(self) -> Array:
        """At each sample, the variance of noise whose spectrum is 1.

        The brightness is halfway between a sample's own and its neighbours'. With few photons, that makes up for
        taking a derivative where a whole photon comes or goes.
        """
        values = self.crops.values
        around = np.mean([np.where(np.isnan(near), values, near) for near in neighbours(values)], axis=0)
        brightness = np.nansum(values + around, axis=0) / np.maximum(2 * (~np.isnan(values)).sum(axis=0, dtype="f4"), 1)
        return self.line.at(brightness) * self.noisy

    @functools.cached_property
    def level(self) -> NoiseLevel:
        """In intensities."""
        power = self.spectrum.on_grid(self.crops.values.shape[2:]).mean()
        unit = self.crops.scale * math.sqrt(self.variance.sum(dtype=float) / max(1, self.noisy.sum()))
        return NoiseLevel(tuple((unit * np.sqrt(power * self.shares)).tolist()), unit * math.sqrt(self.spectrum.white))

    def simulate(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """More of the same noise. `shape` is that of the crops, or has copies of an only crop."""
        field = self.spectrum.simulate(shape, rng)
        powers = np.square(field).reshape(len(field), -1).mean(axis=1)
        return field * np.sqrt(self.variance * per_channel(self.shares * powers.mean() / powers, field, field.dtype))


def _few_photons(values: Array, flat: Array) -> bool:
    """Whether a dark image holds counts and is no drawing: what is lit is speckled, and mostly at its lowest level."""
    lit = values[values > 0]
    return bool(lit.size and flat[values > 0].mean() < MOST_FLAT and quantile(lit, 0.5) == lit.min() < lit.max())


def _lower_line(brightness: Array, roughness: Array) -> Line:
    """Quantile regression of the logarithm. Detail only ever adds roughness, so the noise is the lower edge."""
    darkest, span = float(brightness.min()), float(np.ptp(brightness)) or 1.0
    logs = np.log(roughness / (1 + np.outer(RATIOS - 1, (brightness - darkest) / span)))
    edges = quantile(logs, CALM)
    above = np.minimum(logs - edges[:, np.newaxis], DETAILED)
    best = np.argmin((above * (CALM - (above < 0))).mean(axis=1))
    least = math.exp(edges[best])
    slope = least * float(RATIOS[best] - 1) / span
    return Line(least - slope * darkest, slope)
