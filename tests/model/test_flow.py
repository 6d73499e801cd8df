import numpy as np
import pytest

from tests import oracle
from tvdd.model.flow import largest_flow, least_flow


@pytest.mark.parametrize("shape", [(13,), (1, 7), (7, 11), (8, 9), (7, 2, 13)])
def test_the_field_has_the_divergence_that_was_asked_for(shape):
    generator = np.random.default_rng(0)
    spacing, source = generator.uniform(1, 3, len(shape)), generator.standard_normal((2, *shape))
    weights, steps = tuple(spacing.min() / spacing), oracle.differences(shape, spacing)
    field = least_flow(source, weights)
    divergence = -sum(step.T @ along[1].ravel() for step, along in zip(steps, field, strict=True))
    np.testing.assert_allclose(divergence, source[1].ravel() - source[1].mean(), atol=1e-12)
    gentlest = np.linalg.eigvalsh(sum(step.T @ step for step in steps).toarray())[1]
    assert gentlest**-0.5 <= largest_flow(shape, weights)
