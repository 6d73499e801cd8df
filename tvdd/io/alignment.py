"""Bringing a mask, a reference or another companion to its picture's axes, where both files say how they lie."""

import dataclasses

import numpy as np

from tvdd.arrays import Readable
from tvdd.io.axes import named_directions
from tvdd.io.picture import Picture
from tvdd.io.views import Flipped, Rearranged

# How far, in voxels, the corners of two grids may be apart. Headers round positions to single precision.
GRID_TOLERANCE = 0.1


def aligned(other: Picture, picture: Picture) -> Picture:
    """`other` with its axes in the order of the picture's, and in their directions unless it `lies_elsewhere`."""
    own, wanted = named_directions(other.axes), named_directions(picture.axes)
    if not {"x", "y"} <= own.keys() & wanted.keys():
        return other
    own, flips = _reoriented(other, picture) or (own, [])
    ranks = {axis: wanted[name] for name, axis in own.items() if name in wanted}
    # Transparency has to stay last, and so do the colours that it belongs to.
    if other.channel_axis is not None and picture.channel_axis is not None and other.alpha is None:
        ranks[other.channel_axis] = picture.channel_axis
    moved = iter(sorted(ranks, key=ranks.__getitem__))
    order = tuple(next(moved) if axis in ranks else axis for axis in range(len(other.shape)))
    if not flips and list(order) == sorted(order):
        return other

    def turned(array: Readable | None) -> Readable | None:
        """Transparency may have one more axis."""
        if array is None:
            return None
        return Rearranged(Flipped(array, tuple(flips)), (*order, *range(len(order), len(array.shape))))

    missing = other.missing and dataclasses.replace(other.missing, where=turned(other.missing.where))
    axes = [other.axes[axis] for axis in order]
    result = other.replace(samples=turned(other.samples), alpha=turned(other.alpha), missing=missing, axes=axes)
    # Scripts often name the axes of whatever array they save ZYX. If only its own order fits, that is what counts.
    return other if other.spatial_shape == picture.spatial_shape != result.spatial_shape else result


def lies_elsewhere(other: Picture, picture: Picture) -> bool:
    """Whether both have a place in the scanner, and their grids differ in size, position or angle."""
    return other.affine is not None and picture.affine is not None and _reoriented(other, picture) is None


def covers_another_area(other: Picture, picture: Picture) -> bool:
    """Whether both are maps, and their corners lie more than a pixel apart. Half of one may be only convention."""
    if other.map_grid is None or picture.map_grid is None:
        return False
    rows, columns = (picture.shape[axis] for axis in picture.plane_axes)
    corners = np.array([[0, columns, 0], [0, 0, rows], [1, 1, 1]])
    offsets = ((other.map_grid - picture.map_grid) @ corners)[:2]
    return bool(np.abs(np.linalg.pinv(picture.map_grid[:2, :2]) @ offsets).max() > 1)


def _reoriented(other: Picture, picture: Picture) -> tuple[dict[str, int], list[int]] | None:
    """If both lie on one grid: `other`'s axes by the picture's that they run along, and those that run backwards."""
    if other.affine is None or picture.affine is None:
        return None
    own, wanted = named_directions(other.axes), named_directions(picture.axes)
    sizes = [picture.shape[wanted[name]] if name in wanted else 1 for name in "xyz"]
    voxels = np.linalg.pinv(picture.affine) @ other.affine
    origin, found, flips = voxels[:3, 3], {name: axis for name, axis in own.items() if name == "t"}, []
    for column, name in enumerate("xyz"):
        if name not in own or (last := other.shape[own[name]] - 1) == 0:
            continue
        reach = voxels[:3, column] * last
        along = int(np.argmax(np.abs(reach)))
        start = 0 if reach[along] > 0 else sizes[along] - 1
        errors = (*(np.abs(reach) - last * np.eye(3)[along]), origin[along] - start)
        if np.abs(errors).max() > GRID_TOLERANCE or last + 1 != sizes[along]:
            return None
        found["xyz"[along]] = own[name]
        flips += [own[name]] * bool(start)
    return found, flips
