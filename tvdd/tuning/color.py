"""Telling red, green and blue from three unrelated channels."""

import numpy as np

from tvdd.errors import InputError
from tvdd.kernels.metric import COLORS
from tvdd.model.samples import Samples
from tvdd.tuning.crops import sample_crops

# Brightness has a third of the detail of unrelated channels, and from 0.58 to 0.96 of that of the photographs tried.
LEAST_BRIGHTNESS = 0.45
# Detail is the difference over this many samples. Two such, half as far apart, share it but not their noise.
STEP = 4


def is_rgb(samples: Samples, declared: bool | None) -> bool:
    """Whether the first three channels are RGB. Unless `declared`, only three that vary together are."""
    possible = samples.channels >= COLORS and samples.array.dtype.kind != "c"
    if declared and not possible:
        raise InputError("`rgb` needs three real channels: check `channel_axis`, or leave it out")
    if declared is not None:
        return declared
    return possible and samples.channels == COLORS and _brightness_share(samples) > LEAST_BRIGHTNESS


def _brightness_share(samples: Samples) -> float:
    crops = sample_crops(samples)
    lines = np.moveaxis(crops, 2 + int(np.argmax(crops.shape[2:])), -1)
    detail = np.nan_to_num(lines[..., STEP:] - lines[..., :-STEP])
    first, second = detail[..., STEP // 2 :], detail[..., : -STEP // 2]
    total = float((first * second).sum())
    return float((first.sum(axis=0) * second.sum(axis=0)).sum()) / COLORS / total if total > 0 else 0.0
