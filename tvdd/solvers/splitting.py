"""The default method for an operator that couples pixels: a data step, then a TV step on the stripes.

    ũ = argmin ‖x − (u − τT*y)‖² + 2τα·TV(x)

Then the data's dual variable y takes a step for ū = 2ũ − u, and u moves past ũ. This is Chambolle and Pock's
method, and with an exact data step it is Douglas–Rachford. The TV step is a few warm-started stripe steps,
which no theorem covers: the gap decides, and more are taken when it stops falling.
"""

import dataclasses
import math

import numpy as np

from tvdd.arrays import Array
from tvdd.engines.workers import Workers
from tvdd.model import certificate
from tvdd.model.energy import Energy
from tvdd.model.fidelity import SQUARED_ERROR
from tvdd.model.linear import LinearProblem
from tvdd.model.samples import per_channel
from tvdd.options import Settings
from tvdd.solvers.data_steps import data_step
from tvdd.solvers.loop import Monitor
from tvdd.solvers.precision import precisions
from tvdd.solvers.repair import repaired, slack_of
from tvdd.solvers.smoothing import Smoother

MAX_ITER = 20_000
# Chosen by the work to a certified gap on a phantom, a head scan, an 8-coil brain and a blurred photograph.
RELAXATION = 1.6
INNER_SIZE = 0.7
LEAST_STEPS = 8
MOST_EFFORT = 16
# The data step multiplies rounding errors by τ, so a smaller α than this needs double precision.
LEAST_SINGLE_ALPHA = 2e-5
# So does a ‖T‖ beyond this factor of 1, whose fourth power turns up in the bound.
SINGLE_NORM = 1e4
# Under a floor, an offset is only taken off from this many times the range on, so that zeros stay exact.
FAR_OFFSET = 10


def minimise(problem: LinearProblem, settings: Settings, workers: Workers, monitor: Monitor) -> Array:
    """Return the image, channels first. If single precision stalls short of `tol`, go on in double."""
    centred, offset, image = _centred(problem)
    scale = _range(image) or 1.0
    unit, image, norm = centred.divided(scale), image / scale, problem.operator.norm
    relative_alpha = unit.alpha / problem.operator.gain**2
    single = relative_alpha > LEAST_SINGLE_ALPHA and 1 / SINGLE_NORM < norm < SINGLE_NORM
    for dtype in precisions(settings.tol, relative_alpha, single):
        monitor.status = None
        iteration = _Iteration(unit, image.astype(dtype), scale, settings, workers)
        _iterate(iteration, monitor)
        image = iteration.image
        if monitor.status != "stalled":
            break
    return problem.feasible(image.astype(float) * scale + per_channel(offset, image, float))


def _centred(problem: LinearProblem) -> tuple[LinearProblem, Array, Array]:
    """The problem less an offset, which would only cost digits; that offset; and the first guess."""
    if problem.fidelity is SQUARED_ERROR:
        centred = problem.less(offset := problem.best_levels())
        guess = centred.feasible(problem.operator.first_guess(centred.data))
        if centred.floor is None or centred.floor.min() < -FAR_OFFSET * _range(guess):
            return centred, offset, guess
        return problem, 0 * offset, guess + per_channel(offset, guess, float)
    guess = problem.feasible(problem.operator.first_guess(problem.data))
    return problem, np.zeros(len(guess)), guess


def _range(image: Array) -> float:
    return float(np.ptp(image.reshape(len(image), -1), axis=1).max())


def _iterate(iteration: "_Iteration", monitor: Monitor) -> None:
    """A bound costs as much as ten iterations, so ask for one only when it may end the run, or rarely."""
    if not monitor.history:
        monitor.log(0, iteration.first_energy(monitor.tol))
    asked, due = monitor.iteration, 0.0
    while monitor.status is None:
        count = min(iteration.log_every, monitor.remaining)
        iteration.advance(count)
        now, energy = monitor.iteration + count, iteration.energy()
        energies = [record.energy for record in monitor.history[-2:]] + [energy.total]
        settled = _left_to_gain(energies) <= monitor.tol / 3 * energy.total
        ask = (settled and now >= due) or now >= 2 * asked + 100 or count == monitor.remaining
        if ask or energy.total - monitor.lower_bound <= 2 * monitor.tol * energy.total:
            energy = iteration.trusted(energy)
        monitor.log(count, iteration.bounded(energy, monitor.tol) if ask else energy)
        if ask and monitor.status is None:
            gap = monitor.excess / energy.total
            # The further the gap is from `tol`, the longer until it is worth asking again.
            wait = 0.1 + min(0.9, 0.15 * math.log2(gap / max(monitor.tol, 1e-16)))
            asked, due = now, now * (1 + wait) if settled else due
            if gap < 0.5 and monitor.stagnant and not iteration.try_harder():
                monitor.status = "stalled"


def _left_to_gain(energies: list[float]) -> float:
    """A guess, if the falls go on shrinking by the same factor. Early ones shrink fastest, hence the limit."""
    *earlier, last = np.abs(np.diff(energies))
    return float(last / np.clip(earlier[0] / last - 1, 1, 6) if earlier and last else last)


