"""Sampling in k-space."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy import fft

from tvdd.arrays import Array
from tvdd.model.operators.base import Operator
from tvdd.model.samples import from_channels, to_channels


def centred_fft(image: Array, axes: Sequence[int] | None = None) -> Array:
    """The unitary transform with the origin at ``n // 2`` in both domains, as in BART, SigPy and fastMRI."""
    return fft.fftshift(fft.fftn(fft.ifftshift(image, axes), axes=axes, norm="ortho"), axes)


def centred_ifft(kspace: Array, axes: Sequence[int] | None = None) -> Array:
    return fft.fftshift(fft.ifftn(fft.ifftshift(kspace, axes), axes=axes, norm="ortho"), axes)


def to_corner(kspace: Array, axes: int) -> Array:
    """Centred k-space as the plain transform of the same image, over its last axes, which needs no shifts."""
    return fft.ifftshift(kspace, range(-axes, 0)) * _half_turn(kspace.shape[-axes:])


def to_centre(kspace: Array, axes: int) -> Array:
    """The inverse of `to_corner`."""
    return fft.fftshift(kspace * _half_turn(kspace.shape[-axes:]).conj(), range(-axes, 0))


def _half_turn(shape: tuple[int, ...]) -> Array:
    """The phase that moves an image by ``n // 2`` along each axis."""
    phases = [np.exp(-2j * np.pi * (np.arange(size) * (size // 2) % size) / size) for size in shape]
    return functools.reduce(np.multiply.outer, phases)


class Fourier(Operator):
    """T = mask ∘ FFT, with the origin in the corner. Its data is the vector of the measured frequencies."""

    def __init__(self, mask: Array, real: bool) -> None:
        self.shape, self.channels, self._mask = mask.shape, 1 if real else 2, mask
        self._measured = np.flatnonzero(mask)

    def forward(self, image: Array) -> Array:
        return fft.fftn(from_channels(image, self.channels == 2), norm="ortho").ravel()[self._measured]

    def adjoint(self, data: Array) -> Array:
        kspace = np.zeros(self.shape, np.result_type(data, np.complex64))
        kspace.flat[self._measured] = data
        return to_channels(fft.ifftn(kspace, norm="ortho", overwrite_x=True))[: self.channels]

    def normal(self, image: Array) -> Array:
        if self.channels == 2:
            kspace = fft.fftn(from_channels(image, True), overwrite_x=True)
            kspace *= self._mask
            return to_channels(fft.ifftn(kspace, overwrite_x=True))
        kspace = fft.rfftn(image[0])
        kspace *= self._half_weights
        return fft.irfftn(kspace, self.shape, overwrite_x=True)[np.newaxis]

    @functools.cached_property
    def _half_weights(self) -> Array:
        """A real image has the same value at opposite frequencies, so each counts as half of the pair."""
        opposite = np.roll(np.flip(self._mask), 1, tuple(range(self._mask.ndim)))
        weights = (self._mask.astype(np.float32) + opposite) / 2
        return weights[..., : self.shape[-1] // 2 + 1].astype(np.complex64)
