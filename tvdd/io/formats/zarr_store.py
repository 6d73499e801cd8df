"""Zarr arrays of version 2 and 3, and the full-resolution level of an OME-Zarr image."""

import copy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tvdd.arrays import Writable, piece_shape
from tvdd.errors import import_extra
from tvdd.io import views
from tvdd.io.formats.plain import array_of, choose
from tvdd.io.picture import Encoding, Header, Metadata, Picture, Selection, valid_spacing

CHUNK_SAMPLES = 1 << 20
CHUNK_SIDE = 1024


@dataclass(frozen=True)
class Source:
    """The array that was read, and for an OME-Zarr the attributes of its group."""

    array: Any
    group: dict[str, Any] | None


def probe(path: Path, selection: Selection) -> Header:
    array = _open(path, selection).array
    return Header(array.shape, array.dtype, piecewise=True)


def read(path: Path, selection: Selection) -> Picture:
    source = _open(path, selection)
    picture = Picture(source.array, metadata=Metadata(native=source))
    if source.group is None:
        names = getattr(source.array.metadata, "dimension_names", None)
        return _with_axes(picture, names or source.array.attrs.get("_ARRAY_DIMENSIONS") or [], [])
    image = _multiscales(source.group)[0]
    # The first versions of OME-Zarr had five fixed axes.
    axes = [a if isinstance(a, str) else a.get("type") or a["name"] for a in image.get("axes", "tczyx")]
    transforms = image["datasets"][0].get("coordinateTransformations", [])
    scale: list[float] = next((step["scale"] for step in transforms if "scale" in step), [])
    return _with_axes(picture, axes, scale).replace(axes_named=True)


def check(picture: Picture) -> None:
    _zarr()


def write(path: Path, picture: Picture, encoding: Encoding) -> None:
    array = array_of(picture)
    channels = picture.channel_axis if picture.alpha is None else len(array.shape) - 1
    picture = picture.replace(samples=array, channel_axis=channels)
    if order := _ome_order(path, picture):
        picture = picture.replace(samples=views.Rearranged(array, order), channel_axis=order.index(channels))
    views.copy(picture.samples, _create(path, picture))


def create(path: Path, picture: Picture) -> Writable | None:
    return None if _ome_order(path, picture) else _create(path, picture)


def _is_ome_name(path: Path) -> bool:
    return path.name.lower().endswith(".ome.zarr")


def _ome_order(path: Path, picture: Picture) -> tuple[int | None, ...] | None:
    """For a new OME-Zarr whose axes are not yet (time, channels, space), the order that makes them so."""
    if not _is_ome_name(path) or picture.channel_axis is None or picture.metadata.native:
        return None
    order = (*picture.spatial_axes[:-3], picture.channel_axis, *picture.spatial_axes[-3:])
    return None if list(order) == sorted(order) else order


def _create(path: Path, picture: Picture) -> Writable:
    zarr = _zarr()
    source: Source | None = picture.metadata.native
    if source and source.array.shape != picture.shape:
        source = None
    options: dict[str, Any] = _like(source.array, picture) if source else {"chunks": _chunks(picture)}
    group = source.group if source else None
    if group is None and _is_ome_name(path):
        group = _new_image(picture)
        if options.get("zarr_format") == 2:
            group = {"multiscales": [_multiscales(group)[0] | {"version": "0.4"}]}
        else:
            options["dimension_names"] = [axis["name"] for axis in _multiscales(group)[0]["axes"]]
    store = zarr.storage.LocalStore(path.absolute())
    if group is not None:
        zarr.create_group(store, zarr_format=options.get("zarr_format"), attributes=_one_level(group))
        options["name"] = "0"
    return zarr.create_array(store, shape=picture.shape, dtype=picture.dtype, **options)


def _zarr() -> Any:
    return import_extra("zarr", "cluster", "Zarr")


def _open(path: Path, selection: Selection) -> Source:
    zarr = _zarr()
    node = zarr.open(zarr.storage.LocalStore(path.absolute(), read_only=True), mode="r")
    if isinstance(node, zarr.Array):
        return Source(node, None)
    if selection.key is None and "bioformats2raw.layout" in _ome(dict(node.attrs)) and "1" not in node:
        node = node["0"]
    elif selection.key is not None and isinstance(node.get(selection.key), zarr.Group):
        node, selection = node[selection.key], Selection()
    if (images := _multiscales(dict(node.attrs))) and (selection.key is None or selection.mask):
        return Source(node[images[0]["datasets"][0]["path"]], dict(node.attrs))
    arrays = {name: item for name, item in node.members(max_depth=None) if isinstance(item, zarr.Array)}
    headers = {name: Header(array.shape, array.dtype) for name, array in sorted(arrays.items())}
    return Source(arrays[choose(headers, selection)], None)


def _ome(attributes: dict[str, Any]) -> dict[str, Any]:
    return attributes.get("ome", attributes)


def _multiscales(attributes: dict[str, Any]) -> list[dict[str, Any]]:
    return _ome(attributes).get("multiscales", [])


def _with_axes(picture: Picture, names: list[str | None], scale: list[float]) -> Picture:
    kinds = [str(name).lower() for name in names]
    if len(kinds) != len(picture.shape):
        return picture
    channels = [axis for axis, kind in enumerate(kinds) if kind in ("c", "channel", "channels", "band")]
    if channels or set(kinds) <= set("tzyx"):
        picture = picture.replace(channel_axis=channels[0] if channels else None, axes_named=True)
    if len(scale) != len(kinds):
        return picture
    lengths = {axis: scale[axis] for axis in picture.spatial_axes if kinds[axis] in ("space", "z", "y", "x")}
    finest = min(lengths.values(), default=1)
    return picture.replace(spacing=valid_spacing([lengths.get(axis, finest) for axis in picture.spatial_axes]))


def _like(array: Any, picture: Picture) -> dict[str, Any]:
    """The input's layout. Its filters and its encoding of values stay behind, as they may be lossy."""
    version = array.metadata.zarr_format
    options = {"zarr_format": version, "chunks": array.chunks, "attributes": dict(array.attrs)}
    if array.dtype == picture.dtype:
        options |= {"compressors": array.compressors or None, "fill_value": array.fill_value}
    if version == 2:
        return options | {"chunk_key_encoding": {"name": "v2", "separator": array.metadata.dimension_separator}}
    return options | {"shards": array.shards, "dimension_names": array.metadata.dimension_names}


def _chunks(picture: Picture) -> tuple[int, ...]:
    return piece_shape([min(size, CHUNK_SIDE) for size in picture.shape], CHUNK_SAMPLES)


def _one_level(group: dict[str, Any]) -> dict[str, Any]:
    """The attributes without the coarser levels, which would still show the input."""
    group = copy.deepcopy(group)
    image = _multiscales(group)[0]
    image["datasets"] = [image["datasets"][0] | {"path": "0"}]
    _ome(group)["multiscales"] = [image]
    return group


def _new_image(picture: Picture) -> dict[str, Any]:
    space = picture.spatial_axes
    names = dict(zip(space[::-1], "xyzt", strict=False))
    steps = dict(zip(space, picture.spacing or (), strict=False))
    every = range(len(picture.shape))
    kinds = {"c": "channel", "t": "time"}
    axes = [{"name": names.get(a, "c"), "type": kinds.get(names.get(a, "c"), "space")} for a in every]
    scale = {"type": "scale", "scale": [steps.get(axis, 1.0) for axis in every]}
    image = {"axes": axes, "datasets": [{"path": "0", "coordinateTransformations": [scale]}]}
    return {"ome": {"version": "0.5", "multiscales": [image]}}
