"""Making the coils' noise white, from the readouts that were taken with no signal."""

import dataclasses
import math

import numpy as np

from tvdd.io.acquisition import mixed
from tvdd.io.formats.hdf5.raw.readouts import Readouts, samples_of
from tvdd.io.picture import Picture

# A combination of coils with less than this share of the loudest one's noise power is rounding, not noise.
QUIETEST = 1e-10


def whitened(picture: Picture, readouts: Readouts, coil_axis: int) -> Picture:
    """The matrix is symmetric and has determinant 1, so coils that were white already stay as they are."""
    if not readouts.noise:
        return picture
    if any(readout.active_channels != readouts.coils for readout in readouts.noise):
        return picture.noting("its noise scans have other coils than the scan, so they are not used")
    samples = np.hstack([samples_of(readout) for readout in readouts.noise]).astype(complex)
    powers, vectors = np.linalg.eigh(np.nan_to_num(samples @ samples.conj().T) / max(samples.shape[1], 1))
    if powers[0] <= QUIETEST * powers[-1]:
        return picture.noting("its noise scans are too short, or a coil is silent in them, so they are not used")
    power = math.exp(np.log(powers).mean())
    matrix = ((vectors * np.sqrt(power / powers)) @ vectors.conj().T).astype(np.complex64)
    acquisition = picture.acquisition
    assert acquisition is not None
    calibration = None if acquisition.calibration is None else mixed(matrix, acquisition.calibration, coil_axis)
    sigma = math.sqrt(power / 2 * _relative_power(readouts, acquisition.trajectory is not None))
    picture = picture.replace(
        samples=mixed(matrix, picture.load(), coil_axis),
        acquisition=dataclasses.replace(acquisition, calibration=calibration, whitening=matrix, sigma=sigma),
    )
    return picture.noting("whitened the coils with the noise scans") if readouts.coils > 1 else picture


def _relative_power(readouts: Readouts, off_grid: bool) -> float:
    """Of the noise in a placed sample. A longer sample, or the mean of several, has less."""
    quiet, scan = readouts.noise[0].sample_time_us, readouts.imaging[0].sample_time_us
    averages = 1 if off_grid else len({readout.idx.average for readout in readouts.imaging})
    return (quiet / scan if quiet > 0 and scan > 0 else 1.0) / averages
