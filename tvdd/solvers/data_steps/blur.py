"""The data step for a blur."""

import numpy as np

from tvdd.arrays import Array, crop, whole
from tvdd.model.linear import LinearProblem
from tvdd.model.operators.blur import Blur
from tvdd.solvers.data_steps.base import DataStep

# The unseen border's step, as a share of τ‖T‖². Chosen by iterations to a certified gap, over blurs and α.
BORDER_SHARE = 0.25


class BlurStep(DataStep):
    """A blur is a circular convolution H, of which only a part is seen.

    The unseen part is made one more unknown, with its own step τ'. Then M = τ·HH* + τ' is diagonal in
    frequency, and the frequencies that H weakens converge as fast as the others.
    """

    def __init__(self, problem: LinearProblem, start: Array) -> None:
        blur, data = problem.operator, problem.data
        assert isinstance(blur, Blur)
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
