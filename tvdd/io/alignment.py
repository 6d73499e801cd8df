"""Bringing a mask to its picture's axes, where both files say how they lie."""

import dataclasses

import numpy as np

from tvdd.arrays import Readable
from tvdd.errors import InputError
from tvdd.io.axes import named_directions
from tvdd.io.picture import Picture
from tvdd.io.views import Flipped, Rearranged

# How far, in voxels, the corners of two grids may be apart. Headers round positions to single precision.
GRID_TOLERANCE = 0.1


def aligned(mask: Picture, picture: Picture) -> Picture:
    """The mask with its axes in the order and the directions of the picture's. One on another grid is refused."""
    own, wanted = named_directions(mask.axes), named_directions(picture.axes)
    if not {"x", "y"} <= own.keys() & wanted.keys():
        return mask
    flips: list[int] = []
    if mask.affine is not None and picture.affine is not None:
        own, flips = _reoriented(mask, picture)
    ranks = {axis: wanted[name] for name, axis in own.items() if name in wanted}
    moved = iter(sorted(ranks, key=ranks.__getitem__))
    order = tuple(next(moved) if axis in ranks else axis for axis in range(len(mask.shape)))
    if not flips and list(order) == sorted(order):
        return mask

    def turned(array: Readable | None) -> Readable | None:
        """Transparency may have one more axis."""
        if array is None:
            return None
        return Rearranged(Flipped(array, tuple(flips)), (*order, *range(len(order), len(array.shape))))

    missing = mask.missing and dataclasses.replace(mask.missing, where=turned(mask.missing.where))
    axes = [mask.axes[axis] for axis in order]
    return mask.replace(samples=turned(mask.samples), alpha=turned(mask.alpha), missing=missing, axes=axes)


def _reoriented(mask: Picture, picture: Picture) -> tuple[dict[str, int], list[int]]:
    """The mask's axes by the names of the picture's that they run along, and those that run backwards."""
    own, wanted = named_directions(mask.axes), named_directions(picture.axes)
    sizes = [picture.shape[wanted[name]] if name in wanted else 1 for name in "xyz"]
    voxels = np.linalg.pinv(np.asarray(picture.affine)) @ np.asarray(mask.affine)
    origin, found, flips = voxels[:3, 3], {name: axis for name, axis in own.items() if name == "t"}, []
    for column, name in enumerate("xyz"):
        if name not in own or (last := mask.shape[own[name]] - 1) == 0:
            continue
        reach = voxels[:3, column] * last
        along = int(np.argmax(np.abs(reach)))
        start = 0 if reach[along] > 0 else sizes[along] - 1
        errors = (*(np.abs(reach) - last * np.eye(3)[along]), origin[along] - start)
        if np.abs(errors).max() > GRID_TOLERANCE or last + 1 != sizes[along]:
            raise InputError(
                f"the mask lies on another grid than {picture.path}, in size, position or angle: "
                "resample it to that image, or save it with that image's header"
            )
        found["xyz"[along]] = own[name]
        flips += [own[name]] * bool(start)
    return found, flips
