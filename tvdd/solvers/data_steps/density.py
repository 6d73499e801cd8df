"""The data step for a trajectory."""

import numpy as np

from tvdd.arrays import Array
from tvdd.model.fidelity import inner
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.trajectory import Trajectory
from tvdd.solvers.data_steps.base import DataStep

# Where a move shows M to be too small, it is made this much more than large enough for that move.
HEADROOM = 1.15


class DensityStep(DataStep):
    """M is τ times the sampling density, so sparse samples converge as fast as the crowded centre.

    The density is no certain bound on TT*. But a move of y and its T* are both at hand, so each is checked.
    """

    smoothing = 0.02  # The fewest iterations on radial scans with 1 and 8 coils.

    def __init__(self, problem: LinearProblem, start: Array) -> None:
        assert isinstance(problem.operator, Trajectory)
        self._operator, self._crowding = problem.operator, problem.operator.crowding.astype(start.dtype)
        self._data = problem.data.astype(np.result_type(start, np.complex64))
        self._y, self._force = np.zeros_like(self._data), np.zeros_like(start)

    def force(self) -> Array:
        return self._force

    def update(self, leading: Array, tau: float, relaxation: float) -> None:
        residual = self._operator.forward(leading) - self._data - self._y
        move = residual * (relaxation / (1 + tau * self._crowding))
        push = self._operator.adjoint(move)
        self._y += move
        self._force = self._force + push
        needed, allowed = inner(push, push), inner(move, move * self._crowding)
        if needed > allowed:
            self._crowding *= HEADROOM * needed / allowed

    def dual(self) -> Array:
        return self._y.astype(complex)
