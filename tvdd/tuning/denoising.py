"""α for denoising: the one with the least estimated squared error, on a mosaic of the image.

Everything here is in the mosaic's units, where α is called the radius.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from tvdd.arrays import Array
from tvdd.kernels.grid import ABSOLUTE, KULLBACK_LEIBLER
from tvdd.model.pointwise import PointwiseProblem
from tvdd.tuning.mosaic import Mosaic
from tvdd.tuning.noise import NoiseModel, simulate
from tvdd.tuning.spectrum import ramp

Risk = Callable[[float], float]
"""The mean squared error that a radius leads to, give or take a constant."""

SEED = 0
# Trial values of α are this factor apart. The error is close to a parabola over two such steps.
STEP, MOST_STEPS = 1.45, 10
# Impulses vanish within a narrow range of α, which takes finer steps.
IMPULSE_STEP = 1.2
# The share of simulated noise that is added to see how much of it the result follows.
NUDGE = 0.15
# Noise below this share of the range is rounding.
LEAST_NOISE = 3e-7
# Steps between values are single counts if the variance is within these multiples of theirs: never, surely.
WHOLE_COUNTS = (2.5, 1.8)
# With this α the absolute fidelity clears half the pixels being impulses, in a grey picture.
PILOT_RADIUS = 0.5
# A value is an impulse if that moves it by these shares of the range: not at all, and for certain.
IMPULSE = (0.12, 0.26)


def denoising_alpha(problem: PointwiseProblem, sigma: float | None) -> float:
    """`sigma` replaces the estimate of Gaussian noise. 0 means that there is no noise to remove."""
    if (problem.survey.low == problem.survey.high).all():
        return 0.0
    mosaic, rng = Mosaic.of(problem), np.random.default_rng(SEED)
    if problem.fidelity == ABSOLUTE:
        return _impulse_radius(mosaic, rng)
    if problem.fidelity == KULLBACK_LEIBLER:
        return _poisson_radius(mosaic, rng)
    return mosaic.scale * _gaussian_radius(mosaic, None if sigma is None else sigma / mosaic.scale, rng)


def _gaussian_radius(mosaic: Mosaic, sigma: float | None, rng: np.random.Generator) -> float:
    tiles = mosaic.tiles
    model = NoiseModel.gaussian(tiles)
    if sigma is None:
        field = simulate(model.spectrum(), mosaic.trial_shape, rng)
    else:
        field = sigma * rng.standard_normal(mosaic.trial_shape, np.float32)
    level = float(field.std())
    if level < LEAST_NOISE:
        return 0.0
    return _least(_stein_risk(mosaic, np.sqrt(model.variance) * field), 0.7 * level * math.sqrt(len(tiles)))


def _poisson_radius(mosaic: Mosaic, rng: np.random.Generator) -> float:
    counts = mosaic.tiles
    model = NoiseModel.poisson(counts)
    photon = _photon(model)
    if photon < LEAST_NOISE**2:
        return 0.0
    probe = photon * _thinning(model.variance / photon, rng.random(mosaic.trial_shape, np.float32))
    start = 0.4 * math.sqrt(photon * len(counts) / counts.mean())
    return _least(_stein_risk(mosaic, np.maximum(probe, -counts / NUDGE)), start)


def _thinning(counts: Array, uniform: Array) -> Array:
    """Noise with the variance of the counts. Where those are few, a nudge of it takes away whole photons."""
    odds = np.minimum(NUDGE**2 * counts, 1)
    taken = uniform < odds / (1 + odds)
    return np.where(taken, -np.sqrt(np.maximum(counts, NUDGE**-2)), np.sqrt(counts * odds))


def _photon(model: NoiseModel) -> float:
    """What one count adds to a value: the ratio of variance to mean.

    Fine texture inflates that ratio, so the smallest step between values is preferred if the two are close.
    """
    ratio = model.white_power()
    step = float(np.diff(np.unique(model.tiles)).min(initial=1))
    return ratio + float(ramp(ratio / step, *WHOLE_COUNTS)) * min(0.0, step - ratio)


def _impulse_radius(mosaic: Mosaic, rng: np.random.Generator) -> float:
    """A strong α takes fine detail for impulses, so the α that follows from it is put to the same test."""
    radius = PILOT_RADIUS * math.sqrt(len(mosaic.tiles))
    order = rng.permutation(mosaic.tiles[0].size)
    for _ in range(2):
        radius = _least(_rehearsal_risk(mosaic, radius, order), radius / IMPULSE_STEP, step=IMPULSE_STEP)
    return radius


def _rehearsal_risk(mosaic: Mosaic, pilot_radius: float, order: Array) -> Risk:
    """Mend the impulses that one α finds, shuffle them into that `order`, and measure their removal."""
    tiles = mosaic.tiles
    pilot = mosaic.restore(tiles, pilot_radius)
    hit = ramp(np.abs(tiles - pilot), *IMPULSE)
    mended = tiles + hit * (pilot - tiles)
    moved, values = (array.reshape(len(tiles), -1)[:, order].reshape(tiles.shape) for array in (hit, tiles))
    damaged = mended + moved * (values - mended)

    def risk(radius: float) -> float:
        error = mosaic.restore(damaged, radius) - mended
        return mosaic.mean_product(error, error)

    return risk


def _stein_risk(mosaic: Mosaic, probe: Array) -> Risk:
    """Stein's estimate ‖u − g‖² + 2·tr(C·∂u/∂g), for noise with the covariance C of `probe`.

    Taking u from the nudged data makes it exact for that slightly noisier image, however large the nudge.
    """
    noisy = np.broadcast_to(mosaic.tiles, probe.shape)
    nudged = noisy + NUDGE * probe

    def risk(radius: float) -> float:
        restored = mosaic.restore(nudged, radius)
        response = (restored - mosaic.restore(noisy, radius)) / NUDGE
        residual = restored - noisy
        return mosaic.mean_product(residual, residual) + 2 * mosaic.mean_product(probe, response)

    return risk


def _least(risk: Risk, start: float, step: float = STEP) -> float:
    """Walk downhill from `start`, and finish at the vertex of a parabola through the three lowest trials."""
    at = functools.cache(lambda k: risk(start * step**k))
    k, direction = 0, -1 if at(-1) < at(0) else 1
    while at(k + direction) < at(k):
        k += direction
        if abs(k) == MOST_STEPS:
            return start * step**k
    curvature = at(k - 1) - 2 * at(k) + at(k + 1)
    return start * step ** (k + ((at(k - 1) - at(k + 1)) / (2 * curvature) if curvature > 0 else 0))
