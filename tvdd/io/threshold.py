"""Deciding which pixels of a mask file are marked, however the mask was drawn and saved."""

import functools
from dataclasses import dataclass

import numpy as np

from tvdd.arrays import Array, Readable, full_scale
from tvdd.io.picture import Picture
from tvdd.io.views import Channels, Mapped, Reduced, Repeated, boxes
from tvdd.observer import tracked

# Eight-bit values up to this look black, so they are labels or noise rather than paint.
LARGEST_LABEL = 31
WHITES = (255, 1023, 4095, 32767)


@dataclass(frozen=True)
class Shades:
    """The darkest and the brightest value, and whether there are any between them."""

    low: float
    high: float
    shaded: bool


def binarize(mask: Picture, weights: bool = False) -> tuple[Readable, list[str]]:
    """Which pixels are marked, and notes. With `weights`, every float but zero marks one."""
    colors, alpha = _layers(mask)
    if alpha is not None and (opacity := _shades(alpha)).low < opacity.high / 2:
        # As in a picture from which the damage was erased.
        opaque = _above(alpha, (opacity.low + opacity.high) / 2)
        note = "took the transparent part of the mask as marked"
        return Mapped(opaque, np.logical_not), [note + (", thresholded at half" if opacity.shaded else "")]
    shades = _shades(colors)
    labels = _are_labels(mask, shades.high)
    plain = not shades.shaded and shades.low in (0, shades.high) and not mask.lossy
    if labels or plain or (weights and mask.dtype.kind in "fc"):
        return _above(colors, 0), []
    # A compressed blank page still has some noise, and a full one no black.
    middle = max(shades.high / 2, LARGEST_LABEL) if mask.lossy else (shades.low + shades.high) / 2
    note = f"the mask is not plain black and white: thresholded it, taking values above {middle:g} as marked"
    return _above(colors, middle), [note]


def _are_labels(mask: Picture, highest: float) -> bool:
    """Whether whole numbers count the regions of a segmentation. Shades would reach some kind of white."""
    if mask.dtype.kind not in "iu" or mask.lossy:
        return False
    return highest <= LARGEST_LABEL or (mask.dtype.itemsize > 1 and highest not in WHITES and highest < 2**15)


def _layers(mask: Picture) -> tuple[Readable, Readable | None]:
    """The brightness of each pixel, and its opacity if the mask has one."""
    samples, axis, alpha = mask.samples, mask.channel_axis, mask.alpha
    if axis is None:
        samples, axis = Repeated(samples, (1,)), len(mask.shape)
    elif mask.color == "cmyk":
        samples = Mapped(samples, functools.partial(_unprinted, full_scale(mask.dtype)))
    elif mask.color is None and mask.shape[axis:] == (4,):
        samples, alpha = Channels(samples, 0, 3), Channels(samples, 3, 4)
    opacity = None if alpha is None else Reduced(alpha, len(alpha.shape) - 1, _brightness)
    return Reduced(samples, axis, _brightness), opacity


def _unprinted(white: int, inks: Array) -> Array:
    """The light that each ink lets through."""
    return (white - inks.astype(np.float32)) * (1 - inks[..., -1:] / white) * (np.arange(inks.shape[-1]) < 3)


def _brightness(pixels: Array) -> Array:
    """The strongest channel, so that red on black is as good as white. NaN counts as infinitely bright."""
    if pixels.dtype.kind in "bu":
        return functools.reduce(np.maximum, np.moveaxis(pixels, -1, 0))
    return np.nan_to_num(np.abs(pixels * 1.0).max(axis=-1), nan=np.inf, posinf=np.inf)


def _above(brightness: Readable, threshold: float) -> Readable:
    return Mapped(brightness, functools.partial(np.less, threshold))


def _shades(brightness: Readable) -> Shades:
    seen: set[float] = set()
    for box in tracked(boxes(brightness), "reading"):
        piece = brightness[box]
        piece = piece[np.isfinite(piece)] if piece.dtype.kind == "f" else piece
        if piece.size:
            low, high = piece.min(), piece.max()
            between = piece[(low < piece) & (piece < high)][:1]
            seen.update(map(float, (low, high, *between)))
    return Shades(min(seen, default=0), max(seen, default=0), shaded=len(seen) > 2)
