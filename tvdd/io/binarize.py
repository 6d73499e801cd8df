"""Deciding which pixels of a mask file are marked, however the mask was drawn and saved."""

import functools
from dataclasses import dataclass

import numpy as np

from tvdd.arrays import Array, Readable, full_scale
from tvdd.io.picture import Picture
from tvdd.io.views import Channels, Mapped, Reduced, Repeated, boxes

# Up to this many small whole numbers are the labels of a segmentation, not shades.
LARGEST_LABEL = 31
# A grey that fills whole neighbourhoods and is this bright was drawn on purpose. Ringing is fainter.
FAINTEST_PAINT = 1 / 8


@dataclass(frozen=True)
class Levels:
    """The darkest and the brightest value, and whether there are any between them."""

    low: float
    high: float
    shaded: bool


def binarize(mask: Picture, weights: bool = False) -> tuple[Readable, list[str]]:
    """Which pixels are marked, and notes. With `weights`, every non-zero number of an array marks one."""
    strength, axis = _strength(mask)
    levels = _levels(strength, axis)
    if mask.alpha is not None:
        opacity = _levels(mask.alpha, axis=len(mask.alpha.shape) - 1)
        if opacity.low < opacity.high:
            return _from_transparency(mask, strength, axis, opacity)
    counts = mask.dtype.kind in "iu" and levels.high <= LARGEST_LABEL and not mask.lossy
    if counts or (weights and mask.dtype.kind in "fc"):
        return _brighter(strength, axis, 0), []
    if levels.low == levels.high or (not levels.shaded and levels.low == 0):
        return _brighter(strength, axis, 0), []
    # A JPEG of a blank page still has some noise, so its threshold does not follow it all the way down.
    middle = max((levels.low + levels.high) / 2, LARGEST_LABEL if mask.lossy else 0)
    note = f"the mask is not plain black and white: thresholded it, taking values above {middle:g} as marked"
    return _brighter(strength, axis, middle), [note]


def _strength(mask: Picture) -> tuple[Readable, int]:
    """The samples as brightness, and their axis of channels."""
    if mask.channel_axis is None:
        return Repeated(mask.samples, (1,)), len(mask.shape)
    if mask.color == "cmyk":
        return Mapped(mask.samples, functools.partial(_unprinted, full_scale(mask.dtype))), mask.channel_axis
    if mask.color is None and mask.channels == 4 and _levels_of_last(mask).low > 0:
        # An RGBA array: its opaque fourth channel would mark everything.
        return Channels(mask.samples, 0, 3), mask.channel_axis
    return mask.samples, mask.channel_axis


def _levels_of_last(mask: Picture) -> Levels:
    last = len(mask.shape) - 1
    return _levels(Channels(mask.samples, 3, 4), last) if mask.channel_axis == last else Levels(0, 0, False)


def _from_transparency(
    mask: Picture, strength: Readable, axis: int, opacity: Levels
) -> tuple[Readable, list[str]]:
    """The transparent part is the hole, as in a picture from which the damage was erased."""
    assert mask.alpha is not None
    opaque = _brighter(mask.alpha, len(mask.alpha.shape) - 1, (opacity.low + opacity.high) / 2)
    note = "took the transparent part of the mask as marked"
    return Mapped(opaque, np.logical_not), [note + (", thresholded at half" if opacity.shaded else "")]


def _unprinted(white: int, inks: Array) -> Array:
    return white - np.minimum(
        white, inks.astype(np.float32) + inks[..., -1:] * (np.arange(inks.shape[-1]) < 3)
    )


def _brightness(pixels: Array) -> Array:
    """The strongest channel, so that red on black is as good as white. NaN counts as infinitely bright."""
    if pixels.dtype.kind in "bu":
        return functools.reduce(np.maximum, np.moveaxis(pixels, -1, 0))
    return np.nan_to_num(np.abs(pixels * 1.0).max(axis=-1), nan=np.inf, posinf=np.inf)


def _is_brighter(threshold: float, pixels: Array) -> Array:
    return _brightness(pixels) > threshold


def _brighter(source: Readable, axis: int, threshold: float) -> Readable:
    return Reduced(source, axis, functools.partial(_is_brighter, threshold))


def _levels(source: Readable, axis: int) -> Levels:
    brightness = Reduced(source, axis, _brightness)
    seen: set[float] = set()
    for box in boxes(brightness):
        piece = brightness[box]
        piece = piece[np.isfinite(piece)] if piece.dtype.kind == "f" else piece
        if piece.size:
            low, high = piece.min(), piece.max()
            between = piece[(low < piece) & (piece < high)][:1]
            seen.update(map(float, (low, high, *between)))
    return Levels(min(seen, default=0), max(seen, default=0), shaded=len(seen) > 2)
