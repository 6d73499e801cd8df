import itertools
import math
import re

import numpy as np
import pytest

from tvdd import InputError
from tvdd.solvers.subspace.subdomains import partition_of_unity, split


def extents(*arguments):
    return [(own.start, own.stop) for own in split(*arguments)]


def weights(subdomains):
    whole = np.zeros((len(subdomains), subdomains[0].rows))
    for chi, own, local in zip(whole, subdomains, partition_of_unity(subdomains), strict=True):
        chi[own.window] = local
    return whole


def attempts():
    for rows, stripes, overlap in itertools.product((2, 7, 10, 31, 64), range(1, 13), range(1, 34)):
        try:
            yield rows, stripes, overlap, split(rows, stripes, overlap)
        except InputError as error:
            yield rows, stripes, overlap, str(error)


def test_the_inpainting_split_follows_the_formulas():
    # s = ⌈449 / 5⌉ = 90 and G/2 = 14.
    assert extents(449, 5, 28) == [(0, 104), (76, 194), (166, 284), (256, 374), (346, 449)]


@pytest.mark.parametrize("rows", [100, 101])
@pytest.mark.parametrize("overlap", [1, 4, 5, 30, 81])
def test_two_stripes_follow_the_formula_for_signals(rows, overlap):
    first = math.ceil((rows + overlap) / 2)
    assert extents(rows, 2, overlap) == [(0, first), (first - overlap, rows)]


def test_the_weights_ramp_in_steps_of_one_over_the_overlap():
    np.testing.assert_array_equal(weights(split(10, 2, 4))[0], [1, 1, 1, 1, 0.75, 0.5, 0.25, 0, 0, 0])


def test_every_split_has_a_partition_of_unity():
    made = [attempt for attempt in attempts() if not isinstance(attempt[-1], str)]
    assert len(made) > 400
    for _, stripes, overlap, subdomains in made:
        chi = weights(subdomains)
        assert len(subdomains) == stripes
        assert all(upper.stop - lower.start == overlap for upper, lower in itertools.pairwise(subdomains))
        np.testing.assert_allclose(chi.sum(axis=0), 1, rtol=0, atol=1e-15)
        assert chi.min() >= 0
        for own, weight in zip(subdomains, chi, strict=True):
            assert not weight[: own.start].any()
            assert not weight[own.stop :].any()


def test_a_refusal_names_the_largest_split_that_works():
    outcomes = {attempt[:3]: attempt[3] for attempt in attempts()}
    refused = {key: text for key, text in outcomes.items() if isinstance(text, str)}
    assert (10, 6, 1) in refused  # s = 2 leaves the last stripe empty.
    for (rows, stripes, overlap), text in refused.items():
        fewer = [count for count in range(1, stripes) if (rows, count, overlap) not in refused]
        narrower = [size for size in range(1, overlap) if (rows, stripes, size) not in refused]
        assert re.findall(r"`stripes` to (\d+)", text) == [str(fewer[-1])]
        assert re.findall(r"`overlap` to (\d+)", text) == [str(size) for size in narrower[-1:]]


@pytest.mark.parametrize(("rows", "stripes"), [(1, 1), (2, 1), (3, 2), (4, 2), (1000, 2)])
def test_the_default_split_always_fits(rows, stripes):
    assert len(split(rows)) == stripes
