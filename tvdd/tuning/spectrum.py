"""Telling noise from detail in the spectrum of an image's calmest patches.

Detail keeps growing towards low frequencies. Noise is level, or if it was blurred or compressed, level at
first and then falling like a bell: its logarithm is linear in the squared frequency.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tvdd.arrays import Array
from tvdd.tuning.mosaic import long_axes

# Where frequency bands meet. 1 is the highest frequency along one axis of a picture.
BAND_EDGES = (0.13, 0.26, 0.5, 0.75, 1.0)
# A band with fewer measurements than this is too uncertain to go by.
LEAST_MEASUREMENTS = 80

# The rest are ratios of power, read from photographs and textures under white, blurred and JPEG noise.
# A band's mean is at most this many times its median.
MOST_PEAKED = 2.0
# Detail grows at least this much from a band to the one below it.
GROWTH = 2.8
# From no evidence of a bell to full evidence: the fall between two bands; the fall that is still to come,
# relative to that; and how far the band below lies above the bell through the two.
FALL, FURTHER_FALL, EXCESS = (1.25, 1.7), (0.8, 1.3), (1.9, 1.4)
# A bell must reach down to this squared frequency: higher up, a lens gives detail the same shape.
BELL_REACH = 0.1
# A bell's top is at most this far above its lowest band.
MOST_RISE = 1.5
# A patch smears a spectrum, which lowers correlated noise's peak. This factor restored the best α.
SMEAR = 1.35


class Band(NamedTuple):
    position: float  # The mean squared frequency.
    power: float


def noise_part(power: Array, patches: float, evenness: float) -> Array:
    """The part of a mean DCT spectrum, over that many patches, that is noise. A bell counts by `evenness`."""
    bands = _bands(power, patches)
    white = min(band.power for band in bands)
    plateaus = [_plateau(*two) for two in pairwise(bands)]
    threes = zip(bands, bands[1:], bands[2:], strict=False)
    bells = [white + evenness * _bell_height(*three, white) for three in threes if three[0].position < BELL_REACH]
    correlated = np.clip(_smoothed(power), white, max([white, *plateaus, *bells])) - white
    return white + SMEAR * correlated


def frequencies(span: tuple[int, ...]) -> Array:
    """The frequency of each DCT coefficient, scaled to approach √2 whatever the number of axes."""
    squares = sum(np.square(index / side) for index, side in zip(np.indices(span), span, strict=True))
    return np.sqrt(2 * squares / long_axes(span))


def ramp(value: Array | float, zero: float, one: float) -> Array:
    return np.clip((value - zero) / (one - zero), 0, 1)


def _bands(power: Array, patches: float) -> list[Band]:
    """From low to high. With too few measurements for any, the upper frequencies make one."""
    radii = frequencies(power.shape)
    numbers = np.where(radii > 0, np.digitize(radii, BAND_EDGES), -1)
    members = [numbers == number for number in range(len(BAND_EDGES) + 1)]
    certain = [band for band in members if band.sum() * patches >= LEAST_MEASUREMENTS]
    return [
        Band(float(np.square(radii[band]).mean()), _level(power[band]))
        for band in certain or [radii >= radii.max() / 2]
    ]


def _level(powers: Array) -> float:
    """The mean, unless a regular pattern has put it all in a few frequencies. It is never 0."""
    return float(min(powers.mean(), MOST_PEAKED * np.sort(powers)[len(powers) // 2])) + 1e-30


def _plateau(low: Band, high: Band) -> float:
    """What two bands share once the most detail that their difference allows is taken away."""
    return min(low.power, high.power - (low.power - high.power) / (GROWTH - 1))


def _bell_height(low: Band, middle: Band, high: Band, white: float) -> float:
    """How far the bell through two bands rises above `white`, as far as the others bear it out."""
    fall = middle.power / high.power
    steepness = math.log(fall) / (high.position - middle.position)
    expected = middle.power * math.exp(steepness * (middle.position - low.position))
    evidence = ramp(fall, *FALL) * ramp(high.power / white / fall, *FURTHER_FALL) * ramp(low.power / expected, *EXCESS)
    top = min(low.power, expected) * min(math.exp(steepness * low.position), MOST_RISE)
    return float(evidence) ** 2 * (top - white)


def _smoothed(power: Array) -> Array:
    """Averaged with its neighbours, so that a ceiling does not cut off the upper half of mere scatter."""
    for _ in range(power.ndim):
        padded = np.concatenate([power[:1], power, power[-1:]])
        power = np.moveaxis(padded[:-2] + 2 * power + padded[2:], 0, -1) / 4
    return power
