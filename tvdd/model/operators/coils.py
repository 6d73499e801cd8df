"""Several receive coils, each of which sees the image through its sensitivity."""

import functools
import math
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import fft

from tvdd.arrays import Array
from tvdd.model.operators.base import Operator
from tvdd.model.samples import from_channels, to_channels

# The coils are what the threads share out, so each transform keeps to one.
IN_PLACE: dict[str, Any] = {"overwrite_x": True, "workers": 1}


class CoilArray(Operator):
    """T = sampling ∘ sensitivities, for maps with coils first. Data is (coil, sample)."""

    def __init__(self, maps: Array, real: bool) -> None:
        self.shape, self.channels = maps.shape[1:], 1 if real else 2
        self.norm = math.sqrt(float((maps.real**2 + maps.imag**2).sum(axis=0).max()))
        self._coils, self._maps, self._conjugates = list(range(len(maps))), maps, maps.conj()

    @property
    def evenness(self) -> float:
        """How strongly the coils see a typical pixel, as a share of the one that they see best."""
        strengths = np.linalg.norm(self._maps, axis=0)
        return float(np.median(strengths[strengths > 0]) / strengths.max())

    @abstractmethod
    def _sample(self, image: Array) -> Array:
        """One coil's data from the complex image that it sees, which may be overwritten."""

    @abstractmethod
    def _spread(self, samples: Array) -> Array:
        """The adjoint of `_sample`."""

    def forward(self, image: Array) -> Array:
        values = from_channels(image, self.channels == 2)
        return np.stack(self.each(lambda coil: self._sample(self._seen_by(coil, values)), self._coils))

    def adjoint(self, data: Array) -> Array:
        data = np.ascontiguousarray(data, np.result_type(data, np.complex64))
        return self._combined(lambda coil: self._spread(data[coil]))

    @functools.cached_property
    def _of_ones(self) -> list[Array]:
        """T is linear over the complex numbers, so one transform serves both channels."""
        seen = self.forward(self.constant(np.eye(self.channels)[0]))
        return [seen, 1j * seen][: self.channels]

    def _seen_by(self, coil: int, values: Array) -> Array:
        return np.multiply(self._maps[coil], values, dtype=np.result_type(values, np.complex64), order="C")

    def _combined(self, image_of: Callable[[int], Array]) -> Array:
        def weighted(coil: int) -> Array:
            image = image_of(coil)
            image *= self._conjugates[coil]
            return image

        return to_channels(functools.reduce(np.ndarray.__iadd__, self.each(weighted, self._coils)))[: self.channels]


class Coils(CoilArray):
    """The sampling is mask ∘ FFT, with the origin in the corner."""

    def __init__(self, mask: Array, maps: Array, real: bool) -> None:
        super().__init__(maps, real)
        self._mask, self._measured = mask.astype(np.complex64), np.flatnonzero(mask)
        # The transform and its inverse cancel along an axis that is measured in full, as a readout is.
        axes = [axis for axis in range(mask.ndim) if np.diff(mask, axis=axis).any()]
        self._sampled_axes = None if len(axes) == mask.ndim else axes  # SciPy checks a list on every call.

    def _sample(self, image: Array) -> Array:
        return fft.fftn(image, norm="ortho", **IN_PLACE).ravel()[self._measured]

    def _spread(self, samples: Array) -> Array:
        kspace = np.zeros(self.shape, samples.dtype)
        kspace.ravel()[self._measured] = samples
        return fft.ifftn(kspace, norm="ortho", **IN_PLACE)

    def normal(self, image: Array) -> Array:
        values = from_channels(image, self.channels == 2)

        def alias(coil: int) -> Array:
            kspace = fft.fftn(self._seen_by(coil, values), axes=self._sampled_axes, **IN_PLACE)
            kspace *= self._mask
            return fft.ifftn(kspace, axes=self._sampled_axes, **IN_PLACE)

        return self._combined(alias)
