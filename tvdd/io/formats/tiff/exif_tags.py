"""EXIF in a TIFF, where it is tags of the first page and the directories that they point to."""

import contextlib
import os
import struct
from pathlib import Path
from typing import Any

from PIL import Image
from PIL.TiffImagePlugin import ImageFileDirectory_v2

from tvdd.io.formats import exif

# Make, model, date, artist and copyright.
TEXT_TAGS = (271, 272, 306, 315, 33432)
DIRECTORIES = {34665: "ExifTag", 34853: "GPSTag"}
INTEROPERABILITY = 40965


def extract(path: Path, page: Any) -> bytes | None:
    """The page's EXIF as the block that other formats hold. Broken EXIF is no reason to refuse the pixels."""
    if not any(code in page.tags for code in (*TEXT_TAGS, *DIRECTORIES)):
        return None
    source, block = Image.Exif(), Image.Exif()
    with contextlib.suppress(Exception), path.open("rb") as file:
        source.bigtiff, source.endian = page.parent.is_bigtiff, page.parent.byteorder
        source.load_from_fp(file, page.offset)
        block.update({code: source[code] for code in TEXT_TAGS if code in source})
        block.update(_directories(source))
        return block.tobytes().removeprefix(exif.PREFIX)
    return None


def split(block: bytes | None) -> tuple[list[tuple[Any, ...]], dict[int, dict[int, Any]]]:
    """The block's text as extra tags, and its directories, for `placeholders` and `append`."""
    source = Image.Exif()
    with contextlib.suppress(Exception):
        source.load(block or b"")
        texts = [(code, "s", 0, str(source[code]).encode("latin-1"), True) for code in TEXT_TAGS if code in source]
        directories = _directories(source)
        for code, tags in directories.items():
            _encode(code, tags, "<", 0)  # What cannot be encoded must fail now, not after the pixels.
        return texts, directories
    return [], {}


def placeholders(directories: dict[int, dict[int, Any]]) -> list[tuple[Any, ...]]:
    # tifffile lets these tags through only by name.
    return [(DIRECTORIES[code], "I", 1, 0, True) for code in directories]


def append(path: Path, directories: dict[int, dict[int, Any]], byteorder: str) -> None:
    """Add directories to the end of a classic TIFF, and point the first page's placeholders at them."""
    if not directories:
        return
    short, long = struct.Struct(f"{byteorder}H"), struct.Struct(f"{byteorder}I")
    with path.open("r+b") as file:
        file.seek(long.unpack_from(file.read(8), 4)[0])
        (count,) = short.unpack(file.read(2))
        entries = {short.unpack_from(file.read(12))[0]: file.tell() - 4 for _ in range(count)}
        for code, tags in directories.items():
            file.write(bytes(file.seek(0, os.SEEK_END) % 2))
            offset = file.tell()
            file.write(_encode(code, tags, byteorder, offset))
            file.seek(entries[code])
            file.write(long.pack(offset))


def _directories(source: Image.Exif) -> dict[int, dict[int, Any]]:
    found = {code: source.get_ifd(code) for code in DIRECTORIES if code in source}
    return {code: {t: v for t, v in tags.items() if t != INTEROPERABILITY} for code, tags in found.items() if tags}


def _encode(code: int, tags: dict[int, Any], byteorder: str, offset: int) -> bytes:
    directory = ImageFileDirectory_v2(prefix=b"II" if byteorder == "<" else b"MM", group=code)
    directory.update(tags)
    return directory.tobytes(offset)
