"""Problems with any linear operator T, and their lower bound.

For data-shaped y and a field p with |p| ≤ α and div p = T*y, every u has J(u) ≥ −‖y‖² − 2⟨y, g⟩.
An iterate gives such a pair only nearly. Adding a gradient to p mends the equation, at the price of a Poisson
solve, and scaling both down mends |p| ≤ α.
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from tvdd.arrays import Array
from tvdd.model.flow import largest_flow
from tvdd.model.operators.base import Operator
from tvdd.model.regularizer import Regularizer
from tvdd.model.samples import per_channel
from tvdd.options import Settings

# The peak, measured while certifying, for each value of the unknown or the data: a base, and more per axis.
BYTES_PER_VALUE, BYTES_PER_AXIS = 100, 50


def inner(first: Array, second: Array) -> float:
    """Re⟨x, y⟩, summed in double precision."""
    if first.dtype.kind == "c" and second.dtype.kind == "c":
        return inner(first.real, second.real) + inner(first.imag, second.imag)
    return float(np.einsum("i,i->", first.real.ravel(), second.real.ravel(), dtype=float))


@dataclass(frozen=True)
class LinearProblem:
    """Minimise ‖Tu − g‖² + 2α·TV(u). `data` is g, and is 0 wherever T's output always is."""

    operator: Operator
    data: Array
    alpha: float
    regularizer: Regularizer

    @staticmethod
    def memory_need(shape: tuple[int, ...], channels: int, settings: Settings) -> int:
        return math.prod(shape) * channels * (BYTES_PER_VALUE + BYTES_PER_AXIS * len(shape))

    def fidelity(self, image: Array) -> float:
        # An approximate transform keeps within its `error` in double precision only.
        residual = self.operator.forward(image.astype(float) if self.operator.error else image) - self.data
        return inner(residual, residual)

    def lower_bound(self, residual: Array, dual: Array, tol: float, repairs: int) -> float:
        """A certain bound, from y in double precision and a field that has nearly div p = T*y.

        Each repair moves p towards the ball and y towards p, until scaling would lose little beside `tol`.
        """
        operator, regularizer = self.operator, self.regularizer
        force = operator.adjoint(residual).astype(dual.dtype)
        change, push = np.zeros_like(force), np.zeros_like(dual)
        for _ in range(repairs):  # Douglas–Rachford between the ball and the equation.
            push += dual
            clipped = push * (self.alpha / np.maximum(regularizer.lengths(push), self.alpha))
            push -= clipped
            dual = clipped - push
            shift = regularizer.divergence(dual) - force
            change += shift
            force += operator.round_trip(shift)
            dual = self._mended(dual, force)
            if regularizer.lengths(dual).max() <= self.alpha * (1 + tol / 4):
                break
        return self._exact_bound(residual + operator.lift(change), dual.astype(float))

    def estimated_minimum(self, image: Array, residual: Array, dual: Array) -> float:
        """The same formula unscaled, less the size of what mending p adds to ⟨p, ∇u⟩. Not certain."""
        repair = self._mended(dual, self.operator.adjoint(residual)) - dual
        mismatch = np.abs(repair * self.regularizer.gradient(image)).sum()
        return -inner(residual, residual) - 2 * inner(residual, self.data) - 2 * float(mismatch)

    def _exact_bound(self, residual: Array, dual: Array) -> float:
        # A divergence sums to 0 in each channel, so y must be orthogonal to T's images of constants.
        for constant in self._constants:
            residual -= inner(residual, constant) * constant
        operator, regularizer = self.operator, self.regularizer
        dual = self._mended(dual, operator.adjoint(residual))
        squares, product = inner(residual, residual), inner(residual, self.data)
        # An inexact T* leaves the equation unmet by so much, which one more field would mend.
        unmet = operator.error * operator.norm * math.sqrt(squares)
        longest = float(regularizer.lengths(dual).max()) + unmet * largest_flow(operator.shape, regularizer.weights)
        rounding = (1e-14 + operator.error) * math.sqrt(squares * inner(self.data, self.data))
        squares += regularizer.dual_cost(dual, self.alpha)
        scale = min(self.alpha / max(longest, self.alpha), max(0.0, -product / squares)) if squares else 0.0
        return -(scale**2) * squares - 2 * scale * (product + rounding)

    def _mended(self, dual: Array, force: Array) -> Array:
        """A field near `dual` whose divergence is `force`, less its mean."""
        return dual + self.regularizer.with_divergence(force - self.regularizer.divergence(dual))

    @functools.cached_property
    def _constants(self) -> list[Array]:
        """An orthonormal basis of what T makes of constant images."""
        operator = self.operator
        basis: list[Array] = []
        for unit in np.eye(operator.channels):
            image = np.empty((operator.channels, *operator.shape))
            image[...] = per_channel(unit, image, float)
            vector = operator.forward(image)
            for earlier in basis:
                vector -= inner(vector, earlier) * earlier
            if (squares := inner(vector, vector)) > (1e-12 * operator.norm) ** 2 * image[0].size:
                basis.append(vector / np.sqrt(squares))
        return basis
