"""α for recovery from k-space."""

import numpy as np

from tvdd.arrays import Array
from tvdd.model.operators import Operator

SHARE = 0.004


def recovery_alpha(operator: Operator, data: Array) -> float:
    """In proportion to the zero-filled image's brightness."""
    return SHARE * float(np.linalg.norm(operator.adjoint(data), axis=0).max()) or 1.0
