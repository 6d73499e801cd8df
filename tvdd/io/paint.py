"""Finding a colour that marks the holes in the picture itself, and the rim that a soft brush leaves around it."""

import functools
import itertools
import math
from collections.abc import Iterator

import numpy as np

from tvdd.arrays import Array, Readable, full_scale
from tvdd.errors import InputError
from tvdd.io.picture import Picture
from tvdd.io.views import Reduced, Repeated, boxes

# How far a channel may be from the named colour, as a share of white. JPEG moves flat paint by about a tenth,
# and the edges of a stroke by more.
TOLERANCE = 0.02
LOSSY_TOLERANCE = 0.25
# A brush is soft if the ring of pixels next to its strokes has this share of paint, and that is no chance.
SOFT_SHARE = 0.08
STANDARD_ERRORS = 3
# A rim ends where it fades at this share of its steepest. A Gaussian edge has 2 % of its paint left there.
LEVEL_SLOPE = 0.12
# What still fades after this many pixels is the picture's own gradient.
WIDEST_RIM = 48
# Strokes cross a picture's edge, and a background lies along at least this share of it.
BACKGROUND_SHARE = 0.15


def find(picture: Picture, color: str) -> Readable:
    """Where the picture has the colour. In measured data, such as depths, that is one exact value."""
    paint = _stored_color(picture, color)
    if picture.lossy:
        tolerance = LOSSY_TOLERANCE
    else:
        tolerance = TOLERANCE if picture.channels > 1 and _may_be_painted(picture, paint) else 0
    return Reduced(*_pixels(picture), functools.partial(_is_near, paint, tolerance * full_scale(picture.dtype)))


def rim_width(picture: Picture, color: str, painted: Readable) -> int:
    """For how many pixels around the strokes the paint is blended with the picture. 0 for a hard brush.

    Paint of opacity a leaves a pixel 1 − a of its distance from the paint's colour. So the mean distance grows
    from each ring around the strokes to the next, until the rim ends.
    """
    paint = _stored_color(picture, color)
    if len(painted.shape) != 2 or not _may_be_painted(picture, paint):
        return 0
    box = max(boxes(painted), key=lambda box: np.count_nonzero(painted[box]))
    strokes, distance = painted[box], Reduced(*_pixels(picture), functools.partial(_distance, paint))[box]
    known = np.isfinite(distance)
    rings = (distance[outer & ~inner & known] for inner, outer in itertools.pairwise(_outlines(strokes)))
    nearest = list(itertools.islice(rings, 3))
    if (np.ptp(paint) == 0 and _is_natural(strokes, len(nearest[0]))) or not _is_soft(nearest[0], nearest[2]):
        return 0
    width = _steps_to_level(ring.mean() for ring in itertools.takewhile(len, itertools.chain(nearest, rings)))
    return math.ceil(1.25 * width)  # The tips of strokes fade more slowly than their sides.


def widened(marked: Array, axis: int, margin: int) -> Array:
    """True within `margin` pixels of a True along one axis."""
    marked = marked.copy()
    lines, reach = np.moveaxis(marked, axis, 0), 0
    while (step := min(reach + 1, margin - reach)) > 0 and reach < len(lines):
        lines[step:] |= lines[:-step]
        lines[:-step] |= lines[step:]
        reach += step
    return marked


def _outlines(marked: Array) -> Iterator[Array]:
    """The mask, wider by one pixel each time."""
    while True:
        yield marked
        marked = widened(widened(marked, 0, 1), 1, 1)


def _is_natural(marked: Array, outline: int) -> bool:
    """Whether black or white is the picture's own: specks with more outline than inside, or a background."""
    frame = np.concatenate([marked[0], marked[-1], marked[:, 0], marked[:, -1]])
    return bool(outline > np.count_nonzero(marked) or frame.mean() > BACKGROUND_SHARE)


def _is_soft(near: Array, far: Array) -> bool:
    if not (len(near) and len(far)):
        return False
    error = math.sqrt(near.var() / len(near) + far.var() / len(far))
    return far.mean() - near.mean() > max(SOFT_SHARE * far.mean(), STANDARD_ERRORS * error)


def _steps_to_level(heights: Iterator[float]) -> int:
    """How many steps a curve from 0 takes before it stays level for two. 0 if it never does."""
    seen = [0.0]
    for height in itertools.islice(heights, WIDEST_RIM):
        seen.append(height)
        if len(seen) > 3 and height - seen[-3] < 2 * LEVEL_SLOPE * np.diff(seen).max():
            return len(seen) - 3
    return 0


def _may_be_painted(picture: Picture, paint: Array) -> bool:
    """Paint programs work in 8 bits. In deeper data, black and white are values that an instrument wrote."""
    return picture.dtype == np.uint8 or bool(np.ptp(paint) > 0)


def _stored_color(picture: Picture, color: str) -> Array:
    """The colour as the picture's channels would hold it."""
    from PIL import ImageColor

    try:
        rgb = np.array(ImageColor.getrgb(color)[:3]) * full_scale(picture.dtype) / 255
    except ValueError:
        raise InputError(f"`mask_color` must be a name such as red, or like #ff0000, not {color!r}") from None
    rgb = (rgb.astype(picture.dtype) if picture.dtype.kind == "f" else rgb).astype(np.float64)
    if picture.channels == 3 or (picture.channels == 4 and picture.color != "cmyk"):
        return rgb
    if picture.channels == 1 and np.ptp(rgb) == 0:
        return rgb[:1]
    raise InputError(f"it is not an RGB picture, so nothing in it can be {color}: give a `mask` file")


def _pixels(picture: Picture) -> tuple[Readable, int]:
    """The samples with an axis of channels, and that axis."""
    if picture.channel_axis is None:
        return Repeated(picture.samples, (1,)), len(picture.shape)
    return picture.samples, picture.channel_axis


def _distance(paint: Array, pixels: Array) -> Array:
    """From the paint, in the channel that differs most."""
    levels = paint.astype(np.result_type(pixels.dtype, np.float32))
    return functools.reduce(np.maximum, (np.abs(np.asarray(pixels)[..., c] - level) for c, level in enumerate(levels)))


def _is_near(paint: Array, tolerance: float, pixels: Array) -> Array:
    return _distance(paint, pixels) <= tolerance
