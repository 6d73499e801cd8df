"""What inpainting needs to know around the holes. It is all local, so any piece can work it out alone."""

import numpy as np

from tvdd.arrays import Array, Box, crop, intersect, whole
from tvdd.model.pointwise import PointwiseProblem
from tvdd.model.regularizer import Regularizer
from tvdd.model.samples import per_channel

# With known pixels fixed, TGV counts this far around a hole, so that it sees the slope that leads into it.
TGV_SURROUNDINGS = 3
# Holes start at the mean of the known pixels in their cell of this side, which saves a quarter of the steps.
CELL = 8


def surroundings(regularizer: Regularizer) -> int:
    """How far from a hole the energy reaches when known pixels are fixed."""
    return 1 if regularizer.second_order is None else TGV_SURROUNDINGS + 1


def context(problem: PointwiseProblem, box: Box) -> Box:
    """The whole cells that hold a box and its surroundings."""
    reach = surroundings(problem.regularizer)
    cells = []
    for side, region in zip(box, problem.region, strict=True):
        start, stop = side.start - reach, side.stop + reach
        cells.append(slice(start - (start - region.start) % CELL, stop + (region.start - stop) % CELL))
    return intersect(tuple(cells), problem.region)


def filled(problem: PointwiseProblem, cells: Box) -> tuple[Array, Array]:
    """The scaled data in a box from `context`, with a first guess in its holes, and where those are."""
    stored, missing = problem.samples.read(cells)
    assert missing is not None
    values, mean = np.empty(stored.shape, problem.dtype), np.empty((len(stored), 1), problem.dtype)
    problem.normalise(stored, values)
    problem.normalise(problem.survey.total[:, np.newaxis] / problem.survey.known, mean)
    np.copyto(values, 0, where=missing)
    counts = _cell_sums((~missing)[np.newaxis].astype(values.dtype))
    guess = np.where(counts, _cell_sums(values) / np.maximum(counts, 1), per_channel(mean, values, values.dtype))
    for axis in reversed(range(1, values.ndim)):
        guess = guess.repeat(CELL, axis)
    np.copyto(values, crop(guess, whole(missing.shape)), where=missing)
    return values, missing


def counted(problem: PointwiseProblem, missing: Array) -> Array:
    """The pixels whose differences make up the energy when known pixels are fixed."""
    near = missing.copy()
    for axis in range(missing.ndim):
        along: Array = np.moveaxis(near, axis, 0)
        if problem.regularizer.second_order is None:
            along[:-1] |= np.moveaxis(missing, axis, 0)[1:]
            continue
        for _ in range(TGV_SURROUNDINGS):
            along[:-1] |= along[1:]
            along[1:] |= along[:-1]
    return near


def _cell_sums(values: Array) -> Array:
    """Added up in one fixed order, so that a cell's sum does not depend on the box it was read in."""
    for axis in range(1, values.ndim):
        along = np.moveaxis(values, axis, 0)
        sums = along[::CELL].copy(order="K")
        for offset in range(1, CELL):
            sums[: len(along[offset::CELL])] += along[offset::CELL]
        values = np.moveaxis(sums, 0, axis)
    return values
