"""The step sizes of the primal-dual iteration.

They depend on the step count and on sums over the whole image, never on how it is split. The constants were
chosen by counting steps to a certified gap, on photographs with noise, writing and holes of several sizes.
"""

import math

import numpy as np

from tvdd.arrays import Array
from tvdd.kernels.sums import Sums
from tvdd.model.pointwise import PointwiseProblem

# Over-relaxation by 1.9 saves a third to a half of the steps.
OVERSHOOT = 0.9
# With a strongly convex fidelity τ falls from 1 like 1 / (ACCELERATION·n).
ACCELERATION = 0.4
# Otherwise τ starts at this over α, and is moved to keep the gap's two parts near that ratio.
FIRST_STEP = 0.007
BALANCE, BALANCE_SLACK = 3.0, 1.5
# τ changes by at most (n + steps + PATIENCE) / (n + PATIENCE) in a round, so it settles.
PATIENCE = 160


class StepSizes:
    """`tau` is all the state there is."""

    def __init__(self, problem: PointwiseProblem) -> None:
        self._problem = problem
        self._accelerated = problem.strongly_convex and problem.regularizer.second_order is None
        self.tau = 1.0 if self._accelerated else FIRST_STEP / problem.radius

    def take(self, count: int) -> Array:
        """The next steps."""
        taus = [self.tau]
        for _ in range(count):
            self.tau /= math.sqrt(1 + 2 * ACCELERATION * self.tau) if self._accelerated else 1
            taus.append(self.tau)
        return _steps(self._problem, np.array(taus))

    def adapt(self, sums: Sums, before: int, after: int) -> None:
        """Rebalance after the round from step `before` to step `after`.

        One part of the gap says that p does not point along ∇u, and falls with a larger σ. The other says
        that div p does not balance the fidelity, and falls with a larger τ.
        """
        if self._accelerated:
            return
        misaligned = 2 * self._problem.radius * sums.tv - sums.pairing
        unbalanced = sums.fidelity + sums.pairing - self._problem.bound(sums)
        factor = (after + PATIENCE) / (before + PATIENCE)
        if unbalanced > BALANCE * BALANCE_SLACK * misaligned:
            self.tau *= factor
        elif unbalanced < BALANCE / BALANCE_SLACK * misaligned:
            self.tau /= factor


def constant_steps(problem: PointwiseProblem, tau: float, count: int) -> Array:
    return _steps(problem, np.full(count + 1, tau))


def _steps(problem: PointwiseProblem, taus: Array) -> Array:
    """The steps from each τ to the next. The last is not over-relaxed, to leave the dual feasible."""
    squared_norm = problem.regularizer.squared_norm
    if problem.regularizer.second_order is not None:  # The norm of (u, v) ↦ (∇u − v, Ev).
        squared_norm += 0.5 + math.sqrt(0.25 + squared_norm)
    tau, sigma = taus[:-1], 1 / (squared_norm * taus[1:])
    overshoot = np.full_like(tau, OVERSHOOT)
    overshoot[-1:] = 0
    columns = (tau, sigma, taus[1:] / tau, overshoot, 1 / (1 + tau), tau, sigma)
    return np.stack(columns, axis=1).astype(problem.dtype)
