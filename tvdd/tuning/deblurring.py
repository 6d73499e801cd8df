"""α for deblurring, from the noise, the contrast and the blur."""

import math

import numpy as np

from tvdd.arrays import Array
from tvdd.model.samples import Samples
from tvdd.tuning.noise import NoiseModel
from tvdd.tuning.tiles import Tiles

# Fitted to the best α for photographs under three kinds of blur, from 8-bit rounding to noise of 4 %.
FACTOR, NOISE_POWER, SHARPNESS_POWER = 0.65, 0.65, 0.25
# The noise is taken to be at least this share of the range, which is half that of rounding to 8 bits.
LEAST_NOISE = 6e-4


def deblurring_alpha(blurred: Array, psf: Array) -> float:
    """FACTOR·σ·√channels·(σ / contrast)^NOISE_POWER·‖psf‖^SHARPNESS_POWER. `blurred` has channels first."""
    tiles = Tiles.of(Samples(blurred, channel_axis=0))
    if not tiles.values.any():
        return LEAST_NOISE * float(np.ptp(blurred)) or 1.0
    sigma = max(NoiseModel.fit(tiles).level.white, LEAST_NOISE * tiles.scale)
    variance = tiles.scale**2 * float(np.mean([channel.var() for channel in tiles.values]))
    contrast = math.sqrt(max(variance - sigma**2, sigma**2))
    sharpness = float(np.linalg.norm(psf)) ** SHARPNESS_POWER
    return FACTOR * sigma * math.sqrt(len(blurred)) * (sigma / contrast) ** NOISE_POWER * sharpness
