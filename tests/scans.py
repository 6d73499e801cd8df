"""Small MRI scans off the grid, by direct sums. Nothing here uses tvdd."""

import numpy as np


def waves(points, shape):
    """The transform as a matrix, with a row for each point."""
    places = (np.indices(shape).reshape(len(shape), -1).T - np.floor_divide(shape, 2)) / shape
    return np.exp(-2j * np.pi * np.reshape(points, (-1, len(shape))) @ places.T) / np.sqrt(np.prod(shape))


def measure(images, points):
    """The samples of each image, whose last axes are space."""
    axes = points.shape[-1]
    leading, shape = images.shape[:-axes], images.shape[-axes:]
    return (images.reshape(*leading, -1) @ waves(points, shape).T).reshape(*leading, *points.shape[:-1])


def spokes(count, shape, turn=0.0):
    """(spoke, sample, coordinate), twice as dense along a spoke as the grid."""
    angles, radii = np.pi * (np.arange(count) + turn) / count, np.arange(0.5 - max(shape), max(shape)) / max(shape) / 2
    return np.stack([np.cos(angles), np.sin(angles)], axis=-1)[:, np.newaxis] * radii[:, np.newaxis] * shape


def cloud(count, shape, seed=0):
    """Random points that crowd at the centre."""
    generator = np.random.default_rng(seed)
    return generator.uniform(-0.5, 0.5, (count, len(shape))) * generator.random((count, 1)) ** 0.5 * shape


def ball(shape, coils):
    """An off-centre ball with a core, and smooth maps of length 1."""
    places = np.stack(np.meshgrid(*[np.linspace(-1, 1, size) for size in shape], indexing="ij"), axis=-1)
    radius = np.linalg.norm(places - 0.08, axis=-1)
    centres = np.random.default_rng(0).standard_normal((coils, len(shape)))
    maps = np.stack([np.exp(-np.sum((places - at) ** 2, axis=-1) / 3 + 1j * places @ at) for at in centres])
    return 0.6 * (radius < 0.75) + 0.4 * (radius < 0.3), maps / np.linalg.norm(maps, axis=0)
