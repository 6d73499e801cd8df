"""What the formats that Pillow codes have in common.

Each opens its own Pillow class rather than `Image.open`, whose limit on pixels is below that of real scans.
"""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageFile

from tvdd.arrays import Array
from tvdd.io.formats import exif
from tvdd.io.formats.picture_files import several_frames
from tvdd.io.picture import Color, Header, Metadata, Picture, from_pixels, valid_spacing

COLORS: dict[str, Color] = {"1": "grey", "L": "grey", "RGB": "rgb", "RGBA": "rgb", "CMYK": "cmyk"}


def probe_with(opener: type[ImageFile.ImageFile], path: Path) -> Header:
    with path.open("rb") as file:
        image = opener(file)
    channels = len(image.getbands()) if image.mode in COLORS else 3
    return Header((image.height, image.width, channels)[: 3 if channels > 1 else 2], np.dtype("u1"), channels)


def load_with(opener: type[ImageFile.ImageFile], path: Path) -> Image.Image:
    with path.open("rb") as file:
        image: Image.Image = opener(file)
        if (frames := getattr(image, "n_frames", 1)) > 1:
            raise several_frames(frames)
        image.load()
    return image


def picture_of(image: Image.Image) -> Picture:
    metadata = metadata_of(image.info)
    if image.mode not in COLORS:
        image = image.convert("RGB")
    # Pillow's bool pixels are bytes of 255, which NumPy does not expect.
    pixels = np.asarray(image.convert("L")) > 0 if image.mode == "1" else np.asarray(image)
    return exif.upright(from_pixels(pixels, COLORS[image.mode], metadata))


def metadata_of(info: Mapping[Any, Any]) -> Metadata:
    dpi = valid_spacing(info.get("dpi", (0, 0)))
    return Metadata(
        icc=info.get("icc_profile"),
        exif=info.get("exif", b"").removeprefix(exif.PREFIX) or None,
        xmp=info.get("xmp"),
        dpi=(dpi[0], dpi[1]) if dpi else None,
    )


def to_image(pixels: Array, color: Color | None) -> Image.Image:
    if color == "cmyk":
        return Image.frombytes("CMYK", pixels.shape[1::-1], pixels.tobytes())
    return Image.fromarray(pixels)


def save(image: Image.Image, path: Path, format: str, **options: Any) -> None:
    """Given a real file, Pillow's encoders overlook a write that a full disk has cut short."""
    image.save(encoded := io.BytesIO(), format, **options)
    path.write_bytes(encoded.getbuffer())


def save_options(metadata: Metadata) -> dict[str, Any]:
    options = {
        "icc_profile": metadata.icc,
        "exif": metadata.exif and exif.PREFIX + metadata.exif,
        "xmp": metadata.xmp,
        "dpi": metadata.dpi,
    }
    return {name: value for name, value in options.items() if value}
