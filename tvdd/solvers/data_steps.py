"""The data's half of the splitting method: its dual variable y, which tends to Tu − g.

    ỹ = y + (I + M)⁻¹ (Tū − g − y)        for some M ≥ τ·TT*

The nearer M is to τ·TT*, the nearer this is to an exact data step, and the fewer iterations it takes.
"""

from abc import ABC, abstractmethod

import numpy as np

from tvdd.arrays import Array, crop, whole
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.blur import Blur

# The unseen border's step, as a share of τ‖T‖². Chosen by iterations to a certified gap, over blurs and α.
BORDER_SHARE = 0.25


class DataStep(ABC):
    @abstractmethod
    def force(self) -> Array:
        """T*y."""

    @abstractmethod
    def update(self, leading: Array, tau: float, relaxation: float) -> None:
        """Move y that many times the way to ỹ, for the extrapolated image ū."""

    @abstractmethod
    def dual(self) -> Array:
        """y, in double precision."""


def data_step(problem: LinearProblem, start: Array) -> DataStep:
    if isinstance(problem.operator, Blur):
        return BlurStep(problem.operator, problem.data, start)
    return PlainStep(problem, start)


class PlainStep(DataStep):
    """M = τ‖T‖², which is exact for a sampled Fourier transform. y is kept as Ta − g, for an image a."""

    def __init__(self, problem: LinearProblem, start: Array) -> None:
        self._operator, self._data, self._a = problem.operator, problem.data, start.copy()
        self._back_projection = problem.operator.adjoint(problem.data).astype(start.dtype)

    def force(self) -> Array:
        return self._operator.normal(self._a) - self._back_projection

    def update(self, leading: Array, tau: float, relaxation: float) -> None:
        self._a += relaxation / (1 + tau * self._operator.norm**2) * (leading - self._a)

    def dual(self) -> Array:
        return self._operator.forward(self._a.astype(float)) - self._data


class BlurStep(DataStep):
    """A blur is a circular convolution H, of which only a part is seen.

    The unseen part is made one more unknown, with its own step τ'. Then M = τ·HH* + τ' is diagonal in
    frequency, and the frequencies that H weakens converge as fast as the others.
    """

    def __init__(self, blur: Blur, data: Array, start: Array) -> None:
        self._blur, self._seen = blur, whole(data.shape[1:])
        spectrum = blur.transform(start)
        self._transfer = blur.transfer.astype(spectrum.dtype)
        self._power = np.abs(self._transfer) ** 2
        self._blurred = blur.invert(self._transfer * spectrum)
        crop(self._blurred, self._seen)[...] = data
        self._spectrum = np.zeros_like(spectrum)  # Of y.

    def force(self) -> Array:
        return crop(self._blur.invert(self._transfer.conj() * self._spectrum), whole(self._blur.shape))

    def update(self, leading: Array, tau: float, relaxation: float) -> None:
        blur, border_tau = self._blur, BORDER_SHARE * tau * self._blur.norm**2
        move = border_tau * blur.invert(self._spectrum)
        crop(move, self._seen)[...] = 0
        residual = self._transfer * blur.transform(leading) - blur.transform(self._blurred + 2 * move)
        self._spectrum += relaxation / (1 + border_tau + tau * self._power) * (residual - self._spectrum)
        self._blurred += relaxation * move

    def dual(self) -> Array:
        return crop(self._blur.invert(self._spectrum), self._seen).astype(float)
