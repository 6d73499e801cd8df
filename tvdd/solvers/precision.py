"""Which precision to iterate in."""

from typing import Any

import numpy as np

from tvdd.options import SINGLE_TOL

# Single precision needs α, relative to the data's range, within this factor of 1, as the kernels square it.
SINGLE_ALPHA = 1e9


def precisions(tol: float, relative_alpha: float, single: bool = True) -> list[np.dtype[Any]]:
    """The types to try in turn. `single` is false if the caller has its own reason against that."""
    single = single and tol >= SINGLE_TOL and 1 / SINGLE_ALPHA < relative_alpha < SINGLE_ALPHA
    return [np.dtype(name) for name in (["float32", "float64"] if single else ["float64"])]
