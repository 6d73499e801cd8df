"""The step sizes of the primal-dual iteration.

They depend on the step count and on sums over the whole image, never on how it is split. The constants were
chosen by counting steps to a certified gap, on photographs with noise, writing and holes of several sizes.
"""

import math
from typing import Any

import numpy as np

from tvdd.arrays import Array
from tvdd.kernels.steps import Step
from tvdd.kernels.sums import Sums
from tvdd.model.adaptive import Adaptive
from tvdd.model.pointwise import PointwiseProblem

# Over-relaxation by 1.9 saves a third to a half of the steps.
OVERSHOOT = 0.9
# With a strongly convex fidelity τ falls from 1 like 1 / (ACCELERATION·n).
ACCELERATION = 0.4
# Otherwise τ starts at this over α, and is moved to keep the gap's two parts near that ratio.
FIRST_STEP = 0.007
BALANCE, BALANCE_SLACK = 3.0, 1.5
# Huber's corner ε softens the dual, and adds this times ε to the first τα. Fills take a fifth of the steps with it.
CORNER_STEP = 1.5
# τ changes by at most (n + steps + PATIENCE) / (n + PATIENCE) in a round, so it settles.
PATIENCE = 160

# With TGV's second-order weight w, the slope's τ is this over w times u's. Of the room that leaves for dual steps,
# q gets that times w for each part that p gets. Both were fitted at w = 2 and hold at w = 0.3.
SLOPE_STEP, CURVATURE_ODDS = 0.9, 3.6
# A repair is due when a feasible dual would leave this much of `tol`. It loses a little of the bound itself.
REPAIR_AT = 0.9
# 16 such steps nearly always make the dual feasible. They are stable while step·(1 + overshoot) < 2 + 2·momentum.
REPAIR_STEP, REPAIR_MOMENTUM, REPAIR_OVERSHOOT = 2.0, 0.5, 0.4


class StepSizes:
    """`tau` and `repairing` are all the state there is.

    TGV's bound shrinks the whole dual by the most that −div q leaves its ball anywhere, and that falls slowly.
    So once the rest is within `tol`, rounds go to repairing the dual, and leave the image as it is.
    """

    def __init__(self, problem: PointwiseProblem, tol: float) -> None:
        self._problem, self._tol = problem, tol
        second_order = problem.regularizer.second_order is not None
        self._accelerated = problem.strongly_convex and not second_order
        self._repairable = problem.certified and second_order
        corner = problem.regularizer.corner / problem.scale if isinstance(problem.regularizer, Adaptive) else 0
        self.tau = 1.0 if self._accelerated else (FIRST_STEP + CORNER_STEP * corner) / problem.radius
        self.repairing = False

    def take(self, count: int) -> Array:
        """The next steps."""
        if self.repairing:
            return _repairs(self._problem, count)
        taus = [self.tau]
        for _ in range(count):
            self.tau /= math.sqrt(1 + 2 * ACCELERATION * self.tau) if self._accelerated else 1
            taus.append(self.tau)
        return _steps(self._problem, np.array(taus))

    def adapt(self, sums: Sums, before: int, after: int) -> None:
        """Take account of the round from step `before` to step `after`."""
        if not self._accelerated and not self.repairing:
            self._rebalance(sums, (after + PATIENCE) / (before + PATIENCE))
        energy = sums.fidelity + 2 * self._problem.radius * sums.tv
        gap, goal = energy - sums.bound, REPAIR_AT * self._tol * energy
        if self.repairing and gap >= goal:  # The dual was further off than it looked, and a larger τ favours it.
            self.tau *= math.sqrt(gap / goal) if gap < 4 * goal else 2
        self.repairing = self._repairable and gap < goal

    def _rebalance(self, sums: Sums, factor: float) -> None:
        """Move τ by that factor, if one part of the gap is too large beside the other.

        One says that p does not point along ∇u, and falls with a larger σ. The other says
        that div p does not balance the fidelity, and falls with a larger τ.
        """
        bound = sums.bound if self._repairable else self._problem.bound(sums)
        misaligned = 2 * self._problem.radius * sums.tv - sums.pairing
        unbalanced = sums.fidelity + sums.pairing - bound
        if unbalanced > BALANCE * BALANCE_SLACK * misaligned:
            self.tau *= factor
        elif unbalanced < BALANCE / BALANCE_SLACK * misaligned:
            self.tau /= factor


def constant_steps(problem: PointwiseProblem, tau: float, count: int) -> Array:
    return _steps(problem, np.full(count + 1, tau))


def _steps(problem: PointwiseProblem, taus: Array) -> Array:
    """The steps from each τ to the next."""
    tau, following = taus[:-1], taus[1:]
    slope_tau = SLOPE_STEP / (problem.regularizer.second_order or 1) * tau
    sigma, curvature_sigma = _dual_steps(problem, following, slope_tau)
    return _rows(problem, Step(tau, sigma, following / tau, OVERSHOOT, 1 / (1 + tau), slope_tau, curvature_sigma))


def _repairs(problem: PointwiseProblem, count: int) -> Array:
    """The first has no momentum, as what it would go on from is no part of the state."""
    momentum = REPAIR_MOMENTUM * (np.arange(count) > 0)
    sigma, curvature_sigma = _dual_steps(problem, 0.0, 1.0)
    return _rows(problem, Step(0.0, sigma, momentum, REPAIR_OVERSHOOT, 1.0, REPAIR_STEP, curvature_sigma))


def _dual_steps(problem: PointwiseProblem, tau: Any, slope_tau: Any) -> tuple[Any, Any]:
    """The largest σ for p and for q. With L² = ‖∇‖², TGV needs (1 − σ·τ·L²)(1 − σ_q·τ_v·L²) ≥ σ·τ_v."""
    squared_norm, weight = problem.regularizer.squared_norm, problem.regularizer.second_order
    if weight is None:
        return 1 / (squared_norm * tau), 0.0
    odds = CURVATURE_ODDS * weight
    return 1 / (squared_norm * tau + (1 + odds) * slope_tau), odds / (1 + odds) / (squared_norm * slope_tau)


def _rows(problem: PointwiseProblem, columns: Step) -> Array:
    """The last step is not over-relaxed, to leave the dual feasible."""
    steps = np.stack(np.broadcast_arrays(*columns), axis=1).astype(problem.dtype)
    steps[-1:, Step._fields.index("overshoot")] = 0
    return steps
