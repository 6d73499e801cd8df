"""Removing the thumbnails and previews in metadata, which would still show what was inpainted away.

EXIF is patched where it lies, since makers' notes hold offsets that no one else knows how to move.
"""

import contextlib
import dataclasses
import re
import struct
from collections.abc import Iterator

from tvdd.io.picture import Metadata

JPEG_START = b"\xd8\xff"  # Some cameras overwrite the byte before these.
# The header of a scan with one or three components, and all up to the end of the picture.
JPEG_SCANS = re.compile(rb"\xff\xda\0(?:\x08\x01|\x0c\x03).*?(?:\xff\xd9|\Z)", re.DOTALL)
JPEG_TABLE_BYTES = 2048
# The tags with the offsets and the sizes of a directory's pixels, as strips and as JPEG.
PIXEL_TAGS = ((273, 279), (513, 514))
SHORT = 3
# A JPEG, PNG, GIF or TIFF in base 64, as the value of an element or an attribute.
ENCODED_PICTURE = re.compile(rb"""(?<=[>"'])\s*(?:/9j/|iVBORw0K|R0lGOD|SUkqA|TU0AK)[\w+/=\s&#;]{40,}""")
# Thumbnails, and pointers to pictures that followed the main one in its file.
XMP_ELEMENTS = re.compile(rb"<(\w+:Thumbnails|\w*Container:Directory)\b[^>]*(?<!/)>.*?</\1\s*>", re.DOTALL)
XMP_ATTRIBUTES = re.compile(rb"""\s\w+:(?:HasExtendedXMP|M(?:otionPhoto|icroVideo)\w*)=(["']).*?\1""")


def removed(metadata: Metadata) -> Metadata:
    exif, xmp = metadata.exif, metadata.xmp
    return dataclasses.replace(metadata, exif=exif and clean_exif(exif), xmp=xmp and clean_xmp(xmp))


def clean_exif(exif: bytes) -> bytes:
    """The block without its thumbnail's directory, and with zeros for any picture, as in a maker's note."""
    block = bytearray(exif)
    with contextlib.suppress(struct.error):  # Viewers find no thumbnail in a broken block either.
        for start, size in _thumbnail_spans(exif):
            block[start : start + size] = bytes(len(block[start : start + size]))
    return clean_binary(bytes(block))


def clean_xmp(xmp: bytes) -> bytes:
    for pattern in (XMP_ELEMENTS, XMP_ATTRIBUTES, ENCODED_PICTURE):
        xmp = pattern.sub(b"", xmp)
    return xmp


def clean_binary(data: bytes) -> bytes:
    """Data of any structure, with every picture that can be recognised in it blanked. Nothing moves."""
    block = bytearray(data)
    for scans in JPEG_SCANS.finditer(data):
        marker = data.rfind(JPEG_START, max(1, scans.start() - JPEG_TABLE_BYTES), scans.start())
        start = marker - 1 if marker > 0 else scans.start()
        block[start : scans.end()] = bytes(scans.end() - start)
    return ENCODED_PICTURE.sub(lambda picture: b" " * len(picture[0]), bytes(block))


def _thumbnail_spans(exif: bytes) -> Iterator[tuple[int, int]]:
    """The offset and size of the link to the second directory, and of that directory's pixels."""
    order = "<" if exif.startswith(b"II") else ">"

    def number(code: str, offset: int) -> int:
        return struct.unpack_from(order + code, exif, offset)[0]

    def entries(directory: int) -> range:
        return range(directory + 2, directory + 2 + 12 * number("H", directory), 12)

    def values(entry: int) -> tuple[int, ...]:
        layout = struct.Struct(f"{order}{number('I', entry + 4)}{'H' if number('H', entry + 2) == SHORT else 'I'}")
        return layout.unpack_from(exif, entry + 8 if layout.size <= 4 else number("I", entry + 8))

    link = entries(number("I", 4)).stop
    if second := number("I", link):
        yield link, 4
        tags = {number("H", entry): entry for entry in entries(second)}
        for offsets, sizes in PIXEL_TAGS:
            if offsets in tags and sizes in tags:
                yield from zip(values(tags[offsets]), values(tags[sizes]), strict=False)
