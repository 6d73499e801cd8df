"""EXIF orientation. Pictures are turned upright on reading, as viewers show them, and written upright."""

import dataclasses
import re
import struct
from typing import Literal

from tvdd.arrays import Readable
from tvdd.io.picture import Picture
from tvdd.io.views import Flipped, Rearranged

PREFIX = b"Exif\0\0"
ORIENTATION = 274
# For each orientation: whether to swap rows and columns, and then which of the two to reverse.
TURNS = {
    2: (False, (1,)),
    3: (False, (0, 1)),
    4: (False, (0,)),
    5: (True, ()),
    6: (True, (1,)),
    7: (True, (0, 1)),
    8: (True, (0,)),
}


def upright(picture: Picture, orientation: int | None = None) -> Picture:
    """Apply an orientation, by default that in the picture's EXIF, and mark the metadata as upright."""
    stored, exif = _take_orientation(picture.metadata.exif)
    orientation = orientation or stored
    if orientation not in TURNS:
        return picture
    swap, flips = TURNS[orientation]
    plane, missing = picture.spatial_axes[-2:], picture.missing

    def turn(array: Readable) -> Readable:
        axes = list(range(len(array.shape)))
        if swap:
            axes[plane[0]], axes[plane[1]] = plane[::-1]
        return Flipped(Rearranged(array, tuple(axes)), tuple(plane[side] for side in flips))

    dpi, xmp, axes = picture.metadata.dpi, picture.metadata.xmp, list(picture.axes)
    if swap:  # The columns of the upright picture are its x.
        for new, old in zip(plane, plane[::-1], strict=True):
            axes[new] = dataclasses.replace(picture.axes[old], name=picture.axes[new].name)
    metadata = dataclasses.replace(
        picture.metadata,
        exif=exif,
        xmp=xmp and re.sub(rb"""(tiff:Orientation(?:=["']|>))\d""", rb"\g<1>1", xmp),
        dpi=dpi[::-1] if dpi and swap else dpi,
    )
    return picture.replace(
        samples=turn(picture.samples),
        alpha=None if picture.alpha is None else turn(picture.alpha),
        axes=axes,
        missing=missing
        and (missing if missing.where is None else dataclasses.replace(missing, where=turn(missing.where))),
        metadata=metadata,
    )


def _take_orientation(exif: bytes | None) -> tuple[int, bytes | None]:
    """The orientation, and the block with it set to 1. Patching in place keeps the maker's notes valid."""
    if not exif:
        return 1, None
    order: Literal["<", ">"] = "<" if exif.startswith(b"II") else ">"
    try:
        (start,) = struct.unpack_from(f"{order}I", exif, 4)
        (count,) = struct.unpack_from(f"{order}H", exif, start)
        for entry in range(start + 2, start + 2 + 12 * count, 12):
            tag, kind = struct.unpack_from(f"{order}HH", exif, entry)
            if tag == ORIENTATION:
                value = struct.Struct(order + ("H2x" if kind == 3 else "I"))
                patched = exif[: entry + 8] + value.pack(1) + exif[entry + 12 :]
                return value.unpack_from(exif, entry + 8)[0], patched
    except struct.error:
        pass  # Viewers ignore a broken block too.
    return 1, exif
