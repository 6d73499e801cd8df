"""PSNR and SSIM against a reference, as scikit-image defines them, piece by piece."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tvdd import io
from tvdd.arrays import Array, Box, Readable, box_shape, piece_shape, pieces, subdivide, to_intensity
from tvdd.batch import shutdown
from tvdd.errors import InputError, dimensions
from tvdd.io.levels import DARKEST_PEAK, SLACK, is_unit_range

# SSIM's window reaches this far to each side. It holds some fifteen copies of a piece, so pieces are small.
REACH = 3
PIECE = 1 << 19


@dataclass(frozen=True)
class Scores:
    """`psnr` is infinite for a perfect match. `ssim` is None if its window fits along no axis."""

    psnr: float
    ssim: float | None


def read_reference(path: Path, shape: tuple[int, ...], key: str | None, column: str | None) -> Readable:
    """It is read with the input's `key` and `column` only if it holds more than one array or column."""
    try:
        reference = io.read(path)
    except InputError:
        reference = io.read(path, key=key, column=column)
    if reference.shape != shape:
        raise InputError(
            f"{path} is {dimensions(reference.shape)} and the result is {dimensions(shape)}: "
            "give a `reference` of the same size"
        )
    if not all(np.isfinite(reference.samples[box]).all() for box in pieces(shape, PIECE)):
        raise InputError(f"{path} has NaN or infinite values: give a complete `reference`")
    return reference.samples


def compare(image: Readable, reference: Readable, channel_axis: int | None) -> Scores:
    """If either is complex, their magnitudes are compared."""
    from skimage.metrics import mean_squared_error, structural_similarity

    def both(box: Box) -> list[Array]:
        shutdown.check()
        magnitudes = "c" in (image.dtype.kind, reference.dtype.kind)
        return [np.atleast_1d(_values(array, box, magnitudes).squeeze()) for array in (reference, image)]

    span = _data_range(reference)
    error = _mean([(mean_squared_error(*both(box)), _size(box)) for box in pieces(image.shape, PIECE)])
    similarities = [
        (structural_similarity(*both(box), data_range=span), centres)
        for box, centres in _windows(image.shape, channel_axis)
    ]
    psnr = 10 * math.log10(span**2 / error) if error else math.inf
    return Scores(psnr, _mean(similarities) if similarities else None)


def _values(array: Readable, box: Box, magnitudes: bool) -> Array:
    values = to_intensity(np.asarray(array[box]))
    return (np.abs(values) if magnitudes else values).astype(float)


def _data_range(reference: Readable) -> float:
    """1 for a picture on the scale 0..1, and otherwise the span of its values and zero."""
    if is_unit_range(reference.dtype):
        return 1.0
    low = high = 0.0
    for box in pieces(reference.shape, PIECE):
        values = _values(reference, box, reference.dtype.kind == "c")
        low, high = min(low, float(values.min())), max(high, float(values.max()))
    return 1.0 if low >= -SLACK and DARKEST_PEAK <= high <= 1 + SLACK else (high - low) or 1.0


def _windows(shape: tuple[int, ...], channel_axis: int | None) -> Iterator[tuple[Box, int]]:
    """Overlapping boxes, with how many windows are centred in each. Short axes are taken like channels."""
    reaches = [REACH if size > 2 * REACH and axis != channel_axis else 0 for axis, size in enumerate(shape)]
    if not any(reaches):
        return
    centres = tuple(slice(reach, size - reach) for size, reach in zip(shape, reaches, strict=True))
    sizes = [size if reach else 1 for size, reach in zip(box_shape(centres), reaches, strict=True)]
    for box in subdivide(centres, piece_shape(sizes, PIECE, [4 * reach or 1 for reach in reaches])):
        yield tuple(slice(s.start - r, s.stop + r) for s, r in zip(box, reaches, strict=True)), _size(box)


def _size(box: Box) -> int:
    return math.prod(box_shape(box))


def _mean(weighted: list[tuple[float, int]]) -> float:
    values, weights = zip(*weighted, strict=True)
    return float(np.average(values, weights=weights))
