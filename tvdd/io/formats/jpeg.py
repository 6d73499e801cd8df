"""JPEG."""

import dataclasses
import struct
from pathlib import Path

from PIL.JpegImagePlugin import JpegImageFile

from tvdd.io import previews
from tvdd.io.formats import pillow
from tvdd.io.formats.picture_files import check_flat, pixels_of
from tvdd.io.picture import Encoding, Header, Picture, Selection

DEFAULT_QUALITY = 95
MAX_SIDE = 65_500
MAX_SEGMENT_BYTES = 65_504
IPTC = 0x404


def probe(path: Path, selection: Selection) -> Header:
    return pillow.probe_with(JpegImageFile, path)


def read(path: Path, selection: Selection) -> Picture:
    image = pillow.load_with(JpegImageFile, path)
    picture, info = pillow.picture_of(image), image.info
    caption = info.get("photoshop", {}).get(IPTC, b"")
    native = {"comment": info.get("comment"), "extra": _caption_segment(caption)}
    extras = ("the comment",) * ("comment" in info) + ("IPTC",) * bool(caption)
    dropped = ("the further pictures in it, such as previews and gain maps",) * ("mp" in info)
    metadata = dataclasses.replace(picture.metadata, native=native, extras=extras, dropped=dropped)
    return picture.replace(metadata=metadata, lossy=True)


def check(picture: Picture) -> None:
    check_flat(picture, "JPEG", side=MAX_SIDE, cmyk=True)


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    options = pillow.save_options(picture.metadata)
    for name in ("exif", "xmp"):
        if len(options.get(name, b"")) > MAX_SEGMENT_BYTES:
            del options[name]
    # Subsampled colour would blur the very edges that were just restored.
    pillow.save(
        pillow.to_image(pixels_of(picture, alpha=False), picture.color),
        path,
        "JPEG",
        quality=encoding.quality or DEFAULT_QUALITY,
        subsampling="4:4:4",
        **picture.metadata.native or {},
        **options,
    )


def _caption_segment(iptc: bytes) -> bytes:
    """Photoshop's segment with IPTC alone. Its other resources are settings and thumbnails."""
    if not 0 < len(iptc) < MAX_SEGMENT_BYTES:
        return b""
    body = b"Photoshop 3.0\x008BIM" + struct.pack(">HxxI", IPTC, len(iptc)) + previews.clean_binary(iptc)
    body += bytes(len(body) % 2)
    return b"\xff\xed" + (len(body) + 2).to_bytes(2) + body
