"""The default method for an operator that couples pixels: a data step, then a TV step on the stripes.

With ‖T‖ = 1, and the data's dual variable written as y = Ta − g for an image a,

    ũ = argmin ‖x − (u − τT*(Ta − g))‖² + 2τα·TV(x)        ã = (τa + 2ũ − u) / (τ + 1)

and u and a then move past ũ and ã. This is Chambolle and Pock's method with στ = 1. For a sampled Fourier
transform it is Douglas–Rachford with an exact data step. The TV step is a few warm-started stripe steps, which
no theorem covers: the gap decides, and more are taken when it stops falling.
"""

import dataclasses
import math

import numpy as np

from tvdd.arrays import Array, whole
from tvdd.engines.memory import MemoryEngine, memory_plan
from tvdd.engines.workers import Workers
from tvdd.model.energy import Energy
from tvdd.model.linear import LinearProblem, inner
from tvdd.model.pointwise import PointwiseProblem
from tvdd.model.samples import Samples
from tvdd.model.survey import Survey
from tvdd.options import Settings
from tvdd.solvers.loop import Monitor
from tvdd.solvers.precision import precisions
from tvdd.solvers.step_sizes import constant_steps

MAX_ITER = 20_000
LOG_EVERY = 10
STEP = 0.04
RELAXATION = 1.5
INNER_STEPS = 8
INNER_TAU = 0.3
REPAIRS = 10
VERBOSE = False


def minimise(problem: LinearProblem, settings: Settings, workers: Workers, monitor: Monitor) -> Array:
    """Return the image, channels first. If single precision stalls short of `tol`, go on in double."""
    image = problem.operator.adjoint(problem.data) / problem.operator.norm**2
    scale = float(np.abs(image).max()) or 1.0
    for dtype in precisions(settings.tol, problem.alpha / problem.operator.norm**2 / scale):
        monitor.status = None
        iteration = _Iteration(problem, (image / scale).astype(dtype), scale, settings, workers)
        _iterate(iteration, monitor)
        image = iteration.image.astype(float) * scale
        if monitor.status != "stalled":
            break
    return image


class _Iteration:
    """The state of the method, on the problem scaled so that ‖T‖ = 1 and images have unit range."""

    def __init__(
        self, problem: LinearProblem, start: Array, scale: float, settings: Settings, workers: Workers
    ) -> None:
        norm = problem.operator.norm
        self._alpha, self._scale = problem.alpha, scale
        self._problem = dataclasses.replace(problem, data=problem.data / scale, alpha=problem.alpha / scale)
        self._back_projection = problem.operator.adjoint(self._problem.data).astype(start.dtype)
        self._tau = STEP * norm**2 / self._problem.alpha
        self._rate = self._tau / norm**2
        self.image, self._u, self._a = start, start.copy(), start.copy()
        self.inner_steps = INNER_STEPS

        ones = np.ones(len(start))
        unit = Survey(-ones / 2, ones / 2, 0 * ones, start[0].size, 0, None, b"")
        region = whole(start.shape[1:])
        self._smoothing = PointwiseProblem(
            Samples(start, 0), unit, region, STEP, problem.regularizer, dtype=start.dtype
        )
        self._engine = MemoryEngine(
            self._smoothing, memory_plan(self._smoothing, settings, workers.threads), workers
        )

    def advance(self, count: int) -> None:
        steps = constant_steps(self._smoothing, INNER_TAU, self.inner_steps)
        u, a = self._u, self._a
        for _ in range(count):
            target = self._back_projection - self._problem.operator.normal(a)
            target *= self._rate
            target += u
            for block in self._engine.blocks:
                part = target[(..., *block.window)]
                block.image += SHIFT * (part - block.data)
                block.data[...] = part
            self._engine.advance(steps)
            self.image = self._engine.gather("image")
            move = self.image - u
            a += (RELAXATION / (self._tau + 1)) * (self.image + move - a)
            u += RELAXATION * move

    def energy(self, repairs: int | None) -> Energy:
        problem, scale = self._problem, self._scale
        sums = self._engine.round(constant_steps(self._smoothing, INNER_TAU, 0))
        bound = 0.0
        if repairs is not None:
            bound = problem.lower_bound(self._a, self._engine.gather("dual") / self._rate, repairs)
        return Energy(problem.fidelity(self.image) * scale**2, sums.tv * scale, self._alpha, bound * scale**2)


SHIFT = 1


def _iterate(iteration: _Iteration, monitor: Monitor) -> None:
    monitor.log(0, iteration.energy(None))
    while monitor.status is None:
        count = min(LOG_EVERY, monitor.remaining)
        iteration.advance(count)
        monitor.log(count, iteration.energy(REPAIRS))
