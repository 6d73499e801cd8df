"""The adaptive model's operator K = B∇C, on a block. `model/adaptive.py` defines it.

Its dual variable q lies in a plain ball, and is the `ball_field`. DUAL holds p = CBᵀq, whose divergence is −Kᵀq.
So the primal step and the lower bound are TV's own.
"""

from typing import NamedTuple

from tvdd.kernels.compiler import inlined
from tvdd.kernels.grid import DUAL, Grid, ball_field, flagged, forward, held, hold, only, read, write
from tvdd.kernels.lanes import Lanes, like, load, sqrt, where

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
        difference = only(flagged(grid, 1 << other, at), forward(grid, field, channel, other, at))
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
def _mix(grid: Grid, metric: Metric, field: int) -> None:
    """Apply C to the channels held for a field."""
    if len(grid.low) >= COLORS:
        shared = metric.mixing * (held(grid, field, 0) + held(grid, field, 1) + held(grid, field, 2))
        for channel in range(COLORS):
            hold(grid, field, channel, held(grid, field, channel) - shared)


@inlined
def hold_gradient(grid: Grid, metric: Metric, field: int, axis: int, at: int) -> None:
    """Hold one component of Ku, for every channel, in the place of q's."""
    for channel in range(len(grid.low)):
        hold(grid, ball_field(grid, axis), channel, _bent(grid, metric, field, channel, axis, at))
    _mix(grid, metric, ball_field(grid, axis))


@inlined
def store_flow(grid: Grid, metric: Metric, at: int) -> None:
    """Make p follow q."""
    for axis in range(len(grid.strides)):
        for channel in range(len(grid.low)):
            hold(grid, DUAL + axis, channel, _flow(grid, metric, channel, axis, at))
        _mix(grid, metric, DUAL + axis)
        linked = flagged(grid, 1 << axis, at)
        for channel in range(len(grid.low)):
            write(grid, DUAL + axis, channel, at, only(linked, held(grid, DUAL + axis, channel)))


@inlined
def huber_lengths(grid: Grid, metric: Metric, field: int, at: int) -> tuple[Lanes, Lanes]:
    """huber(|Ku|), and the squared length of q."""
    squares = dual_squares = like(grid.fields, 0)
    for axis in range(len(grid.strides)):
        hold_gradient(grid, metric, field, axis, at)
        for channel in range(len(grid.low)):
            component = held(grid, ball_field(grid, axis), channel)
            dual = read(grid, ball_field(grid, axis), channel, at)
            squares += component * component
            dual_squares += dual * dual
    length = sqrt(squares)
    return where(length < metric.corner, squares / (2 * metric.corner), length - metric.corner / 2), dual_squares
