"""α for recovery from k-space."""

import numpy as np

from tvdd.arrays import Array
from tvdd.model.operators.base import Operator
from tvdd.model.operators.coils import CoilArray

# On a head scan and an 8-coil brain the error is flat from 0.001 to 0.004, and grows beyond.
SHARE = 0.0025
# α over the noise. On the head scan with noise added, on and off the grid, the best was from 0.1 to 0.5.
NOISE_SHARE = 0.4


def recovery_alpha(operator: Operator, data: Array, sigma: float | None) -> float:
    """In proportion to the zero-filled image's brightness, or to the noise if that asks for more.

    Measuring everything n times makes the fidelity n times as large, and the noise in its gradient √n times.
    """
    peak = float(np.linalg.norm(operator.first_guess(data), axis=0).max())
    noise = (sigma or 0) * operator.gain
    if noise and isinstance(operator, CoilArray):
        noise *= operator.evenness
    return max(SHARE * peak * operator.gain**2, NOISE_SHARE * noise) or 1.0
