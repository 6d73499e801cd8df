"""With no other option, the adaptive model makes better pictures."""

import numpy as np
import pytest
from skimage import restoration

import tvdd
from benchmarks import quality_cases as cases
from benchmarks.quality_cases import picture, psnr
from tests import oracle


def gain(clean, restore):
    return psnr(clean, restore(regularizer="adaptive").image) - psnr(clean, restore(regularizer="tv").image)


@pytest.mark.parametrize(("grey", "least"), [(True, 0.4), (False, 1.3)])
def test_denoising(grey, least):
    clean = picture("coffee", 192).mean(axis=-1) if grey else picture("coffee", 192)
    noisy = cases.gaussian_noise(clean, 25)
    assert gain(clean, lambda **model: tvdd.denoise(noisy, channel_axis=cases.channel_axis(clean), **model)) > least


@pytest.mark.parametrize("missing", [cases.writing((96, 96), 16), cases.scatter((96, 96), 0.7)])
def test_inpainting_beats_the_biharmonic_fill_on_average(missing):
    """It loses on fine textures, so all the grey pictures count."""
    gains = []
    for clean in (picture(name, 96) for name in cases.FITTED + cases.OTHERS):
        if clean.ndim == 2:
            ours = tvdd.inpaint(clean, missing, regularizer="adaptive").image
            theirs = restoration.inpaint_biharmonic(clean, missing)
            gains.append(psnr(clean[missing], ours[missing]) - psnr(clean[missing], theirs[missing]))
    assert np.mean(gains) > 0.5


def test_recovery():
    clean = picture("coffee", 96).mean(axis=-1)
    assert (
        gain(clean, lambda **model: tvdd.cs_recover(oracle.centred_fft(clean), "random:0.3", real=True, **model)) > 0.4
    )


def test_a_guide_with_the_same_edges_helps():
    clean, other = np.moveaxis(picture("coffee", 96), -1, 0)[:2]
    missing = cases.scatter(clean.shape, 0.9)
    own, guided = (tvdd.inpaint(clean, missing, regularizer="adaptive", guide=guide).image for guide in (None, other))
    assert psnr(clean, guided) > psnr(clean, own)


@pytest.mark.parametrize("rgb", [True, False])
def test_colour_is_told_from_unrelated_channels(rgb):
    clean = picture("coffee", 96) if rgb else np.dstack([picture(name, 96) for name in ("text", "page", "gravel")])
    noisy = cases.gaussian_noise(clean, 25)
    guessed, told = (
        tvdd.denoise(noisy, 0.3, channel_axis=-1, regularizer="adaptive", rgb=each) for each in (None, rgb)
    )
    assert guessed.energy == told.energy
