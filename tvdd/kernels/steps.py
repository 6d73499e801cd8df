"""Steps of the primal-dual iteration (Chambolle and Pock) on one block.

    ũ = prox(u + τ·div p)        ū = ũ + θ(ũ − u)        p̃ = project(p + σ∇ū)

and then u and p move to ũ and p̃, or some way past them. A step reaches one sample along each axis.
TGV has a second primal field, the slope v, with ∇u − v in place of ∇u, and a second dual field for Ev.
The adaptive model has another dual step, and the same primal one.
"""

from typing import NamedTuple

from tvdd.arrays import Array
from tvdd.kernels.compiler import inlined, kernel
from tvdd.kernels.grid import (
    ABSOLUTE,
    DATA,
    DUAL,
    IMAGE,
    KULLBACK_LEIBLER,
    LEADING,
    SQUARED,
    Grid,
    ball_field,
    confine,
    curvature_divergence,
    curvature_field,
    divergence,
    first_order,
    flagged,
    is_known,
    leading_slope_field,
    read,
    row,
    slope_field,
    symmetrised_gradient,
)
from tvdd.kernels.lanes import Lanes, like, maximum, minimum, rsqrt, sqrt, store, where
from tvdd.kernels.metric import Metric, adapted_gradient, colors_of_gradient, store_flow


class Step(NamedTuple):
    tau: float
    sigma: float
    theta: float
    overshoot: float  # Over-relaxation less one. Only a step with 0 is sure to leave p feasible.
    shrink: float  # 1 / (1 + τ)


@inlined
def _fidelity_prox(fidelity: int, value: Lanes, datum: Lanes, step: Step) -> Lanes:
    """The u that minimises (u − value)² + τ·fidelity(u)."""
    tau = step.tau
    if fidelity == SQUARED:
        return datum + step.shrink * (value - datum)
    if fidelity == ABSOLUTE:
        return value - minimum(maximum(value - datum, -tau / 2), tau / 2)
    if fidelity == KULLBACK_LEIBLER:
        # The positive root of u² − b·u − τg/2, in the form that does not cancel.
        b = value - tau / 2
        root = sqrt(b * b + 2 * tau * datum)
        return where(b < 0, tau * datum / (root - b), 0.5 * (b + root))
    return datum


@inlined
def _move(grid: Grid, field: int, leading: int, channel: int, at: int, to: Lanes, step: Step) -> None:
    """Relax a primal field towards its new value, and store the extrapolation."""
    old = read(grid, field, channel, at)
    store(grid.fields, row(grid, leading, channel), at, to + step.theta * (to - old))
    store(grid.fields, row(grid, field, channel), at, to + step.overshoot * (to - old))


@inlined
def _descend(grid: Grid, at: int, step: Step, limits: Array | None) -> None:
    for channel in range(len(grid.low)):
        value = read(grid, IMAGE, channel, at) + step.tau * divergence(grid, channel, at)
        datum = read(grid, DATA, channel, at)
        fitted = where(is_known(datum), _fidelity_prox(grid.fidelity, value, datum, step), value)
        _move(grid, IMAGE, LEADING, channel, at, confine(fitted, limits, channel), step)


@inlined
def _descend_slope(grid: Grid, at: int, step: Step) -> None:
    for channel in range(len(grid.low)):
        for axis in range(len(grid.strides)):
            force = read(grid, DUAL + axis, channel, at) + curvature_divergence(grid, channel, axis, at)
            slope = read(grid, slope_field(grid, axis), channel, at) + step.tau * force
            _move(grid, slope_field(grid, axis), leading_slope_field(grid, axis), channel, at, slope, step)


@inlined
def _raised(grid: Grid, channel: int, axis: int, at: int, sigma: float, beta: float | None) -> Lanes:
    """One component of p + σ∇ū."""
    difference = first_order(grid, LEADING, leading_slope_field(grid, 0), channel, axis, at, beta)
    return where(flagged(grid, 1 << axis, at), read(grid, DUAL + axis, channel, at) + sigma * difference, 0)


@inlined
def _into_ball(squares: Lanes, radius: float) -> Lanes:
    """The factor that projects a vector with that squared length onto the ball."""
    return radius * rsqrt(maximum(squares, radius * radius))


@inlined
def _relax(grid: Grid, field: int, channel: int, at: int, to: Lanes, step: Step) -> None:
    store(grid.fields, row(grid, field, channel), at, to + step.overshoot * (to - read(grid, field, channel, at)))


