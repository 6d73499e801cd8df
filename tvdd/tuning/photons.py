"""A detector's gain and offset, from how the noise grows with the brightness."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from tvdd.arrays import Array
from tvdd.model.samples import Samples, per_channel
from tvdd.tuning.noise import NoiseModel
from tvdd.tuning.tiles import Tiles

# Noise that does not grow is given an offset this many ranges below the image, where counts are as good as Gaussian.
FARTHEST = 4.0


class Photons(NamedTuple):
    """The variance is ``gain * (intensity - offset)``, so `gain` is what one photon adds. Without noise it is 0.

    Read noise counts as photons that are there in the dark: `offset` is the black level less its variance over `gain`.
    """

    gain: float
    offset: float

    @classmethod
    def of(cls, model: NoiseModel) -> Photons:
        tiles, (intercept, slope) = model.tiles, model.line
        depth = intercept / slope if slope * FARTHEST > abs(intercept) else FARTHEST
        light = tiles.scale * (float(tiles.values.mean(where=model.noisy)) + depth) if model.noisy.any() else 0
        gain = model.level.sigma**2 / light if light > 0 else 0.0
        return cls(gain, float(np.mean(tiles.zero)) - tiles.scale * depth)


def measure_photons(samples: Samples) -> Photons:
    return Photons.of(NoiseModel.fit(Tiles.of(samples), counts=True))


def photon_noise(model: NoiseModel, shape: tuple[int, ...], nudge: float, rng: np.random.Generator) -> Array:
    """More of the noise in counts. Where those are few, the share `nudge` of it takes away whole photons."""
    tiles = model.tiles
    brightness = tiles.values + per_channel((tiles.zero - tiles.zero.mean()) / tiles.scale, tiles.values, np.float32)
    variance, level = model.line.at(np.nan_to_num(brightness)) * model.noisy, model.level
    photon = Photons.of(model).gain / tiles.scale * (level.white / level.sigma) ** 2
    counts = variance.astype(float) * model.spectrum.white / photon**2
    odds = np.minimum(nudge**2 * counts, 1)
    taken = rng.random(shape, np.float32) < odds / (1 + odds)
    white = photon * np.where(taken, -np.sqrt(np.maximum(counts, nudge**-2)), np.sqrt(counts * odds))
    return (white + np.sqrt(variance) * model.spectrum.coarse.simulate(shape, rng)).astype(np.float32)
