"""Blur by a point-spread function."""

import functools
import math

import numpy as np
from scipy import fft

from tvdd.arrays import Array, Box, crop, whole
from tvdd.errors import InputError
from tvdd.model.operators.base import Operator

# A named function is drawn on this many points per pixel along each axis.
SUBSAMPLES = 16


class Blur(Operator):
    """Convolution, keeping only the pixels that the function covers in full.

    The unknown image is larger than the blurred one by the function's reach, as the scene was. So nothing is
    assumed about what lies beyond the border, and nothing wraps around. `view` is the part that was in view.
    """

    def __init__(self, psf: Array, blurred_shape: tuple[int, ...], channels: int) -> None:
        self.shape = tuple(size + span - 1 for size, span in zip(blurred_shape, psf.shape, strict=True))
        self.channels = channels
        self.view: Box = tuple(
            slice((span - 1) // 2, (span - 1) // 2 + size) for size, span in zip(blurred_shape, psf.shape, strict=True)
        )
        self._padded = tuple(fft.next_fast_len(size, real=True) for size in self.shape)
        # With the function's last sample at the origin, the pixels to keep come first.
        placed = np.zeros(self._padded)
        placed[tuple(slice(span) for span in psf.shape)] = psf
        self.transfer = fft.rfftn(np.roll(placed, [1 - span for span in psf.shape], tuple(range(psf.ndim))))
        self.norm = float(np.abs(self.transfer).max())
        self._blurred_shape = blurred_shape

    def forward(self, image: Array) -> Array:
        return self._filter(image, self.transfer, self._blurred_shape)

    def adjoint(self, data: Array) -> Array:
        return self._filter(data, self.transfer.conj(), self.shape)

    def first_guess(self, data: Array) -> Array:
        borders = [(side.start, size - side.stop) for side, size in zip(self.view, self.shape, strict=True)]
        return np.pad(data, [(0, 0), *borders], "edge")

    def transform(self, values: Array) -> Array:
        """To the frequencies of `transfer`, padding with zeros."""
        return fft.rfftn(values, self._padded)

    def invert(self, spectrum: Array) -> Array:
        return fft.irfftn(spectrum, self._padded)

    def _filter(self, values: Array, transfer: Array, kept: tuple[int, ...]) -> Array:
        spectrum = self.transform(values)
        spectrum *= transfer.astype(spectrum.dtype, copy=False)
        return crop(self.invert(spectrum), whole(kept))


def named_psf(text: str, weights: tuple[float, ...], shape: tuple[int, ...]) -> Array:
    """The function for ``gaussian:SIGMA``, ``disk:RADIUS`` or ``motion:LENGTH,ANGLE``, not yet normalised.

    Lengths are in samples of the finest axis. The angle is in degrees, anticlockwise from the horizontal.
    """
    kind, _, values = text.partition(":")
    try:
        size, *rest = map(float, values.split(","))
    except ValueError:
        size, rest = math.nan, []
    if size > max(shape):
        raise InputError(f"{text} is wider than the image: give a smaller size")
    if size > 0 and kind == "gaussian" and not rest:
        offsets = [np.arange(-(reach := math.ceil(4 * size * w)), reach + 1) / w for w in weights]
        return functools.reduce(np.multiply.outer, [np.exp(-0.5 * (x / size) ** 2) for x in offsets])
    if size > 0 and kind == "disk" and not rest:
        return _disk(size, weights[-2:])
    if size > 0 and kind == "motion" and len(rest) == 1 and math.isfinite(rest[0]):
        return _motion(size, math.radians(rest[0]), weights[-2:])
    raise InputError(
        f"{text!r} is not a point-spread function: give gaussian:SIGMA, disk:RADIUS or motion:LENGTH,ANGLE, "
        "such as gaussian:1.5"
    )


def _disk(radius: float, weights: tuple[float, ...]) -> Array:
    """The share of each pixel that the disk covers."""
    reaches = [math.ceil(radius * weight - 0.5) for weight in weights]
    fine = (np.arange(SUBSAMPLES) + 0.5) / SUBSAMPLES - 0.5
    squares = [(np.add.outer(np.arange(-r, r + 1), fine) / w) ** 2 for r, w in zip(reaches, weights, strict=True)]
    distances = functools.reduce(np.add.outer, squares)
    return (distances <= max(radius**2, distances.min())).mean(axis=tuple(range(1, 2 * len(weights), 2)))


def _motion(length: float, angle: float, weights: tuple[float, ...]) -> Array:
    """The share of a centred line that lies in each pixel."""
    direction = np.array([-math.sin(angle), math.cos(angle)] if len(weights) == 2 else [1.0]) * weights
    count = math.ceil(length * SUBSAMPLES)
    pixels = np.rint(np.outer(direction, length * ((np.arange(count) + 0.5) / count - 0.5))).astype(int)
    reaches = np.abs(pixels).max(axis=1)
    psf = np.zeros(2 * reaches + 1)
    np.add.at(psf, tuple(pixels + reaches[:, np.newaxis]), 1)
    return psf
