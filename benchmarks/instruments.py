"""A simulated camera and microscope. Each gives the truth and one noisy frame of a scene in 0..1."""

import numpy as np
from scipy import ndimage

from benchmarks.quality_cases import eight_bit, jpeg
from tvdd.arrays import Array

GAMMA, FRAMES = 2.2, 25
# In photons.
READ_NOISE = 1.6
# The microscope's camera, in its 16-bit levels.
GAIN, BLACK = 2.2, 100
# Bilinear demosaicing: a quarter of the sites are red or blue, and half are green.
SPARSE, DENSE = np.outer([1, 2, 1], [1, 2, 1]) / 4, np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4


def camera(scene: Array, photons: float, quality: int | None = None) -> tuple[Array, Array]:
    """A lens, a Bayer mosaic, shot and read noise, demosaicing, gamma, and 8 bits or JPEG.

    As for real cameras, the truth is the mean of many frames.
    """
    rng, colours = np.random.default_rng(5), (np.indices(scene.shape[:2]) % 2).sum(axis=0)
    light = ndimage.gaussian_filter(0.01 + 0.9 * scene**GAMMA, 1, axes=(0, 1))
    mosaic = np.take_along_axis(light, colours[..., np.newaxis], axis=2)[..., 0]

    def frame() -> Array:
        raw = _detected(photons * mosaic, rng) / photons
        kernels = enumerate((SPARSE, DENSE, SPARSE))
        planes = [ndimage.convolve(raw * (colours == colour), kernel, mode="mirror") for colour, kernel in kernels]
        return np.dstack(planes).clip(0, 1) ** (1 / GAMMA)

    shot = frame()
    return np.mean([frame() for _ in range(FRAMES)], axis=0), jpeg(shot, quality) if quality else eight_bit(shot)


def microscope(scene: Array, photons: float) -> tuple[Array, Array]:
    """Fluorescence on a dark ground, seen by a 16-bit camera with a black level. The truth has white as 1."""
    grey = ndimage.gaussian_filter(np.atleast_3d(scene).mean(axis=2), 1.2)
    light = photons * np.square((grey - grey.min()) / np.ptp(grey))
    frame = BLACK + GAIN * _detected(light, np.random.default_rng(6))
    return (BLACK + GAIN * light) / 65535, np.rint(frame).astype(np.uint16)


def _detected(light: Array, rng: np.random.Generator) -> Array:
    return rng.poisson(light) + READ_NOISE * rng.standard_normal(light.shape)