class _Iteration:
    """The method's state, for a problem whose images have unit range. Energies are for `scale` times those."""

    def __init__(
        self, problem: LinearProblem, start: Array, scale: float, settings: Settings, workers: Workers
    ) -> None:
        self._problem, self._scale, self._unit = problem, scale, scale**problem.fidelity.degree
        self._data, self._smoother = data_step(problem, start), Smoother(problem, start, settings, workers)
        self._tau, self._effort = 0.0, 1
        self._growth = self._data.growth / problem.operator.gain**2
        self.image, self._u = start, start.copy()  # ũ and u.
        self.log_every = self._data.log_every
        self._flat = problem.operator.constant(levels := problem.best_levels())
        flat_misfit = problem.fidelity.cost(problem.operator.of_constant(levels), problem.data)
        self._flat_energy = self._energy(flat_misfit, 0.0, 0.0, np.finfo(float))

    def advance(self, count: int) -> None:
        final_tau = self._data.smoothing / self._problem.alpha
        for _ in range(count):
            self._tau = min(self._tau + self._growth, final_tau)
            steps = self._effort * max(LEAST_STEPS, round(self._data.inner_steps * math.sqrt(self._tau / final_tau)))
            self._smoother.step(self._u, self._data.force(), self._tau, steps, INNER_SIZE * steps**-0.5)
            self.image = self._smoother.image()
            move = self.image - self._u
            self._data.update(self.image + move, self._tau, RELAXATION)
            move *= RELAXATION
            self._u += move

    def try_harder(self) -> bool:
        """Take more inner steps. False in single precision, whose rounding is the likelier cause."""
        self._effort = min(2 * self._effort, MOST_EFFORT)
        return self.image.dtype == np.float64

    def energy(self) -> Energy:
        sums, unit = self._smoother.measure(), self._smoother.unit
        misfit = self._problem.misfit(self.image)
        return self._energy(misfit, sums.tv * unit, sums.steepness * unit, np.finfo(self.image.dtype))

    def trusted(self, energy: Energy) -> Energy:
        """For ending a run on. An approximate transform keeps within its `error` in double precision only."""
        if not self._problem.operator.error or self.image.dtype == np.float64:
            return energy
        return dataclasses.replace(energy, fidelity=self._problem.misfit(self.image, exact=True) * self._unit)

    def first_energy(self, tol: float) -> Energy:
        """Where α is so large that the minimiser is constant, one Poisson solve shows it."""
        problem, energy = self._problem, self.energy()
        if self._flat_energy.total > energy.total or not energy.certified:
            return energy
        dual = problem.fidelity.dual(problem.operator.forward(self._flat), problem.data)
        force = problem.operator.adjoint(dual)
        mean = np.broadcast_to(force.mean(tuple(range(1, force.ndim)), keepdims=True), force.shape)
        slack = None if problem.floor is None else np.maximum(mean, 0)
        bound = certificate.lower_bound(problem, dual, np.zeros((force.ndim - 1, *force.shape)), slack)
        return self._with_bound(self.trusted(energy), bound, tol)

    def bounded(self, energy: Energy, tol: float) -> Energy:
        """With a bound that is certain for TV. For TGV it is the estimate that `Energy` describes."""
        problem, smoother, dual = self._problem, self._smoother, self._data.dual()
        if energy.certified:
            duals = repaired(problem, smoother, self.image, dual, tol, self._effort)
            return self._with_bound(energy, certificate.lower_bound(problem, *duals), tol)
        field, dual = problem.alpha * smoother.field(), np.minimum(dual, problem.fidelity.ceiling)
        mismatch = problem.regularizer.divergence(field) - self._data.force()
        slack = slack_of(problem, self.image, mismatch, self._tau)
        slope_residual = 2 * problem.alpha * smoother.unit * smoother.measure().residual
        estimate = certificate.estimated_minimum(problem, self.image, dual, field, slack) - slope_residual
        return dataclasses.replace(energy, lower_bound=estimate * self._unit)

    def _with_bound(self, energy: Energy, bound: float, tol: float) -> Energy:
        """If the bound certifies the best constant, and that is better than the iterate, it becomes the image."""
        bound, flat = bound * self._unit, self._flat_energy
        if flat.total <= min(energy.total, max(bound / (1 - tol), flat.rounding)):
            self.image, energy = self._flat, flat
        return dataclasses.replace(energy, lower_bound=bound)

    def _energy(self, misfit: float, tv: float, steepness: float, precision: np.finfo) -> Energy:
        problem, unit = self._problem, self._unit
        noise = problem.regularizer.rounding * float(precision.eps)
        rounding = noise * problem.alpha * steepness + problem.fidelity.rounding(problem.data, noise)
        rounding += (certificate.ROUNDING * problem.removed) ** 2
        alpha, certified = problem.alpha * unit / self._scale, problem.regularizer.second_order is None
        return Energy(misfit * unit, tv * self._scale, alpha, 0.0, rounding * unit, certified)
