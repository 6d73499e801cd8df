"""Oblique thresholding by Chambolle's projection, on one subdomain of the paper's methods.

The task is to minimise ‖u₁ − z‖² + 2α·TV(u₁ + u₂) over the u₁ that vanish on the interface Γ. The answer is

    u₁ + u₂ = (I − P)(z + u₂ − η)        where        η = Tr*Tr(z − P(z + u₂ − η))

and P projects onto αK, the divergences of fields no longer than α. Here P(·) is div p for the stored field p,
which is α times Chambolle's. Steps on p and updates of η all improve one dual objective, so they can be
interleaved freely, and p is all that a warm start needs.
"""

from typing import NamedTuple

from tvdd.arrays import Array
from tvdd.kernels.compiler import inlined, kernel
from tvdd.kernels.lanes import LANES, Lanes, has, like, load, sqrt, store, where

# Flags. Bit k below these says that a sample has a forward neighbour along axis k.
INSIDE, STRIP, INTERFACE = 16, 32, 64

# Fields: z + u₂, that less η, u₁ + u₂ before and after the step, and from DUAL on one per axis for p.
TARGET, SHIFTED, BEFORE, AFTER, DUAL = range(5)


class Window(NamedTuple):
    """A subdomain and its interface rows, flattened. Every shape of image has this one numba type."""

    fields: Array  # One row per field and channel, with a margin of zeros at both ends.
    flags: Array
    everywhere: Array  # The columns at which lanes start: all of them,
    strip: Array  # and those that meet the strip along Γ.
    strides: Array
    weights: Array  # Reciprocal spacing.
    channels: int
    coupled: int  # How many axes share one length: all for TV, 1 for anisotropic TV.
    alpha: float
    tau: float


@inlined
def _read(window: Window, field: int, channel: int, at: int) -> Lanes:
    return load(window.fields, field * window.channels + channel, at)


@inlined
def _write(window: Window, field: int, channel: int, at: int, value: Lanes) -> None:
    store(window.fields, field * window.channels + channel, at, value)


@inlined
def _is(window: Window, flag: int, at: int) -> Lanes:
    return has(load(window.flags, 0, at), flag)


@inlined
def _slope(window: Window, field: int, channel: int, axis: int, at: int) -> Lanes:
    rise = _read(window, field, channel, at + window.strides[axis]) - _read(window, field, channel, at)
    return where(_is(window, 1 << axis, at), window.weights[axis] * rise, 0)


@inlined
def _steepness(window: Window, field: int, first: int, at: int) -> Lanes:
    """|∇field|, over the axes from `first` on that share a length."""
    squares = like(window.fields, 0)
    for channel in range(window.channels):
        for axis in range(first, first + window.coupled):
            slope = _slope(window, field, channel, axis, at)
            squares += slope * slope
    return sqrt(squares)


@inlined
def _projection(window: Window, channel: int, at: int) -> Lanes:
    """div p."""
    total = like(window.fields, 0)
    for axis in range(len(window.strides)):
        behind = _read(window, DUAL + axis, channel, at - window.strides[axis])
        total += window.weights[axis] * (_read(window, DUAL + axis, channel, at) - behind)
    return total


@inlined
def _threshold(window: Window, columns: Array) -> None:
    """u₁ + u₂ ← (I − P)(z + u₂ − η)."""
    for channel in range(window.channels):
        for at in columns:
            rest = _read(window, SHIFTED, channel, at) - _projection(window, channel, at)
            _write(window, AFTER, channel, at, rest)


@kernel
def chambolle_projection(window: Window, columns: Array, region: int, steps: int) -> None:
    """Improve P(z + u₂ − η) by steps of p ← (p − τ∇u) / (1 + τ|∇u|/α), where u = z + u₂ − η − div p.

    p changes only at the samples flagged `region`.
    """
    tau = window.tau
    for _ in range(steps):
        _threshold(window, columns)
        for at in columns:
            free = _is(window, region, at)
            for first in range(0, len(window.strides), window.coupled):
                damping = window.alpha / (window.alpha + tau * _steepness(window, AFTER, first, at))
                for channel in range(window.channels):
                    for axis in range(first, first + window.coupled):
                        old = _read(window, DUAL + axis, channel, at)
                        new = damping * (old - tau * _slope(window, AFTER, channel, axis, at))
                        _write(window, DUAL + axis, channel, at, where(free, new, old))


@inlined
def _update_eta(window: Window) -> None:
    """η ← Tr*Tr(z − P(z + u₂ − η))."""
    for channel in range(window.channels):
        for at in window.strip:
            target = _read(window, TARGET, channel, at)
            z = target - _read(window, BEFORE, channel, at)  # On Γ, where u₁ is 0.
            eta = where(_is(window, INTERFACE, at), z - _projection(window, channel, at), 0)
            _write(window, SHIFTED, channel, at, target - eta)


@inlined
def eta_fixed_point(window: Window, rounds: int, steps: int) -> None:
    """Iterate for η, projecting on the strip alone. The flow across the strip's edge stays as it last was."""
    _update_eta(window)
    for _ in range(rounds):
        chambolle_projection(window, window.strip, STRIP, steps)
        _update_eta(window)


@inlined
def _restore_trace(window: Window) -> None:
    """u₁ ← 0 on Γ. This is one more update of η, without its rounding."""
    for channel in range(window.channels):
        for at in window.strip:
            before, after = _read(window, BEFORE, channel, at), _read(window, AFTER, channel, at)
            _write(window, AFTER, channel, at, where(_is(window, INTERFACE, at), before, after))


@kernel
def oblique_thresholding(window: Window, eta_rounds: int, eta_steps: int, steps: int, passes: int) -> None:
    """Find η on the strip, then project on the whole window. Each further pass refines both."""
    for _ in range(passes):
        eta_fixed_point(window, eta_rounds, eta_steps)
        chambolle_projection(window, window.everywhere, INSIDE, steps)
    _threshold(window, window.everywhere)
    _restore_trace(window)


@kernel
def assess(window: Window, scratch: Array) -> tuple[float, float]:
    """How far the step lowers the objective, and the duality gap: a bound on how much further it could fall.

    `scratch` is a matrix with one row of LANES.
    """
    decrease = gap = like(window.fields, 0)
    for at in window.everywhere:
        for first in range(0, len(window.strides), window.coupled):
            steepness = _steepness(window, AFTER, first, at)
            decrease += 2 * window.alpha * (_steepness(window, BEFORE, first, at) - steepness)
            gap += 2 * window.alpha * steepness
        for channel in range(window.channels):
            before, after = _read(window, BEFORE, channel, at), _read(window, AFTER, channel, at)
            decrease += (before - after) * (before + after - 2 * _read(window, TARGET, channel, at))
            for axis in range(len(window.strides)):
                gap += 2 * _read(window, DUAL + axis, channel, at) * _slope(window, AFTER, channel, axis, at)
    return _sum(decrease, scratch), _sum(gap, scratch)


@inlined
def _sum(lanes: Lanes, scratch: Array) -> float:
    store(scratch, 0, 0, lanes)
    total = 0.0
    for lane in range(LANES):
        total += scratch[0, lane]
    return total
