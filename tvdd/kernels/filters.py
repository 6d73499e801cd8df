"""A filter along one axis of a flattened array."""

from tvdd.arrays import Array
from tvdd.kernels.compiler import kernel
from tvdd.kernels.lanes import LANES, like, load, store


@kernel
def correlate(source: Array, taps: Array, stride: int, count: int, out: Array) -> None:
    """``out[0, i] = Σₖ taps[k]·source[0, i + k·stride]`` for i below `count`, which is rounded up to whole lanes."""
    for at in range(0, count, LANES):
        total = like(out, 0)
        for k in range(len(taps)):
            total += taps[k] * load(source, 0, at + k * stride)
        store(out, 0, at, total)
