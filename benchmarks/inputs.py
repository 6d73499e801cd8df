"""Seeded inputs for the speed benchmarks."""

import numpy as np
from skimage import data, img_as_float32, transform

from tvdd.arrays import Array

ALPHA, NOISE = 0.08, 0.1


def noisy(clean: Array, seed: int = 0) -> Array:
    return clean + np.float32(NOISE) * np.random.default_rng(seed).standard_normal(clean.shape, np.float32)


def camera(side: int) -> Array:
    """The picture repeated to that size, so that every size is the same kind of problem."""
    return noisy(np.tile(img_as_float32(data.camera()), (side // 512, side // 512)))


def volume_slice(index: int, side: int) -> Array:
    """One slice of a volume in which the picture drifts sideways."""
    clean = np.pad(img_as_float32(data.camera()), (0, max(0, side - 512)), "reflect")[:side, :side]
    return noisy(np.roll(clean, index // 2, axis=1), index)


def phantom() -> Array:
    return transform.resize(data.shepp_logan_phantom(), (256, 256), order=0, anti_aliasing=False)
