"""Small files for the command line, written and read with other code than tvdd's."""

import csv
import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image

ROOT = Path(__file__).absolute().parents[2]
SHAPE = (23, 31)


@dataclass
class Run:
    out: str
    lines: list[str]

    @property
    def err(self) -> str:
        return "\n".join(self.lines)

    @property
    def objects(self) -> list[dict]:
        return [json.loads(line, parse_constant=_refuse) for line in self.out.splitlines()]

    @property
    def json(self) -> dict:
        (only,) = self.objects
        return only


def _refuse(constant):
    raise ValueError(f"{constant} is not JSON")


def clean(shape=SHAPE):
    """An off-centre bright box."""
    image = np.full(shape, 0.25, np.float32)
    image[..., shape[-2] // 5 : shape[-2] // 2, shape[-1] // 3 : -3] = 0.75
    return image


def noisy(shape=SHAPE, seed=0):
    return np.clip(clean(shape) + np.random.default_rng(seed).normal(0, 0.05, shape), 0, 1).astype(np.float32)


def hole(shape=SHAPE):
    mask = np.zeros(shape, bool)
    mask[..., 15:19, 4:9] = True
    return mask


def save(name, values=None, **options):
    """Write an NPY as it is, or a picture with 8 bits."""
    path, values = Path(name), noisy() if values is None else values
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".npy":
        np.save(path, values)
    else:
        pixels = values if values.dtype.kind == "u" else np.rint(values * 255.0).astype(np.uint8)
        Image.fromarray(pixels).save(path, **options)
    return values


def pixels(name):
    with Image.open(name) as image:
        return np.asarray(image)


def log_rows(name):
    with Path(name).open(newline="") as file:
        return [{key: float(text or "nan") for key, text in row.items()} for row in csv.DictReader(file)]


def files(folder="."):
    """Every file below a folder, and hidden folders too, so that leftovers show."""
    entries = (path for path in Path(folder).rglob("*") if path.is_file() or path.name.startswith(".tvdd"))
    return {path.relative_to(folder).as_posix() for path in entries}


def fft(image):
    axes = (-2, -1)
    return np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image, axes), norm="ortho"), axes).astype(np.complex64)
