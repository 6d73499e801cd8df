"""The ways in which a TIFF marks missing values."""

import functools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from tvdd.arrays import Array, Readable
from tvdd.errors import InputError, dimensions
from tvdd.io import sidecars
from tvdd.io.formats.tiff import gdal
from tvdd.io.formats.tiff.pages import samples_of
from tvdd.io.formats.tiff.stacks import MASK_KEY, Stack, open_stack
from tvdd.io.missing import Missing, Union, equals
from tvdd.io.picture import Picture, Selection
from tvdd.io.views import Mapped, boxes
from tvdd.observer import tracked


def unstored(stack: Stack, path: Path, selection: Selection) -> Readable | None:
    """True in the tiles that a sparse file leaves out and under LERC's own mask, shaped like the stored array."""
    is_sparse = stack.offset is None and not all(all(page.databytecounts) for page in stack.pages)
    has_gaps = is_sparse or stack.first.compression == COMPRESSION.LERC
    return samples_of(stack, path, selection, gaps=True) if has_gaps else None


def missing_of(
    picture: Picture, stack: Stack, path: Path, gaps: Readable | None, codes: Readable | None
) -> Missing | None:
    """All that is missing in a picture.

    `gaps` is `unstored` with the picture's axes. `codes` are the stored numbers, where those are not the samples.
    """
    value, masks = sidecars.nodata_of(path, stack.first.tags.valueof(gdal.NODATA)), _masks(stack, path)
    if codes is not None and value is not None:
        masks, value = [*masks, Mapped(codes, functools.partial(equals, value))], None
    if picture.alpha is not None and gdal.is_georeferenced(stack.first) and value is None:
        masks.append(Mapped(picture.alpha, np.logical_not))  # GDAL takes the alpha band for the mask.
    parts = masks if gaps is None else [*masks, gaps]
    if not parts:
        return None if value is None else Missing(value)
    # In integers, any number that was set aside for the gaps might be a measurement too.
    as_mask = stack.is_one_page and (bool(masks) or (value is None and picture.dtype.kind != "f"))
    return Missing(value, Union(picture.samples, tuple(parts), picture.plane_axes), as_mask)


def append_mask(path: Path, picture: Picture, tile: tuple[int, int]) -> None:
    """Add GDAL's mask, which is 1 where a pixel is valid in all its channels, unless alpha says the same."""
    if picture.missing is None or (where := picture.missing.where) is None:
        return
    if picture.alpha is not None:
        visible = Union(where, (picture.alpha,))
        if not any((where[box] & visible[box]).any() for box in tracked(boxes(where), "reading")):
            return
    (rows, columns), (down, across) = (picture.shape[axis] for axis in picture.plane_axes), picture.plane_axes
    others = tuple(axis for axis in range(len(picture.shape)) if axis not in (down, across))

    def tiles() -> Iterator[Array]:
        for top in tracked(range(0, rows, tile[0]), "writing"):
            box = tuple(
                slice(top, min(top + tile[0], n)) if a == down else slice(0, n) for a, n in enumerate(where.shape)
            )
            valid = ~where[box].any(others)
            yield from (valid[:, left : left + tile[1]] for left in range(0, columns, tile[1]))

    with tifffile.TiffFile(path) as tiff:
        layout: dict[str, Any] = {
            "bigtiff": tiff.is_bigtiff,
            "byteorder": tiff.byteorder,
            "append": "force",
            "metadata": None,
        }
    options: dict[str, Any] = {"photometric": "mask", "subfiletype": 4, "compression": "zlib", "tile": tile}
    tifffile.imwrite(path, tiles(), shape=(rows, columns), dtype=bool, **layout, **options)


def _masks(stack: Stack, path: Path) -> list[Readable]:
    """GDAL's mask is a further page, or a TIFF of its own beside the file."""
    page, selection = stack.first, Selection(key=MASK_KEY)
    is_inside = stack.is_one_page and any(each.aspage().is_mask for each in page.parent.pages[1:])
    if (source := path if is_inside else sidecars.beside(path, sidecars.MASK)) is None:
        return []
    with open_stack(source, selection) as mask:
        if mask.shape != (wanted := (page.imagelength, page.imagewidth)):
            raise InputError(f"its mask is {dimensions(mask.shape)}, not {dimensions(wanted)}: write it again")
        return [Mapped(samples_of(mask, source, selection), np.logical_not)]
