"""WebP, written without loss unless a quality is given."""

from pathlib import Path

from PIL.WebPImagePlugin import WebPImageFile

from tvdd.io.formats import pillow
from tvdd.io.formats.picture_files import check_flat, pixels_of
from tvdd.io.picture import Encoding, Header, Picture, Selection

MAX_SIDE = 16_383


def probe(path: Path, selection: Selection) -> Header:
    return pillow.probe_with(WebPImageFile, path)


def read(path: Path, selection: Selection) -> Picture:
    return pillow.picture_of(pillow.load_with(WebPImageFile, path)).replace(lossy=_is_lossy(path.read_bytes()))


def check(picture: Picture) -> None:
    check_flat(picture, "WebP", side=MAX_SIDE, alpha=True)


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    options = pillow.save_options(picture.metadata)
    # Without loss, "quality" is the effort spent. "exact" keeps the colours under transparent pixels.
    image = pillow.to_image(pixels_of(picture), picture.color)
    pillow.save(
        image, path, "WEBP", lossless=encoding.quality is None, quality=encoding.quality or 25, exact=True, **options
    )


def _is_lossy(data: bytes) -> bool:
    start = 12
    while (kind := data[start : start + 4]) not in (b"VP8 ", b"VP8L", b""):
        size = int.from_bytes(data[start + 4 : start + 8], "little")
        start += 8 + size + size % 2
    return kind == b"VP8 "