@inlined
def _ascend(grid: Grid, first: int, stop: int, at: int, step: Step, beta: float | None) -> None:
    """The dual step for a range of axes that share one length."""
    squares = like(grid.fields, 0)
    for channel in range(len(grid.low)):
        for axis in range(first, stop):
            component = _raised(grid, channel, axis, at, step.sigma, beta)
            squares += component * component
    scale = _into_ball(squares, grid.alpha)
    for channel in range(len(grid.low)):
        for axis in range(first, stop):
            _relax(grid, DUAL + axis, channel, at, scale * _raised(grid, channel, axis, at, step.sigma, beta), step)


@inlined
def _ascend_adaptive(grid: Grid, metric: Metric, at: int, step: Step) -> None:
    """Huber's corner damps q before it is projected. Meanwhile it waits in p's place."""
    squares, damping = like(grid.fields, 0), grid.alpha / (grid.alpha + step.sigma * metric.corner)
    for axis in range(len(grid.strides)):
        colors = colors_of_gradient(grid, metric, LEADING, axis, at)
        for channel in range(len(grid.low)):
            difference = adapted_gradient(grid, metric, LEADING, channel, axis, at, colors)
            component = damping * (read(grid, ball_field(grid, axis), channel, at) + step.sigma * difference)
            store(grid.fields, row(grid, DUAL + axis, channel), at, component)
            squares += component * component
    scale = _into_ball(squares, grid.alpha)
    for axis in range(len(grid.strides)):
        for channel in range(len(grid.low)):
            _relax(grid, ball_field(grid, axis), channel, at, scale * read(grid, DUAL + axis, channel, at), step)
    store_flow(grid, metric, at)


@inlined
def _raised_curvature(grid: Grid, channel: int, first: int, second: int, at: int, sigma: float) -> Lanes:
    entry = symmetrised_gradient(grid, leading_slope_field(grid, 0), channel, first, second, at)
    return read(grid, curvature_field(grid, first, second), channel, at) + sigma * entry


@inlined
def _ascend_curvature(grid: Grid, at: int, step: Step, beta: float) -> None:
    squares = like(grid.fields, 0)
    for channel in range(len(grid.low)):
        for first in range(len(grid.strides)):
            for second in range(first + 1):
                entry = _raised_curvature(grid, channel, first, second, at, step.sigma)
                squares += entry * entry
    scale = _into_ball(squares, beta)
    for channel in range(len(grid.low)):
        for first in range(len(grid.strides)):
            for second in range(first + 1):
                entry = scale * _raised_curvature(grid, channel, first, second, at, step.sigma)
                _relax(grid, curvature_field(grid, first, second), channel, at, entry, step)


class Wavefront(NamedTuple):
    """The order in which a block is walked, so that it is read from memory once for all the steps of a round.

    The lanes are taken as rows of `pitch`, which no stride exceeds, and each half-step follows one row behind the
    last. Long rows are cut into tiles of `width`. Each half-step then also keeps `skew` to the left of the last,
    which no stride within a row exceeds. `rank[i]` is how many of the first i lanes are active.
    """

    rank: Array
    pitch: int
    width: int
    skew: int


@inlined
def _behind(front: Wavefront, line: int, left: int, lag: int) -> slice:
    """Which of the active lanes are in the tile's row that is `lag` behind."""
    start, left = (line - lag) * front.pitch, left - lag * front.skew
    first, stop = start + max(left, 0), start + min(left + front.width, front.pitch)
    last = len(front.rank) - 1
    return slice(front.rank[min(max(first, 0), last)], front.rank[min(max(stop, 0), last)])


@kernel
def advance(
    grid: Grid, front: Wavefront, steps: Array, beta: float | None, metric: Metric | None, limits: Array | None
) -> None:
    """Take the steps, which are rows of `Step`.

    `beta` weighs TGV's second-order term as `grid.alpha` does the first. `metric` makes the model adaptive.
    `limits` holds the least and the greatest value that each channel may take. What is None is compiled out.
    """
    for left in range(0, front.pitch + len(steps) * front.skew, front.width):
        for line in range(len(front.rank) // front.pitch + 1 + len(steps)):
            for k in range(len(steps)):
                step = Step(steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3], steps[k, 4])
                for at in grid.active[_behind(front, line, left, k)]:
                    _descend(grid, at, step, limits)
                    if beta is not None:
                        _descend_slope(grid, at, step)
                for at in grid.active[_behind(front, line, left, k + 1)]:
                    if metric is not None:
                        _ascend_adaptive(grid, metric, at, step)
                    elif grid.isotropic:
                        _ascend(grid, 0, len(grid.strides), at, step, beta)
                    else:
                        for axis in range(len(grid.strides)):
                            _ascend(grid, axis, axis + 1, at, step, beta)
                    if beta is not None:
                        _ascend_curvature(grid, at, step, beta)
