import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tvdd import InputError, arrays
from tvdd.resources import parse_size


@pytest.mark.parametrize("order", ["C", "F"])
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(st.lists(st.integers(0, 6), min_size=2, max_size=2, unique=True), min_size=1, max_size=4))
def test_a_raw_array_reads_and_writes_boxes_as_numpy_does(tmp_path_factory, order, ends):
    path, box = tmp_path_factory.getbasetemp() / "raw.npy", tuple(slice(*sorted(pair)) for pair in ends)
    expected = np.asarray(np.arange(6 ** len(box), dtype=">i4").reshape((6,) * len(box)), order=order)
    np.save(path, expected)
    raw = arrays.RawArray(path, expected.shape, expected.dtype, np.load(path, mmap_mode="r").offset, order)
    np.testing.assert_array_equal(raw[box], expected[box])
    expected[box] *= -1
    raw[box] = expected[box]
    np.testing.assert_array_equal(np.load(path), expected)


def test_integers_are_rounded_and_never_wrap():
    np.testing.assert_array_equal(arrays.from_intensity(np.array([-0.1, 0.499, 1.2]), np.uint8), [0, 127, 255])
    np.testing.assert_array_equal(arrays.from_intensity(np.array([-1e9, 2.6]), np.int16), [-32768, 3])
    assert arrays.from_intensity(np.array([1e30]), np.int64)[0] > 0


def test_sizes():
    assert [parse_size(size) for size in ("512MB", "1.5 GiB", "2g", 1000)] == [512e6, 1.5 * 2**30, 2e9, 1000]
    for size in ("", "0", "-1GB", "12 parsecs"):
        with pytest.raises(InputError, match="`memory`"):
            parse_size(size)
