"""The default method for an operator that couples pixels: a data step, then a TV step on the stripes.

    ũ = argmin ‖x − (u − τT*y)‖² + 2τα·TV(x)

Then the data's dual variable y takes a step for ū = 2ũ − u, and u moves past ũ. This is Chambolle and Pock's
method, and with an exact data step it is Douglas–Rachford. The TV step is a few warm-started stripe steps,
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
from tvdd.solvers.data_steps import data_step
from tvdd.solvers.loop import Monitor
from tvdd.solvers.precision import precisions
from tvdd.solvers.step_sizes import constant_steps

MAX_ITER = 20_000
LOG_EVERY = 10
MOST_REPAIRS = 12
# Chosen by the work to a certified gap on a phantom, a head scan, an 8-coil brain and a blurred photograph.
# τ‖T‖² grows by this much an iteration, to its final value. A large start would throw u off where T is ill-conditioned.
TAU_GROWTH = 4.0
RELAXATION = 1.7
INNER_STEPS, MOST_INNER_STEPS = 24, 384
# The data step multiplies rounding errors by τ, so a smaller α than this needs double precision.
LEAST_SINGLE_ALPHA = 2e-5
# So does a ‖T‖ beyond this factor of 1, whose fourth power turns up in the bound.
SINGLE_NORM = 1e4


def minimise(problem: LinearProblem, settings: Settings, workers: Workers, monitor: Monitor) -> Array:
    """Return the image, channels first. If single precision stalls short of `tol`, go on in double."""
    image = problem.operator.first_guess(problem.data)
    scale = float(np.abs(image).max()) or 1.0
    relative_alpha = problem.alpha / problem.operator.gain**2 / scale
    single = relative_alpha > LEAST_SINGLE_ALPHA and 1 / SINGLE_NORM < problem.operator.norm < SINGLE_NORM
    for dtype in precisions(settings.tol, relative_alpha, single):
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
        ask = (settled and now >= due) or now >= 2 * asked + 30 or count == monitor.remaining
        if ask:
            repairs = MOST_REPAIRS if settled else min(MOST_REPAIRS, now // 20)
            energy = dataclasses.replace(energy, lower_bound=iteration.lower_bound(monitor.tol, repairs))
        monitor.log(count, energy)
        if ask and monitor.status is None:
            gap = monitor.excess / energy.total
            # The further the gap is from `tol`, the longer until it is worth asking again.
            wait = 0.1 + min(0.9, 0.1 * math.log2(gap / max(monitor.tol, 1e-16)))
            asked, due = now, now * (1 + wait) if settled else due
            if gap < 0.5 and repairs == MOST_REPAIRS and monitor.stagnant and not iteration.try_harder():
                monitor.status = "stalled"


class _Iteration:
    """The method's state, for the problem scaled so that images have unit range. `image` is ũ."""

    def __init__(
        self, problem: LinearProblem, start: Array, scale: float, settings: Settings, workers: Workers
    ) -> None:
        self._alpha, self._scale = problem.alpha, scale
        self._problem = dataclasses.replace(problem, data=problem.data / scale, alpha=problem.alpha / scale)
        self._data = data_step(self._problem, start)
        self._final_tau, self._zoom = self._data.smoothing / self._problem.alpha, 1.0
        self._tau, self._growth = 0.0, TAU_GROWTH / problem.operator.gain**2
        self._inner_steps = INNER_STEPS
        self.image, self._u = start, start.copy()

        # The TV step is a denoising problem, with new data each time. This survey leaves it unscaled.
        ones = np.ones(len(start))
        survey = Survey(-ones / 2, ones / 2, 0 * ones, start[0].size * ones)
        self._smoothing = PointwiseProblem(
            Samples(start, 0),
            survey,
            whole(start.shape[1:]),
            self._data.smoothing,
            problem.regularizer,
            dtype=start.dtype,
        )
        plan = memory_plan(self._smoothing, settings, workers.threads, INNER_STEPS)
        self._engine = MemoryEngine(self._smoothing, plan, workers)

    def advance(self, count: int) -> None:
        steps = constant_steps(self._smoothing, self._inner_steps**-0.5, self._inner_steps)
        for _ in range(count):
            self._tau = min(self._tau + self._growth, self._final_tau)
            # Denoising with a smaller α is denoising a magnified image with the same one.
            before, self._zoom = self._zoom, self._final_tau / self._tau
            self._engine.set_data(self._zoom * self._u - self._final_tau * self._data.force(), self._zoom / before)
            self._engine.advance(steps)
            self.image = self._engine.gather("image") / self._zoom
            move = self.image - self._u
            self._data.update(self.image + move, self._tau, RELAXATION)
            self._u += RELAXATION * move

    def try_harder(self) -> bool:
        """Take more inner steps. False in single precision, whose rounding is the likelier cause."""
        self._inner_steps = min(2 * self._inner_steps, MOST_INNER_STEPS)
        return self.image.dtype == np.float64

    def energy(self) -> Energy:
        problem, scale, sums = self._problem, self._scale, self._engine.measure()
        noise = problem.regularizer.rounding * float(np.finfo(self.image.dtype).eps)
        rounding = noise * problem.alpha * sums.steepness / self._zoom + noise**2 * inner(problem.data, problem.data)
        fidelity, certified = problem.fidelity(self.image), problem.regularizer.second_order is None
        return Energy(
            fidelity * scale**2, sums.tv * scale / self._zoom, self._alpha, 0.0, rounding * scale**2, certified
        )

    def lower_bound(self, tol: float, repairs: int) -> float:
        """Certain for TV. For TGV it is the estimate that `Energy` describes."""
        problem, dual = self._problem, self._engine.gather("dual") / self._final_tau
        if problem.regularizer.second_order is None:
            return problem.lower_bound(self._data.dual(), dual, tol, repairs) * self._scale**2
        slope_residual = 2 * self._engine.measure().residual / self._final_tau / self._zoom
        return (problem.estimated_minimum(self.image, self._data.dual(), dual) - slope_residual) * self._scale**2
