import numpy as np
import pytest

import tvdd
from tests import oracle
from tests.images import psnr
from tvdd.model.sensitivities import estimate_maps


def scan(shape, coils=6):
    """An off-centre ball with a core, smooth maps of length 1, and their k-space."""
    places = np.stack(np.meshgrid(*[np.linspace(-1, 1, size) for size in shape], indexing="ij"), axis=-1)
    radius = np.linalg.norm(places - 0.08, axis=-1)
    image = 0.6 * (radius < 0.75) + 0.4 * (radius < 0.3)
    centres = np.random.default_rng(0).standard_normal((coils, len(shape)))
    maps = np.stack([np.exp(-np.sum((places - at) ** 2, axis=-1) / 3 + 1j * places @ at) for at in centres])
    maps /= np.linalg.norm(maps, axis=0)
    return image, maps, np.stack([oracle.centred_fft(coil * image) for coil in maps])


@pytest.mark.parametrize("shape", [(45, 52), (15, 18, 17)])
def test_estimated_maps_are_the_true_ones_up_to_phase(shape):
    image, maps, kspace = scan(shape, coils=4)
    agreement = np.abs((estimate_maps(kspace, np.ones(shape, bool)) * maps.conj()).sum(axis=0))
    assert agreement[image > 0].min() > 0.995


def test_coils_unfold_what_is_not_measured():
    image, _, kspace = scan((45, 52))
    lines = (np.arange(52) % 3 == 0) | (np.abs(np.arange(52) - 26) <= 6)
    result = tvdd.cs_recover(1e9 * kspace * lines, maps="auto")
    assert result.converged
    assert psnr(np.abs(result.image) / 1e9, image) > 38
