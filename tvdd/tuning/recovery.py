"""α for recovery from k-space."""

import numpy as np

from tvdd.arrays import Array
from tvdd.model.operators.base import Operator

# On a head scan and an 8-coil brain the error is flat from 0.001 to 0.004, and grows beyond.
SHARE = 0.0025


def recovery_alpha(operator: Operator, data: Array) -> float:
    """In proportion to the zero-filled image's brightness."""
    return SHARE * float(np.linalg.norm(operator.adjoint(data), axis=0).max()) or 1.0
