"""Finding a colour that marks the holes in the picture itself."""

import functools

import numpy as np

from tvdd.arrays import Array, Readable, full_scale
from tvdd.errors import InputError
from tvdd.io import brushes
from tvdd.io.picture import Picture
from tvdd.io.views import Reduced, Repeated, boxes, load
from tvdd.observer import tracked

# How far a channel may be from the named colour, as a share of white. JPEG moves flat paint by about a tenth,
# and the edges of a stroke by more.
TOLERANCE = 0.02
LOSSY_TOLERANCE = 0.25


def find(picture: Picture, color: str) -> Readable:
    """Where the picture has the colour. In measured data, such as depths, that is one exact value."""
    paint = _stored_color(picture, color)
    tolerance = _tolerance(picture, picture.channels > 1 and _may_be_painted(picture, paint))
    return Reduced(*_pixels(picture), functools.partial(_is_near, paint, tolerance))


def soft_strokes(picture: Picture, color: str, painted: Readable) -> tuple[Readable, int]:
    """What a soft brush has painted, and for how many pixels around it the paint is blended. 0 for a hard brush."""
    paint = _stored_color(picture, color)
    if len(painted.shape) != 2 or not _may_be_painted(picture, paint):
        return painted, 0
    distances = Reduced(*_pixels(picture), functools.partial(_distance, paint))
    if np.ptp(paint) == 0 and not picture.lazy:
        strokes = brushes.among_shades(distance := load(distances), _tolerance(picture, True))
        return strokes, brushes.rim_width(strokes, distance)
    box = max(tracked(boxes(painted), "reading"), key=lambda box: np.count_nonzero(painted[box]))
    is_paint = np.ptp(paint) > 0 or brushes.is_drawn(painted[box])
    return painted, brushes.rim_width(painted[box], distances[box]) if is_paint else 0


def _tolerance(picture: Picture, is_paint: bool) -> float:
    return (LOSSY_TOLERANCE if picture.lossy else TOLERANCE * is_paint) * full_scale(picture.dtype)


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
