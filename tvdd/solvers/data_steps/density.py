"""The data step for a trajectory."""

import math

import numpy as np

from tvdd.arrays import Array
from tvdd.model.fidelity import inner
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.trajectory import Trajectory
from tvdd.solvers.data_steps.base import DataStep

# Where a move shows M to be too small, it is made this much more than large enough for that move.
HEADROOM = 1.15
# Eight steps of `_least_data` gave no better bounds than three.
SOLVER_STEPS = 3


class DensityStep(DataStep):
    """M is τ times the sampling density, so sparse samples converge as fast as the crowded centre.

    The density is no certain bound on TT*. But a move of y and its T* are both at hand, so each is checked.
    """

    smoothing, inner_steps, growth, log_every = 0.012, 12, 30.0, 5  # The least work on radial and spiral scans.

    def __init__(self, problem: LinearProblem, start: Array) -> None:
        assert isinstance(problem.operator, Trajectory)
        self._operator, self._crowding = problem.operator, problem.operator.crowding.astype(start.dtype)
        self._data = problem.data.astype(np.result_type(start, np.complex64))
        self._y, self._force, self._residual = np.zeros_like(self._data), np.zeros_like(start), self._data

    def force(self) -> Array:
        return self._force

    def update(self, leading: Array, tau: float, relaxation: float) -> None:
        self._residual = self._operator.forward(leading) - self._data
        move = (self._residual - self._y) * (relaxation / (1 + tau * self._crowding))
        push = self._operator.adjoint(move)
        self._y += move
        self._force = self._force + push
        needed, allowed = inner(push, push), inner(move, move * self._crowding)
        if needed > allowed:
            self._crowding *= HEADROOM * needed / allowed

    def dual(self) -> Array:
        """Where samples crowd, y is slow to take up the part of their noise that T* does not see.

        The residual has all of that, so it is taken instead, and corrected to have the force of y.
        """
        excess = self._operator.adjoint(self._residual - self._y)
        return (self._residual - self._least_data(excess)).astype(complex)

    def _least_data(self, force: Array) -> Array:
        """Small data with nearly that T*, by conjugate residuals."""
        data, earlier = np.zeros_like(self._data), list[tuple[Array, Array]]()
        for _ in range(SOLVER_STEPS):
            change = self._operator.lift(force)
            push = self._operator.adjoint(change)
            for other_change, other_push in earlier:
                share = inner(push, other_push)
                change, push = change - share * other_change, push - share * other_push
            if not (length := math.sqrt(inner(push, push))):
                break
            earlier.append((change := change / length, push := push / length))
            share = inner(force, push)
            data, force = data + share * change, force - share * push
        return data
