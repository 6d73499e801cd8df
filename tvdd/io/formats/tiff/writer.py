"""Writing TIFF in the style of the input, without ever holding a large array."""

import dataclasses
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import EXTRASAMPLE, PHOTOMETRIC

from tvdd.arrays import Array, RawArray, Readable, subdivide, whole
from tvdd.errors import InputError
from tvdd.io import limits
from tvdd.io.atomic import allocate
from tvdd.io.formats.plain import array_of
from tvdd.io.formats.tiff import exif_tags
from tvdd.io.formats.tiff.tags import XMP, Style, retyped
from tvdd.io.picture import Encoding, Picture
from tvdd.io.views import Mapped, Rearranged, copy

# Room is left for tags, and for compression that makes noise larger.
MAX_CLASSIC_BYTES = 2_800_000_000
TILE = (256, 256)
STRIP_BYTES = 1 << 18


def check(picture: Picture) -> None:
    if len(picture.shape) < 2 and picture.format != "tiff":
        raise InputError("TIFF holds pictures, not a 1-D signal: write CSV or NPY")


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    style = _style(path, picture)
    array = _as_stored(picture, style)
    if _is_raw(style, array.dtype):
        copy(array, _create(path, picture, style, array))
        return
    options = _options(picture, style, array)
    page = _page_shape(array.shape, style)
    if math.prod(page) * array.dtype.itemsize > limits.LAZY_BYTES:
        options.setdefault("tile", TILE)  # tifffile takes strips only by the whole page.
    if "tile" in options:
        options.pop("rowsperstrip")
    _save(path, picture, _segments(array, style, options.get("tile")), options)


def create(path: Path, picture: Picture, encoding: Encoding) -> RawArray | None:
    style = _style(path, picture)
    array = _as_stored(picture, style)
    return _create(path, picture, style, array) if array is picture.samples and _is_raw(style, array.dtype) else None


def _create(path: Path, picture: Picture, style: Style, array: Readable) -> RawArray:
    offset, _ = _save(path, picture, None, _options(picture, style, array) | {"returnoffset": True})
    allocate(path, path.stat().st_size)
    return RawArray(path, array.shape, array.dtype.newbyteorder(style.byteorder), offset)


def _is_raw(style: Style, dtype: np.dtype[Any]) -> bool:
    return dtype.kind != "b" and not style.options.keys() & {"compression", "tile"}


def _style(path: Path, picture: Picture) -> Style:
    style: Style | None = picture.metadata.native
    shape = array_of(picture).shape
    if style is None or len(style.axes) != len(shape):
        style = _new_style(picture, shape)
    if style.photometric == PHOTOMETRIC.PALETTE and style.options["colormap"].shape[1] != 256**picture.dtype.itemsize:
        options = {name: value for name, value in style.options.items() if name != "colormap"}
        style = dataclasses.replace(style, photometric=PHOTOMETRIC.MINISBLACK, options=options)
    if style.scheme != "ome" and path.name.lower().endswith((".ome.tif", ".ome.tiff")):
        style = dataclasses.replace(style, scheme="ome", description=None)
    return style


def _new_style(picture: Picture, shape: tuple[int, ...]) -> Style:
    letters = dict(zip(picture.spatial_axes[::-1], "XYZT", strict=False))
    letters |= {axis: "Q" for axis in picture.spatial_axes if axis not in letters}
    colored = picture.color in ("rgb", "cmyk") or picture.alpha is not None
    if len(shape) > 2 and (colored or len(shape) - 1 not in letters):
        letters = dict(zip(range(len(shape) - 1, -1, -1), "SXYZT", strict=False))
    axes = "".join(letters.get(axis, "C") for axis in range(len(shape)))
    count = shape[-1] if axes.endswith("S") else 1
    if picture.color == "cmyk":
        photometric, colors = PHOTOMETRIC.SEPARATED, 4
    elif count in (3, 4) and picture.dtype.kind != "c":
        photometric, colors = PHOTOMETRIC.RGB, 3
    else:
        photometric, colors = PHOTOMETRIC.MINISBLACK, 1
    extra = EXTRASAMPLE.UNSPECIFIED if picture.alpha is None else EXTRASAMPLE.UNASSALPHA
    options: dict[str, Any] = {"extrasamples": [extra] * (count - colors)} if count > colors else {}
    if picture.metadata.dpi:
        options |= {"resolution": picture.metadata.dpi, "resolutionunit": "INCH"}
    return Style(axes, photometric, options=options)


