"""The default method for an operator that couples pixels: a data step, then a TV step on the stripes.

With ‖T‖ = 1, and the data's dual variable written as y = Ta − g for an image a,

    ũ = argmin ‖x − (u − τT*(Ta − g))‖² + 2τα·TV(x)        ã = (τa + 2ũ − u) / (τ + 1)

and u and a then move past ũ and ã. This is Chambolle and Pock's method with στ = 1. For a sampled Fourier
transform it is Douglas–Rachford with an exact data step. The TV step is a few warm-started stripe steps,
which no theorem covers: the gap decides, and more are taken when it stops falling.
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
# Chosen by the work to a certified gap on a phantom, a head scan, an 8-coil brain and a blurred photograph.
SMOOTHING = 0.06  # τα, for an image of unit range.
RELAXATION = 1.7
INNER_STEPS, MOST_INNER_STEPS, INNER_TAU = 24, 384, 0.2
# The data step multiplies rounding errors by τ, so a smaller α than this needs double precision.
LEAST_SINGLE_ALPHA = 2e-5


def minimise(problem: LinearProblem, settings: Settings, workers: Workers, monitor: Monitor) -> Array:
    """Return the image, channels first. If single precision stalls short of `tol`, go on in double."""
    image = problem.operator.adjoint(problem.data) / problem.operator.norm**2
    scale = float(np.abs(image).max()) or 1.0
    relative_alpha = problem.alpha / problem.operator.norm**2 / scale
    for dtype in precisions(settings.tol, relative_alpha, LEAST_SINGLE_ALPHA):
        monitor.status = None
        iteration = _Iteration(problem, (image / scale).astype(dtype), scale, settings, workers)
        _iterate(iteration, monitor)
        image = iteration.image.astype(float) * scale
        if monitor.status != "stalled":
            break
    return image


def _iterate(iteration: "_Iteration", monitor: Monitor) -> None:
    """A bound costs as much as ten iterations, so ask for one only when it may end the run, or rarely."""
    if not monitor.history:
        monitor.log(0, iteration.energy())
    asked, due = monitor.iteration, 0.0
    while monitor.status is None:
        count = min(LOG_EVERY, monitor.remaining)
        iteration.advance(count)
        now, energy = monitor.iteration + count, iteration.energy()
        settled = abs(energy.total - monitor.history[-1].energy) <= monitor.tol / 2 * energy.total
        ask = (settled and now >= due) or now >= 2 * asked + 100 or count == monitor.remaining
        if ask:
            energy = dataclasses.replace(energy, lower_bound=iteration.lower_bound(monitor.tol))
        monitor.log(count, energy)
        if ask and monitor.status is None:
            gap = monitor.excess / energy.total
            # The further the gap is from `tol`, the longer until it is worth asking again.
            asked, due = now, now * (1.1 + min(0.9, 0.1 * math.log2(gap / max(monitor.tol, 1e-16))))
            if gap < 0.5 and monitor.stagnant and not iteration.try_harder():
                monitor.status = "stalled"


class _Iteration:
    """The method's state, for the problem scaled so that images have unit range. `image` is ũ."""

    def __init__(
        self, problem: LinearProblem, start: Array, scale: float, settings: Settings, workers: Workers
    ) -> None:
        self._alpha, self._scale = problem.alpha, scale
        self._problem = dataclasses.replace(problem, data=problem.data / scale, alpha=problem.alpha / scale)
        self._back_projection = problem.operator.adjoint(self._problem.data).astype(start.dtype)
        self._rate = SMOOTHING / self._problem.alpha  # τ / ‖T‖²
        self._inner_steps = INNER_STEPS
        self.image, self._u, self._a = start, start.copy(), start.copy()

        # The TV step is a denoising problem, with new data each time. This survey leaves it unscaled.
        ones = np.ones(len(start))
        survey = Survey(-ones / 2, ones / 2, 0 * ones, start[0].size, 0, None, b"")
        self._smoothing = PointwiseProblem(
            Samples(start, 0),
            survey,
            whole(start.shape[1:]),
            SMOOTHING,
            problem.regularizer,
            dtype=start.dtype,
        )
        plan = memory_plan(self._smoothing, settings, workers.threads, INNER_STEPS)
        self._engine = MemoryEngine(self._smoothing, plan, workers)

    def advance(self, count: int) -> None:
        steps = constant_steps(self._smoothing, INNER_TAU, self._inner_steps)
        operator, u, a = self._problem.operator, self._u, self._a
        for _ in range(count):
            self._engine.set_data(u + self._rate * (self._back_projection - operator.normal(a)))
            self._engine.advance(steps)
            self.image = self._engine.gather("image")
            move = self.image - u
            a += RELAXATION / (self._rate * operator.norm**2 + 1) * (self.image + move - a)
            u += RELAXATION * move

    def try_harder(self) -> bool:
        """Take more inner steps. False in single precision, whose rounding is the likelier cause."""
        self._inner_steps = min(2 * self._inner_steps, MOST_INNER_STEPS)
        return self.image.dtype == np.float64

    def energy(self) -> Energy:
        problem, scale, sums = self._problem, self._scale, self._engine.measure()
        noise = problem.regularizer.rounding * float(np.finfo(self.image.dtype).eps)
        rounding = noise * problem.alpha * sums.steepness + noise**2 * inner(problem.data, problem.data)
        fidelity, certified = problem.fidelity(self.image), problem.regularizer.second_order is None
        return Energy(fidelity * scale**2, sums.tv * scale, self._alpha, 0.0, rounding * scale**2, certified)

    def lower_bound(self, tol: float) -> float:
        """Certain for TV. For TGV it is the estimate that `Energy` describes."""
        problem, dual = self._problem, self._engine.gather("dual") / self._rate
        if problem.regularizer.second_order is None:
            return problem.lower_bound(self._a, dual, tol) * self._scale**2
        slope_residual = 2 * self._engine.measure().residual / self._rate
        return (problem.estimated_minimum(self._a, dual) - slope_residual) * self._scale**2
