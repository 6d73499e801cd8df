"""JPEG 2000, written without loss. OpenJPEG codes the pixels, since Pillow drops the low byte of deep colour."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import imagecodecs
import numpy as np

from tvdd.io import previews
from tvdd.io.axes import CHANNEL, SPACE
from tvdd.io.errors import damaged
from tvdd.io.formats.picture_files import check_flat, pixels_of, several_frames
from tvdd.io.picture import Color, Encoding, Header, Metadata, Picture, Selection, from_pixels

Box = tuple[bytes, bytes]

MAX_SIDE = 2**31 - 1
CODESTREAM, BARE_SUFFIXES = b"\xff\x4f\xff\x51", (".j2k", ".j2c", ".jpc")
# The marker of the coding style, and how far behind it the wavelet is named. That of 0 is irreversible.
STYLE, WAVELET = b"\xff\x52", 13
# Boxes that stay true when the pixels change: GeoJP2, GML, XMP, rights.
CARRIED = (b"uuid", b"uinf", b"asoc", b"xml ", b"jp2i")
ICC_METHODS, CMYK = (b"\2", b"\3"), b"\1\0\0\0\0\0\x0c"


@dataclass(frozen=True)
class Source:
    """The bits of a sample, the boxes of the header that describe colour and resolution, and the `CARRIED` ones."""

    bits: int
    described: dict[bytes, bytes]
    boxes: list[Box]


def probe(path: Path, selection: Selection) -> Header:
    return _describe(_codestream(path.read_bytes()))[0]


def read(path: Path, selection: Selection) -> Picture:
    data = path.read_bytes()
    boxes, stream = [] if data.startswith(CODESTREAM) else list(_boxes(data)), _codestream(data)
    inner = dict(_boxes(dict(boxes).get(b"jp2h", b"")))
    colors = inner.get(b"colr", b"")
    described: dict[bytes, bytes] = {kind: inner[kind] for kind in (b"colr", b"res ") if kind in inner}
    if not (colors.startswith(ICC_METHODS) or colors == CMYK):
        described.pop(b"colr", None)  # The decoder gives grey or RGB, whatever was stored.
    source = Source(_describe(stream)[1], described, [box for box in boxes if box[0] in CARRIED])
    metadata = Metadata(
        icc=colors[3:] if colors.startswith(ICC_METHODS) else None,
        native=source,
        extras=("its boxes of georeferencing or XML",) * bool(source.boxes),
    )
    pixels = imagecodecs.jpeg2k_decode(data, planar=False)
    if pixels.shape[2:] > (4,):
        picture = Picture(pixels, (SPACE, SPACE, CHANNEL), metadata=metadata)
    else:
        color: Color = "cmyk" if colors == CMYK else "rgb" if pixels.shape[2:] > (2,) else "grey"
        picture = from_pixels(pixels, color, metadata)
    return picture.replace(lossy=stream[stream.index(STYLE) + WAVELET] == 0)


def check(picture: Picture) -> list[str]:
    is_bare = picture.path.suffix.lower() in BARE_SUFFIXES
    check_flat(picture, "JPEG 2000", side=MAX_SIDE, alpha=True, cmyk=bool(picture.metadata.native) and not is_bare)
    is_own = is_bare and picture.metadata.native is not None
    return [
        *["the colour profile"] * bool(is_bare and picture.metadata.icc),
        *(picture.metadata.extras if is_own else ()),
    ]


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    pixels, source = pixels_of(picture), picture.metadata.native or Source(0, {}, [])
    needed = max(int(pixels.max()), -1 - int(pixels.min())).bit_length() + (pixels.dtype.kind == "i")
    keeps_depth = needed <= source.bits and -(-source.bits // 8) == pixels.itemsize
    is_bare = path.suffix.lower() in BARE_SUFFIXES
    data = imagecodecs.jpeg2k_encode(
        pixels,
        codecformat="J2K" if is_bare else "JP2",
        colorspace="SRGB" if pixels.shape[2:] > (2,) else "GRAY",
        bitspersample=source.bits if keeps_depth else None,
        planar=False,
        reversible=True,
    )
    if not is_bare:
        profile = {b"colr": b"\2\0\0" + picture.metadata.icc} if picture.metadata.icc else {}
        data = _with_metadata(bytes(data), profile | source.described, source.boxes)
    path.write_bytes(data)


def _boxes(data: bytes) -> Iterator[Box]:
    start = 0
    while start + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, start)
        body = start + (16 if size == 1 else 8)
        size = int.from_bytes(data[start + 8 : body]) if size == 1 else size or len(data) - start
        if size < 8 or start + size > len(data):
            raise damaged("it ends early")
        yield kind, data[body : start + size]
        start += size


def _joined(boxes: Iterable[Box]) -> bytes:
    return b"".join(struct.pack(">I4s", len(body) + 8, kind) + body for kind, body in boxes)


def _codestream(data: bytes) -> bytes:
    streams = [data] if data.startswith(CODESTREAM) else [body for kind, body in _boxes(data) if kind == b"jp2c"]
    if len(streams) > 1:
        raise several_frames(len(streams))
    if not streams:
        raise damaged("it holds no picture")
    return streams[0]


def _describe(stream: bytes) -> tuple[Header, int]:
    """The size, and the bits of a sample."""
    right, bottom, left, top, channels, depth = struct.unpack_from(">4I16xHB", stream, 8)
    bits = (depth & 0x7F) + 1
    dtype = np.dtype("u1" if bits <= 8 else "u2" if bits <= 16 else "u4")
    return Header((bottom - top, right - left, channels), dtype, channels), bits


def _with_metadata(data: bytes, described: dict[bytes, bytes], carried: list[Box]) -> bytes:
    *start, (_, header), stream = _boxes(data)
    inner = dict(_boxes(header)) | described
    if described.get(b"colr") == CMYK:
        inner.pop(b"cdef", None)  # The encoder took the fourth channel for transparency.
    cleaned = [(kind, previews.clean_binary(body)) for kind, body in carried]
    return _joined([*start, (b"jp2h", _joined(inner.items())), *cleaned, stream])
