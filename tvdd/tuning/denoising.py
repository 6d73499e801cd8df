"""α for denoising: the one with the least estimated squared error, on a mosaic of the image.

Everything here is in the problem's scaled units, where α is called the radius.
"""

import functools
import math
from collections.abc import Callable

import numpy as np

from tvdd.arrays import Array
from tvdd.kernels.grid import ABSOLUTE, KULLBACK_LEIBLER, SQUARED
from tvdd.model.pointwise import PointwiseProblem
from tvdd.tuning.mosaic import Mosaic
from tvdd.tuning.noise import NoiseModel, simulate
from tvdd.tuning.spectrum import ramp

Risk = Callable[[float], float]
"""The mean squared error that a radius leads to, give or take a constant."""

SEED = 0
# Trial values of α are this factor apart. The error is close to a parabola over two such steps.
STEP, MOST_STEPS = 1.45, 10
# The share of simulated noise that is added to see how much of it the result follows.
NUDGE = 0.1
# Trials stop at this gap. A tighter one changed no result by 0.01 dB.
TRIAL_TOL = 1e-2
# Noise below this share of the range is rounding.
LEAST_NOISE = 1e-5
# With this α the absolute fidelity clears half the pixels being impulses, in a grey picture.
PILOT_RADIUS = 0.5
# A value is an impulse if that moves it by these shares of the range: not at all, and for certain.
IMPULSE = (0.1, 0.25)


def denoising_alpha(problem: PointwiseProblem, sigma: float | None) -> float:
    """`sigma` replaces the estimate of Gaussian noise. 0 means that there is no noise to remove."""
    if (problem.survey.low == problem.survey.high).all():
        return 0.0
    mosaic, rng = Mosaic.of(problem), np.random.default_rng(SEED)
    if problem.fidelity == ABSOLUTE:
        return _impulse_radius(mosaic, rng)
    if problem.fidelity == KULLBACK_LEIBLER:
        return _poisson_radius(mosaic, rng)
    assert problem.fidelity == SQUARED
    return problem.scale * _gaussian_radius(mosaic, None if sigma is None else sigma / problem.scale, rng)


def _gaussian_radius(mosaic: Mosaic, sigma: float | None, rng: np.random.Generator) -> float:
    tiles = mosaic.tiles
    model = NoiseModel.gaussian(tiles)
    if sigma is None:
        field = simulate(model.spectrum(), tiles.shape, rng)
    else:
        field = sigma * rng.standard_normal(tiles.shape, np.float32)
    level = float(field.std())
    if level < LEAST_NOISE:
        return 0.0
    return _least(_stein_risk(mosaic, np.sqrt(model.variance) * field), 0.7 * level * math.sqrt(len(tiles)))


def _poisson_radius(mosaic: Mosaic, rng: np.random.Generator) -> float:
    """The variance of a count is in proportion to it, by a factor that is estimated like Gaussian noise."""
    counts = mosaic.tiles
    model = NoiseModel.poisson(counts)
    field = simulate(model.spectrum(), counts.shape, rng)
    level = float(field.std())
    if level < LEAST_NOISE:
        return 0.0
    probe = np.maximum(np.sqrt(model.variance) * field, -counts / NUDGE)
    return _least(_stein_risk(mosaic, probe), 0.35 * level * math.sqrt(len(counts) / counts.mean()))


def _impulse_radius(mosaic: Mosaic, rng: np.random.Generator) -> float:
    """Mend the impulses that a strong α finds, put them back elsewhere, and see which α removes them best."""
    tiles, start = mosaic.tiles, PILOT_RADIUS * math.sqrt(len(mosaic.tiles))
    pilot = mosaic.restore(tiles, start, TRIAL_TOL)
    hit = ramp(np.abs(tiles - pilot), *IMPULSE)
    mended = tiles + hit * (pilot - tiles)
    order = rng.permutation(tiles[0].size)
    moved, values = (array.reshape(len(tiles), -1)[:, order].reshape(tiles.shape) for array in (hit, tiles))
    damaged = mended + moved * (values - mended)

    def risk(radius: float) -> float:
        error = mosaic.restore(damaged, radius, TRIAL_TOL) - mended
        return mosaic.mean_product(error, error)

    return _least(risk, 0.6 * start, step=1.2) if hit.any() else 0.0


def _stein_risk(mosaic: Mosaic, probe: Array) -> Risk:
    """Stein's estimate ‖u − g‖² + 2·tr(C·∂u/∂g), for noise with the covariance C of `probe`."""
    noisy = mosaic.tiles
    nudged = noisy + NUDGE * probe

    def risk(radius: float) -> float:
        restored = mosaic.restore(noisy, radius, TRIAL_TOL)
        response = (mosaic.restore(nudged, radius, TRIAL_TOL) - restored) / NUDGE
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
