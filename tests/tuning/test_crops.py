import math

import numpy as np
import pytest

from tvdd.arrays import box_shape
from tvdd.model.samples import Samples
from tvdd.tuning.crops import sample_crops


class Endless:
    """An array too large to hold, whose values are their own place along one axis, from 0 to 1."""

    dtype = np.dtype(float)

    def __init__(self, shape, axis):
        self.shape, self.axis, self.values_read = shape, axis, 0

    def __getitem__(self, box):
        assert all(0 <= side.start < side.stop <= size for side, size in zip(box, self.shape, strict=True))
        self.values_read += math.prod(box_shape(box))
        return (box[self.axis].start + np.indices(box_shape(box))[self.axis]) / self.shape[self.axis]


@pytest.mark.parametrize(
    "shape", [(10**12,), (2**20, 2**20), (2048, 2048), (512, 512), (9001, 10_007, 9973), (999, 1000, 1001, 997)]
)
def test_a_few_crops_reach_all_over_a_huge_image(shape):
    for axis in range(len(shape)):
        image = Endless(shape, axis)
        quarters, _ = np.histogram(sample_crops(Samples(image)), bins=4, range=(0, 1))
        assert image.values_read < 100_000
        assert quarters.min() > 0.1 * quarters.sum()
