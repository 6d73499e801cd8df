"""What GDAL adds to a TIFF: a no-data value, a scale for each band, statistics, and a mask."""

import copy
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from tvdd.arrays import Array
from tvdd.io.scale import Scale
from tvdd.io.sidecars import auxiliary_bands

METADATA, NODATA = 42112, 42113
PIXEL_SIZE, TIE_POINTS, MATRIX, PROJECTION, RPCS = GEOREFERENCING = (33550, 33922, 34264, 34735, 50844)
ROLES = {"scale": "Scale", "offset": "Offset"}


def is_georeferenced(page: Any) -> bool:
    return any(code in page.tags for code in GEOREFERENCING)


def grid_of(page: Any) -> Array | None:
    """`Picture.map_grid`, unless the page is placed only by control points, or not at all."""
    size, tie, matrix = (np.ravel(page.tags.valueof(code, ())) for code in (PIXEL_SIZE, TIE_POINTS, MATRIX))
    if matrix.size == 16:
        return matrix.reshape(4, 4)[np.ix_((0, 1, 3), (0, 1, 3))]
    if size.size < 2 or tie.size != 6:
        return None
    return np.array([[size[0], 0, tie[3] - tie[0] * size[0]], [0, -size[1], tie[4] + tie[1] * size[1]], [0, 0, 1]])


def items_of(page: Any) -> Element | None:
    """GDAL passes over metadata that it cannot parse."""
    try:
        return ElementTree.fromstring(page.tags.valueof(METADATA, ""))
    except (ElementTree.ParseError, TypeError):
        return None


def scale_of(items: Element | None, path: Path, shape: tuple[int, ...], axis: int | None) -> Scale | None:
    """The scale of samples that have their bands along `axis`, if the file gives one."""
    count = 1 if axis is None else shape[axis]
    given = {(item.get("role"), int(item.get("sample", 0))): item.text for item in _scale_items(items)}
    for band, element in auxiliary_bands(path).items():
        given |= {(role, band): text for role, name in ROLES.items() if (text := element.findtext(name))}
    if not given:
        return None

    def part(role: str, usual: float) -> Any:
        values = np.array([float(given.get((role, band)) or 0) or usual for band in range(count)])
        return float(values[0]) if (values == values[0]).all() else values.reshape(-1, *[1] * len(shape[axis:][1:]))

    return Scale(part("scale", 1), part("offset", 0))


def new_tags(items: Element | None, scale: Scale | None, nodata: float | None, bands: int) -> list[tuple[Any, ...]]:
    """The tags of an output: the input's items without its statistics, and with this scale."""
    items = Element("GDALMetadata") if items is None else copy.deepcopy(items)
    statistics = [item for item in items if item.get("name", "").startswith("STATISTICS_")]
    for item in _scale_items(items) + statistics:
        items.remove(item)
    if scale is not None and not scale.is_identity:
        for role, part in zip(ROLES, (scale.slope, scale.offset), strict=True):
            for band, value in enumerate(np.ravel(part) if np.ndim(part) else [part] * bands):
                item = ElementTree.SubElement(items, "Item", name=role.upper(), sample=str(band), role=role)
                item.text = repr(float(value))
    texts = {METADATA: len(items) and ElementTree.tostring(items, "utf-8"), NODATA: nodata is not None and str(nodata)}
    return [(code, "s", 0, text, True) for code, text in texts.items() if text]


def _scale_items(items: Element | None) -> list[Element]:
    return [] if items is None else [item for item in items if item.get("role") in ROLES]
