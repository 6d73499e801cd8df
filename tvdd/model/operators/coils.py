"""Several receive coils: the operator, and sensitivities estimated from the centre of k-space."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from tvdd.arrays import Array, Box, box_shape, crop
from tvdd.errors import InputError, dimensions
from tvdd.model.operators.base import Operator
from tvdd.model.samples import from_channels, to_channels

# The calibration region's widest and least width, and a patch's width, in samples. BART's are 24 and 6.
WIDEST_CENTRE, LEAST_CENTRE, PATCH = 24, 6, 6
# Singular values above this share of the largest are signal.
SIGNAL_SHARE = 0.02
POWER_STEPS = 12
# The coils are what the threads share out, so each transform keeps to one.
IN_PLACE: dict[str, Any] = {"overwrite_x": True, "workers": 1}


class Coils(Operator):
    """T = mask ∘ FFT ∘ sensitivities, with the origin in the corner. Data is (coil, measured frequency)."""

    def __init__(self, mask: Array, maps: Array, real: bool) -> None:
        self.shape, self.channels = mask.shape, 1 if real else 2
        self.norm = math.sqrt(float((np.abs(maps) ** 2).sum(axis=0).max()))
        self.cost, self._coils = len(maps), list(range(len(maps)))
        self._mask, self._measured, self._maps = mask.astype(np.complex64), np.flatnonzero(mask), maps
        # The transform and its inverse cancel along an axis that is measured in full, as a readout is.
        self._sampled_axes = [axis for axis in range(mask.ndim) if np.diff(mask, axis=axis).any()]

    def forward(self, image: Array) -> Array:
        values = from_channels(image, self.channels == 2)

        def measure(coil: int) -> Array:
            return fft.fftn(self._seen_by(coil, values), norm="ortho", **IN_PLACE).ravel()[self._measured]

        return np.stack(self.each(measure, self._coils))

    def adjoint(self, data: Array) -> Array:
        def back_project(coil: int) -> Array:
            kspace = np.zeros(self.shape, np.result_type(data, np.complex64))
            kspace.flat[self._measured] = data[coil]
            return fft.ifftn(kspace, norm="ortho", **IN_PLACE)

        return self._combined(back_project)

    def normal(self, image: Array) -> Array:
        values = from_channels(image, self.channels == 2)

        def alias(coil: int) -> Array:
            kspace = fft.fftn(self._seen_by(coil, values), axes=self._sampled_axes, **IN_PLACE)
            kspace *= self._mask
            return fft.ifftn(kspace, axes=self._sampled_axes, **IN_PLACE)

        return self._combined(alias)

    def _seen_by(self, coil: int, values: Array) -> Array:
        return np.multiply(self._maps[coil], values, dtype=np.result_type(values, np.complex64))

    def _combined(self, image_of: Callable[[int], Array]) -> Array:
        def weighted(coil: int) -> Array:
            image = image_of(coil)
            image *= self._maps[coil].conj()
            return image

        return to_channels(functools.reduce(np.add, self.each(weighted, self._coils)))[: self.channels]


def estimate_maps(kspace: Array, measured: Array) -> Array:
    """Sensitivities by ESPIRiT (Uecker and others, 2014), from centred k-space with coils first.

    Patches of the fully measured centre span a subspace. Projecting onto it is a convolution in k-space,
    so a small matrix at each pixel, and the sensitivities there are that matrix's leading eigenvector.
    They have length 1, and the phase of the centre's own low-resolution image.
    """
    shape = measured.shape
    centre = crop(kspace, _full_centre(measured))
    centre = (centre / (np.abs(centre).max() or 1)).astype(np.complex64)
    projection = _patch_projection(centre)
    tapers = [np.hanning(size + 2)[1:-1] for size in centre.shape[1:]]
    tapered = np.moveaxis(centre * functools.reduce(np.multiply.outer, tapers), 0, -1)
    maps = _to_pixels(tapered, shape)[..., np.newaxis]
    # Row by row, as all the matrices at once would be as many times the data's size as there are coils.
    for row, coefficients in enumerate(_to_pixels(projection, shape[:1])):
        matrices = _to_pixels(coefficients, shape[1:])
        for _ in range(POWER_STEPS):
            vectors = matrices @ maps[row]
            maps[row] = vectors / np.maximum(np.linalg.norm(vectors, axis=-2, keepdims=True), 1e-30)
    return np.ascontiguousarray(np.moveaxis(maps[..., 0], -1, 0))


def _full_centre(measured: Array) -> Box:
    """The box around the zero frequency that grows, a sample at a time, while it is measured in full."""

    def centred(widths: list[int]) -> Box:
        starts = [size // 2 - width // 2 for size, width in zip(measured.shape, widths, strict=True)]
        return tuple(slice(start, start + width) for start, width in zip(starts, widths, strict=True))

    widths = [1] * measured.ndim
    for _ in range(WIDEST_CENTRE - 1):
        for axis, size in enumerate(measured.shape):
            wider = [*widths[:axis], min(size, widths[axis] + 1), *widths[axis + 1 :]]
            widths = wider if measured[centred(wider)].all() else widths
    box = centred(widths)
    if any(width < min(size, LEAST_CENTRE) for width, size in zip(widths, measured.shape, strict=True)):
        found = dimensions(box_shape(box)) if measured[box].all() else "none"
        raise InputError(
            "k-space has no fully measured centre to estimate coil sensitivities from "
            f"(it needs {LEAST_CENTRE} samples along each axis, and has {found}): "
            "give them with `maps`, or check `origin`"
        )
    return box


def _patch_projection(centre: Array) -> Array:
    """The convolution that projects every patch onto the signal subspace. Shaped (*offset, coil, coil)."""
    coils, axes = len(centre), tuple(range(1, centre.ndim))
    patch = tuple(min(PATCH, (size + 2) // 3) for size in centre.shape[1:])
    patches = np.moveaxis(sliding_window_view(centre, patch, axes), 0, -1).reshape(-1, math.prod(patch) * coils)
    powers, vectors = np.linalg.eigh(patches.T @ patches.conj())
    basis = vectors[:, powers > SIGNAL_SHARE**2 * powers[-1]]
    projector = (basis @ basis.conj().T).reshape(*patch, coils, *patch, coils)
    kernel = np.zeros((*[2 * width - 1 for width in patch], coils, coils), np.complex64)
    for source in np.ndindex(patch):
        offsets = tuple(slice(width - 1 - at, 2 * width - 1 - at) for width, at in zip(patch, source, strict=True))
        kernel[offsets] += projector[(..., *source, slice(None))]
    return kernel / math.prod(patch)


def _to_pixels(coefficients: Array, shape: tuple[int, ...]) -> Array:
    """Sum a few centred frequencies, along the first axes, at every pixel of that shape."""
    for axis, size in enumerate(shape):
        count = coefficients.shape[axis]
        waves = np.exp(2j * np.pi * np.outer(np.arange(size) - size // 2, np.arange(count) - count // 2) / size)
        coefficients = np.moveaxis(np.tensordot(waves, coefficients, (1, axis)), 0, axis)
    return coefficients.astype(np.complex64, order="C")
