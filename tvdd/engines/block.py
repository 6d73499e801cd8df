"""One window of a problem, laid out for the kernels."""

import math
from typing import Any

import numpy as np

from tvdd.arrays import Array, Box, box_shape, crop, grow, within
from tvdd.kernels import grid as layout
from tvdd.kernels.lanes import LANES
from tvdd.kernels.steps import advance
from tvdd.kernels.sums import Sums, measure
from tvdd.model.pointwise import TGV_SURROUNDINGS, PointwiseProblem, surroundings
from tvdd.model.samples import per_channel

# A kernel is compiled for each number of channels up to this, and once for all larger ones.
UNROLLED_CHANNELS = 4
# Samples that are converted at a time, so that the temporaries are small.
PIECE = 1 << 19
PAGE, CACHE_LINE = 4096, 64


def field_counts(problem: PointwiseProblem) -> tuple[int, int]:
    """How many values a pixel has as state, and how many in a block."""
    counts = layout.field_counts(len(problem.region), problem.regularizer.second_order is not None)
    return counts[0] * problem.samples.channels, counts[1] * problem.samples.channels


def block_bytes(problem: PointwiseProblem, shape: tuple[int, ...]) -> int:
    columns = math.prod(shape) + 2 * _margin(problem, shape) + PAGE
    return math.ceil(columns * (field_counts(problem)[1] * problem.dtype.itemsize + 1 + 8 / LANES))


class Block:
    """The iterate on `window`, at the starting point. Sums count the samples in `owned` alone.

    `data`, `image`, `dual` and `state` are views with the spatial axes last. `state` is all that one step
    hands to the next, and begins with the image's channels.
    """

    def __init__(self, problem: PointwiseProblem, owned: Box, window: Box) -> None:
        self.problem, self.owned, self.window = problem, owned, window
        shape, channels, real = box_shape(window), problem.samples.channels, problem.dtype.type
        margin, size = _margin(problem, shape), math.prod(shape)
        state_rows, rows = field_counts(problem)
        fields = _aligned_zeros(rows, size + 2 * margin, problem.dtype)
        flags = np.zeros((1, fields.shape[1]), np.uint8)

        views = fields[:, margin : margin + size].reshape(rows, *shape)
        self.data = views[:channels]
        self.state = views[layout.IMAGE * channels :][:state_rows]
        self.image = self.state[:channels]
        self.dual = self.state[channels:][: len(shape) * channels].reshape(len(shape), channels, *shape)
        self._load(flags[0, margin : margin + size].reshape(shape))

        ends = np.empty((channels, 2), problem.dtype)
        problem.normalise(np.stack([problem.survey.low, problem.survey.high], axis=1), ends)
        low, high = (tuple(end) if channels <= UNROLLED_CHANNELS else end.copy() for end in ends.T)
        strides = _strides(shape)
        active = np.arange(margin, margin + size, LANES)
        if problem.fidelity == layout.FIXED:
            active = active[_near_links(flags[0, margin:][: len(active) * LANES], strides)]
        weights = tuple(real(weight) for weight in problem.regularizer.weights)
        self._grid = layout.Grid(
            fields, flags, active, strides, weights, low, high, real(problem.radius),
            problem.fidelity, problem.regularizer.isotropic,
        )  # fmt: skip
        second_order = problem.regularizer.second_order
        self._beta = None if second_order is None else real(second_order * problem.radius)

    def advance(self, steps: Array) -> None:
        """Each step spoils one more sample at the window's inner sides."""
        # A dual field must be 0 where a line ends: in the flat layout, the next line's start reads it there.
        for axis in range(1, len(self.window)):
            if self.window[axis].stop < self.problem.region[axis].stop:
                np.moveaxis(self.state[len(self.image) :], axis + 1, 0)[-self.problem.reach :] = 0
        advance(self._grid, steps, self._beta)

    def measure(self) -> Sums:
        lanes = np.empty((len(Sums._fields), LANES))
        measure(self._grid, self._beta, lanes, self._beta if self.problem.certified else None)
        return Sums.total(lanes.T)

    def part(self, view: Array, box: Box) -> Array:
        """A box, in the image's coordinates, of one of the views."""
        return crop(view, box, self.window)

    def _load(self, flags: Array) -> None:
        problem = self.problem
        for piece in problem.samples.pieces(self.window, PIECE):
            self._load_piece(piece, self.part(flags, piece))
        self.part(flags, self.owned)[...] |= layout.OWNED
        for axis in range(flags.ndim):
            np.moveaxis(flags, axis, 0)[-1:] &= ~np.uint8(1 << axis)

    def _load_piece(self, piece: Box, flags: Array) -> None:
        problem, data, links = self.problem, self.part(self.data, piece), np.uint8((1 << len(piece)) - 1)
        fixed = problem.fidelity == layout.FIXED
        around = grow(piece, surroundings(problem.regularizer), problem.samples.shape) if fixed else piece
        stored, missing = problem.samples.read(around)
        inner = within(piece, around)
        problem.normalise(crop(stored, inner), data)
        if missing is None:
            flags[...] = layout.KNOWN | links
        else:
            start = np.empty((len(data), 1), data.dtype)
            problem.normalise(problem.survey.total[:, np.newaxis] / problem.survey.known, start)
            np.copyto(data, per_channel(start, data, data.dtype), where=missing[inner])
            counted = _counted(missing, problem)[inner] if fixed else True
            flags[...] = ~missing[inner] * np.uint8(layout.KNOWN) | counted * links
        self.part(self.image, piece)[...] = data


def _counted(missing: Array, problem: PointwiseProblem) -> Array:
    """The pixels whose differences make up the energy when known pixels are fixed."""
    counted = missing.copy()
    for axis in range(missing.ndim):
        along: Array = np.moveaxis(counted, axis, 0)
        if problem.regularizer.second_order is None:
            along[:-1] |= np.moveaxis(missing, axis, 0)[1:]
            continue
        for _ in range(TGV_SURROUNDINGS):
            along[:-1] |= along[1:]
            along[1:] |= along[:-1]
    return counted


def _near_links(flags: Array, strides: tuple[int, ...]) -> Array:
    """Which lanes hold a sample that is at either end of a link."""
    linked: Any = (flags.reshape(-1, LANES).view(np.uint64) & np.uint64(0x0F0F0F0F0F0F0F0F)).any(axis=1)
    near = linked.copy()
    for shift in {stride // LANES + extra for stride in strides for extra in (0, 1)} - {0}:
        near[shift:] |= linked[:-shift]
    return near


def _strides(shape: tuple[int, ...]) -> tuple[int, ...]:
    """An axis of one sample has no links, so it needs no stride."""
    return tuple(math.prod(shape[axis + 1 :]) if size > 1 else 0 for axis, size in enumerate(shape))


def _margin(problem: PointwiseProblem, shape: tuple[int, ...]) -> int:
    """How far outside the samples the kernels read, in whole lanes."""
    return (problem.reach * max(_strides(shape)) // LANES + 2) * LANES


def _aligned_zeros(rows: int, columns: int, dtype: np.dtype[Any]) -> Array:
    """Rows that start on cache lines, at different places in a page so as not to evict each other."""
    pitch = math.ceil(columns * dtype.itemsize / PAGE) * PAGE + 5 * CACHE_LINE
    memory = np.zeros(rows * pitch + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    return memory[start : start + rows * pitch].view(dtype).reshape(rows, -1)