def _as_stored(picture: Picture, style: Style) -> Readable:
    array = array_of(picture)
    if _inverts(style, array.dtype):
        array = Mapped(array, np.invert)
    if len(array.shape) == 1:
        array = Rearranged(array, (None, 0))
    if style.planar:
        last = len(array.shape) - 1
        array = Rearranged(array, (*range(last - 2), last, last - 2, last - 1))
    return array


def _inverts(style: Style, dtype: np.dtype[Any]) -> bool:
    return style.inverted and dtype.kind in "bu"


def _page_shape(shape: tuple[int, ...], style: Style) -> tuple[int, ...]:
    return shape[-3:] if "S" in style.axes else shape[-2:]


def _options(picture: Picture, style: Style, array: Readable) -> dict[str, Any]:
    dtype, metadata = array.dtype, picture.metadata
    row = math.prod(array.shape[-2:] if "S" in style.axes and not style.planar else array.shape[-1:])
    options = style.options | {
        "shape": array.shape,
        "dtype": dtype,
        "byteorder": style.byteorder,
        "bigtiff": math.prod(array.shape) * dtype.itemsize > MAX_CLASSIC_BYTES,
        "photometric": style.photometric,
        "planarconfig": None if "S" not in style.axes else "separate" if style.planar else "contig",
        "rowsperstrip": max(1, STRIP_BYTES // (row * dtype.itemsize)),
        "iccprofile": metadata.icc,
        "extratags": [*style.tags, *([(XMP, "B", len(metadata.xmp), metadata.xmp, True)] if metadata.xmp else [])],
        "buffersize": limits.LAZY_BYTES,
    }
    if "compression" not in options or dtype.kind in "bc" or (dtype.kind != "f" and dtype.itemsize > 4):
        options.pop("predictor", None)
    if style.inverted and not _inverts(style, dtype):
        options["photometric"] = PHOTOMETRIC.MINISBLACK
    return options | _description(picture, style, dtype)


def _description(picture: Picture, style: Style, dtype: np.dtype[Any]) -> dict[str, Any]:
    if style.description or style.scheme not in ("ome", "shaped"):
        text = retyped(style.description, dtype) if style.description and style.scheme == "ome" else style.description
        return {"description": text, "metadata": None, "ome": False}
    axes = style.axes[:-3] + "SYX" if style.planar else style.axes
    if style.scheme == "shaped":
        return {"metadata": {"axes": axes}, "ome": False}
    steps = zip((style.axes[axis] for axis in picture.spatial_axes), picture.spacing or (), strict=False)
    sizes = {f"PhysicalSize{letter}": step for letter, step in steps if letter in "XYZ"}
    return {"metadata": {"axes": axes.replace("I", "Z"), **sizes}, "ome": True}


def _save(path: Path, picture: Picture, data: Iterator[Array] | None, options: dict[str, Any]) -> Any:
    texts, directories = exif_tags.split(picture.metadata.exif)
    if options["bigtiff"]:
        directories = {}
    present = {tag[0] for tag in options["extratags"]}
    options["extratags"] += [tag for tag in texts if tag[0] not in present] + exif_tags.placeholders(directories)
    place = tifffile.imwrite(path, data, **options)
    exif_tags.append(path, directories, options["byteorder"])
    return place


def _segments(array: Readable, style: Style, tile: tuple[int, int] | None) -> Iterator[Array]:
    """The pages, or the tiles, in the order of the file. Tiles are read a row of them at a time."""
    page = _page_shape(array.shape, style)
    if tile is None:
        span = (1,) * (len(array.shape) - len(page)) + page
        yield from (np.asarray(array[box]).reshape(page) for box in subdivide(whole(array.shape), span))
        return
    plane = page[-2:] if style.planar else page
    span = (1,) * (len(array.shape) - len(plane)) + (tile[0], *plane[1:])
    for box in subdivide(whole(array.shape), span):
        band = np.asarray(array[box]).reshape(-1, *plane[1:])
        yield from (band[:, start : start + tile[1]] for start in range(0, plane[1], tile[1]))
