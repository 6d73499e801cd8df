"""Denoising a signal of one channel, exactly and in one pass."""

import numpy as np

from tvdd.arrays import Array
from tvdd.kernels.signal import denoise_signal, measure_signal
from tvdd.model.energy import Energy
from tvdd.solvers.loop import Monitor

BYTES_PER_SAMPLE = 64


def minimise(signal: Array, alpha: float, monitor: Monitor) -> Array:
    """Return the minimiser, in double precision. It counts as one iteration."""
    centre = float(signal[0])
    shifted = np.subtract(signal, centre, dtype=float)
    image = np.empty_like(shifted)
    # From this α on the minimiser is the mean, and a larger one would only cost the sums their digits.
    capped = min(alpha, len(signal) * float(np.ptp(shifted)))
    denoise_signal(shifted, capped, np.empty((2 * len(signal) + 2, 2)), np.empty_like(shifted), image)
    roughness, fidelity, tv, bound = measure_signal(shifted, image, capped)
    monitor.log(0, Energy(0.0, roughness, alpha))
    monitor.log(1, Energy(fidelity, tv, alpha, bound * (1 - 1e-12)))
    monitor.status = "converged"
    image += centre
    return image
