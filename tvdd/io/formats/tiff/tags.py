"""What a TIFF says about its pixels, kept so that the output can say the same."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from xml.dom import minidom

import numpy as np
from tifffile import COMPRESSION, PHOTOMETRIC

from tvdd.io.formats.tiff import exif_tags
from tvdd.io.formats.tiff.pages import PLAIN_KINDS, Stack
from tvdd.io.picture import Metadata, valid_spacing

LOSSLESS = {COMPRESSION[name] for name in ("NONE", "LZW", "ADOBE_DEFLATE", "DEFLATE", "PACKBITS", "ZSTD", "LZMA")}
XMP = 700
# Names, dates, position, colorimetry and inks; then the blocks of IPTC, Photoshop, ImageJ, GeoTIFF and GDAL.
CARRIED = (269, 271, 272, 285, 286, 287, 306, 315, 316, 318, 319, 332, 333, 33432)
CARRIED_BLOCKS = (33723, 34377, 50838, 50839, 33550, 33922, 34264, 34735, 34736, 34737, 42112, 42113)
UNITS_PER_INCH = {2: 1.0, 3: 2.54, 4: 25.4, 5: 25400.0}
METRES = {"m": 1, "cm": 1e-2, "mm": 1e-3, "µm": 1e-6, "um": 1e-6, "micron": 1e-6, "nm": 1e-9, "Å": 1e-10}
OME_TYPES = {"float32": "float", "float64": "double", "bool": "bit", "complex64": "complex"}


@dataclass(frozen=True)
class Style:
    """How a TIFF is stored. `axes` are tifffile's letters for the samples, where S comes last.

    `options` are keywords of `tifffile.imwrite`, and `tags` its extra tags. `scheme` is the kind of
    description. `inverted` says that white was stored as zero, and turned round on reading.
    """

    axes: str
    photometric: PHOTOMETRIC
    planar: bool = False
    inverted: bool = False
    byteorder: Any = "<"
    scheme: str = "shaped"
    description: bytes | None = None
    options: dict[str, Any] = field(default_factory=dict)
    tags: tuple[tuple[Any, ...], ...] = ()


def metadata_of(stack: Stack, path: Path, axes: str, photometric: PHOTOMETRIC) -> Metadata:
    page = stack.first
    unstacked = page.samplesperpixel > 1 and "S" not in axes
    described = stack.kind in (*PLAIN_KINDS, "ome") and not unstacked
    style = Style(
        axes,
        photometric,
        planar=page.shaped[0] > 1 and not unstacked,
        inverted=photometric == PHOTOMETRIC.MINISWHITE and page.dtype.kind in "bu",
        byteorder=page.parent.byteorder,
        scheme=stack.kind if described else "shaped",
        description=_description(stack) if described else None,
        options=_options(page, photometric) | ({"extrasamples": None} if unstacked else {}),
        tags=tuple(page.tags[code].astuple() for code in (*CARRIED, *CARRIED_BLOCKS) if code in page.tags),
    )
    scale, xmp = UNITS_PER_INCH.get(page.resolutionunit, 0), page.tags.valueof(XMP)
    dpi = valid_spacing([dots * scale for dots in page.resolution]) if "XResolution" in page.tags else None
    return Metadata(
        icc=page.iccprofile,
        exif=exif_tags.extract(path, page),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp if isinstance(xmp, bytes) else None,
        dpi=(dpi[0], dpi[1]) if dpi else None,
        native=style,
    )


def voxel_size(stack: Stack) -> dict[str, float]:
    """The step along X, Y and Z in one unit, as far as ImageJ or OME gives it."""
    page = stack.first
    if stack.kind == "ome":
        pixels = _ome_pixels(minidom.parseString(page.parent.ome_metadata), stack.index)
        sizes = {axis: pixels.getAttribute(f"PhysicalSize{axis}") for axis in "XYZ"}
        units = {axis: METRES.get(pixels.getAttribute(f"PhysicalSize{axis}Unit"), 1e-6) for axis in "XYZ"}
        return {axis: float(size) * (units[axis] / units["X"]) for axis, size in sizes.items() if size}
    if stack.kind != "imagej" or not all(page.resolution):
        return {}
    info = page.parent.imagej_metadata
    steps = {"X": 1 / page.resolution[0], "Y": 1 / page.resolution[1]}
    # ImageJ leaves out a spacing of 1, but without a unit nothing was calibrated.
    if "spacing" in info or "unit" in info:
        steps["Z"] = abs(float(info.get("spacing", 1)))
    for axis in steps:
        own, common = (str(info.get(name)).replace("\\u00B5", "µ") for name in (f"{axis.lower()}unit", "unit"))
        if own in METRES and common in METRES:
            steps[axis] *= METRES[own] / METRES[common]
    return steps


def retyped(description: bytes, dtype: np.dtype[Any]) -> bytes:
    """An OME description for samples of this type."""
    document = minidom.parseString(description)
    pixels = _ome_pixels(document, 0)
    name = "double-complex" if dtype == np.complex128 else OME_TYPES.get(dtype.name, dtype.name)
    if pixels.getAttribute("Type") != name:
        pixels.setAttribute("Type", name)
        if pixels.hasAttribute("SignificantBits"):
            pixels.removeAttribute("SignificantBits")
    return document.toxml("UTF-8")


def _options(page: Any, photometric: PHOTOMETRIC) -> dict[str, Any]:
    compression = page.compression if page.compression in LOSSLESS else COMPRESSION.ADOBE_DEFLATE
    options = {
        "compression": None if compression == COMPRESSION.NONE else compression,
        "predictor": page.predictor > 1,
        "tile": (page.tilelength, page.tilewidth) if page.is_tiled else None,
        "extrasamples": page.extrasamples,
        "software": page.software.encode() if page.software.isascii() else None,
        "colormap": page.colormap if photometric == PHOTOMETRIC.PALETTE else None,
    }
    fractions = [page.tags.valueof(name) for name in ("XResolution", "YResolution")]
    if all(isinstance(fraction, tuple) and len(fraction) == 2 and all(fraction) for fraction in fractions):
        options["resolution"] = tuple(fractions)
        options["resolutionunit"] = page.resolutionunit
    return {name: value for name, value in options.items() if isinstance(value, np.ndarray) or value}


def _description(stack: Stack) -> bytes | None:
    page = stack.first
    if stack.kind == "ome":
        return _single_image(page.parent.ome_metadata, stack.index)
    if stack.kind != "shaped" and (page.is_shaped or page.is_ome or page.is_imagej) and stack.kind != "imagej":
        return None  # It describes some other array than the one that was found.
    return re.sub(r', "truncated": true', "", page.description).encode() or None


def _ome_pixels(document: minidom.Document, index: int) -> Any:
    return document.getElementsByTagNameNS("*", "Pixels")[index]


def _single_image(xml: str, index: int) -> bytes:
    """The OME description of one image, with its planes in this file and in their natural order."""
    document: Any = minidom.parseString(xml)
    pixels = _ome_pixels(document, index)
    for image in document.getElementsByTagNameNS("*", "Image"):
        if image is not pixels.parentNode:
            image.parentNode.removeChild(image)
    for number, block in enumerate(pixels.getElementsByTagNameNS("*", "TiffData")):
        if number == 0:
            pixels.insertBefore(document.createElement(block.tagName), block)
        pixels.removeChild(block)
    return document.toxml("UTF-8")
