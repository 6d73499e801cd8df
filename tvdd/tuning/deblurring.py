"""α for deblurring, from the noise, the contrast and the blur."""

import math

import numpy as np

from tvdd.arrays import Array
from tvdd.model.samples import Samples
from tvdd.tuning.mosaic import sample_tiles
from tvdd.tuning.noise import NoiseModel

# Fitted to the best α for photographs under three kinds of blur, from 8-bit rounding to noise of 4 %.
FACTOR, NOISE_POWER, SHARPNESS_POWER = 0.65, 0.65, 0.25
# The noise is taken to be at least this share of the range, which is half that of rounding to 8 bits.
LEAST_NOISE = 6e-4


def deblurring_alpha(blurred: Array, psf: Array) -> float:
    """FACTOR·σ·√channels·(σ / contrast)^NOISE_POWER·‖psf‖^SHARPNESS_POWER. `blurred` has channels first."""
    stored = sample_tiles(Samples(blurred, channel_axis=0)).astype(float)
    axes = tuple(range(1, stored.ndim))
    scale = float(np.ptp(stored, axes).max())
    if scale == 0:
        return LEAST_NOISE * float(np.ptp(blurred)) or 1.0
    tiles = ((stored - stored.mean(axes, keepdims=True)) / scale).astype(np.float32)
    sigma = max(math.sqrt(NoiseModel.gaussian(tiles).white_power()), LEAST_NOISE)
    contrast = math.sqrt(max(float(tiles.var()) - sigma**2, sigma**2))
    sharpness = float(np.linalg.norm(psf)) ** SHARPNESS_POWER
    return scale * FACTOR * sigma * math.sqrt(len(tiles)) * (sigma / contrast) ** NOISE_POWER * sharpness
