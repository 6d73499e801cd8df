"""The caller's `guide`: how its axes go with the image's."""

from collections.abc import Sequence
from typing import Any

from tvdd.errors import InputError, dimensions
from tvdd.model.samples import Samples
from tvdd.restore.arguments import readable
from tvdd.slices import without


def guide_axes(guide: Sequence[int], image: Sequence[int], channel_axis: int | None) -> list[int | None] | None:
    """For a guide of that shape, the image's axis that each of its own goes with. None if it does not fit.

    Its channels lie where the image's do or last, and go with no axis unless there are as many.
    """
    spatial: list[int | None] = [axis for axis in range(len(image)) if axis != channel_axis]
    space = without(image, [] if channel_axis is None else [channel_axis])
    if tuple(guide) == space:
        return spatial
    if tuple(guide) == tuple(image):
        return list(range(len(image)))
    for own in (channel_axis, len(space)):
        if own is not None and len(guide) == len(space) + 1 and without(guide, [own]) == space:
            return [*spatial[:own], None, *spatial[own:]]
    return None


def guide_samples(guide: Any, image: Sequence[int], channel_axis: int | None = None) -> Samples:
    """The guide for an image of that shape."""
    array = readable(guide, "guide", masked=True)
    axes = guide_axes(array.shape, image, channel_axis)
    if axes is None:
        raise InputError(
            f"the `guide` is {dimensions(array.shape)} but the image is {dimensions(image)}: "
            "they must match, apart from their channels"
        )
    return Samples(array, next((own for own, axis in enumerate(axes) if axis in (None, channel_axis)), None))
