"""α for deblurring."""

import numpy as np

from tvdd.arrays import Array


def deblurring_alpha(blurred: Array, psf: Array) -> float:
    """In proportion to the data's range. `blurred` has channels first."""
    return 0.001 * float(np.ptp(blurred)) or 1.0
