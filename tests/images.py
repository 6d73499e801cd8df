"""Small seeded inputs."""

import numpy as np


def blocky(shape, seed=0, noise=0.1):
    """Steps along every axis, plus noise, mostly within 0..1."""
    generator = np.random.default_rng(seed)
    steps = sum(
        index > size * generator.uniform(0.3, 0.6) for index, size in zip(np.indices(shape), shape, strict=True)
    )
    return 0.1 + 0.8 * steps / len(shape) + noise * generator.standard_normal(shape)


def complex_blocky(shape, seed=0):
    return blocky(shape, seed) + 1j * blocky(shape, seed + 1)


def scattered(shape, share=0.3, seed=0):
    return np.random.default_rng(seed).random(shape) < share


def psnr(image, reference):
    return -10 * np.log10(np.mean(np.abs(image - reference) ** 2))
