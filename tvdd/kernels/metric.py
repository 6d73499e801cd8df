"""The adaptive model's operator K = B∇C, on a block. `model/adaptive.py` defines it.

Its dual variable q lies in a plain ball, and is the `ball_field`. DUAL holds p = CBᵀq, whose divergence is −Kᵀq.
So the primal step and the lower bound are TV's own.
"""

from typing import NamedTuple

from tvdd.kernels.compiler import inlined
from tvdd.kernels.grid import DUAL, Grid, ball_field, flagged, forward, read, row
from tvdd.kernels.lanes import Lanes, like, load, sqrt, store, where

COLORS = 3


class Metric(NamedTuple):
    first_row: int  # Of `fields`, where the rows of the triangular B follow the fields.
    corner: float  # Huber's ε.
    mixing: float  # C takes this times the sum of the colours off each of them.


@inlined
def _entry(grid: Grid, metric: Metric, axis: int, other: int, at: int) -> Lanes:
    return load(grid.fields, metric.first_row + axis * (axis + 1) // 2 + other, at)


@inlined
def _bent(grid: Grid, metric: Metric, field: int, channel: int, axis: int, at: int) -> Lanes:
    """One component of B∇u."""
    total = like(grid.fields, 0)
    for other in range(axis + 1):
        difference = where(flagged(grid, 1 << other, at), forward(grid, field, channel, other, at), 0)
        total += _entry(grid, metric, axis, other, at) * difference
    return total


@inlined
def _flow(grid: Grid, metric: Metric, channel: int, axis: int, at: int) -> Lanes:
    """One component of Bᵀq."""
    total = like(grid.fields, 0)
    for other in range(axis, len(grid.strides)):
        total += _entry(grid, metric, other, axis, at) * read(grid, ball_field(grid, other), channel, at)
    return total


@inlined
def _mixed(grid: Grid, metric: Metric, channel: int, value: Lanes, colors: Lanes) -> Lanes:
    """One channel of C times something, from that channel and the sum over the colours."""
    return value - metric.mixing * colors if channel < COLORS <= len(grid.low) else value


@inlined
def colors_of_gradient(grid: Grid, metric: Metric, field: int, axis: int, at: int) -> Lanes:
    """What `adapted_gradient` needs for every channel."""
    total = like(grid.fields, 0)
    for channel in range(min(COLORS, len(grid.low))):
        total += _bent(grid, metric, field, channel, axis, at)
    return total


@inlined
def adapted_gradient(grid: Grid, metric: Metric, field: int, channel: int, axis: int, at: int, colors: Lanes) -> Lanes:
    """One component of Ku."""
    return _mixed(grid, metric, channel, _bent(grid, metric, field, channel, axis, at), colors)


@inlined
def store_flow(grid: Grid, metric: Metric, at: int) -> None:
    """Make p follow q."""
    for axis in range(len(grid.strides)):
        colors, linked = like(grid.fields, 0), flagged(grid, 1 << axis, at)
        for channel in range(min(COLORS, len(grid.low))):
            colors += _flow(grid, metric, channel, axis, at)
        for channel in range(len(grid.low)):
            flow = _mixed(grid, metric, channel, _flow(grid, metric, channel, axis, at), colors)
            store(grid.fields, row(grid, DUAL + axis, channel), at, where(linked, flow, 0))


@inlined
def huber_lengths(grid: Grid, metric: Metric, field: int, at: int) -> tuple[Lanes, Lanes]:
    """huber(|Ku|), and the squared length of q."""
    squares = dual_squares = like(grid.fields, 0)
    for axis in range(len(grid.strides)):
        colors = colors_of_gradient(grid, metric, field, axis, at)
        for channel in range(len(grid.low)):
            component = adapted_gradient(grid, metric, field, channel, axis, at, colors)
            dual = read(grid, ball_field(grid, axis), channel, at)
            squares += component * component
            dual_squares += dual * dual
    length = sqrt(squares)
    return where(length < metric.corner, squares / (2 * metric.corner), length - metric.corner / 2), dual_squares
