"""JPEG."""

from pathlib import Path

from PIL.JpegImagePlugin import JpegImageFile

from tvdd.io.formats import pillow
from tvdd.io.formats.flat import check_flat, pixels_of
from tvdd.io.picture import Encoding, Header, Picture, Selection

DEFAULT_QUALITY = 95
MAX_SIDE = 65_500
MAX_SEGMENT_BYTES = 65_504


def probe(path: Path, selection: Selection) -> Header:
    return pillow.probe_with(JpegImageFile, path)


def read(path: Path, selection: Selection) -> Picture:
    return pillow.read_with(JpegImageFile, path).replace(lossy=True)


def check(picture: Picture) -> None:
    check_flat(picture, "JPEG", side=MAX_SIDE, cmyk=True)


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    options = pillow.save_options(picture.metadata)
    for name in ("exif", "xmp"):
        if len(options.get(name, b"")) > MAX_SEGMENT_BYTES:
            del options[name]
    # Subsampled colour would blur the very edges that were just restored.
    pillow.to_image(pixels_of(picture, alpha=False), picture.color).save(
        path,
        "JPEG",
        quality=encoding.quality or DEFAULT_QUALITY,
        subsampling="4:4:4",
        comment=picture.metadata.native,
        **options,
    )
