"""Draws the pictures in docs/models.md and docs/adaptive.md: ``python -m benchmarks.quality_figures``."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

from benchmarks import quality
from benchmarks import quality_cases as cases
from benchmarks.quality import Case, Method, denoise, inpaint
from benchmarks.quality_cases import eight_bit, picture, psnr
from tvdd.arrays import Array

FOLDER = Path(__file__).parents[1] / "docs" / "images"
SIDE, DPI = 200, 100

Row = tuple[str, Case, dict[str, Method]]


def draw(name: str, rows: list[Row]) -> None:
    """Each row shows the clean picture, the damage, and what two methods make of it."""
    figure = Figure(figsize=(8.4, 0.15 + 2.3 * len(rows)), dpi=DPI, layout="constrained")
    for panels, (damage, case, methods) in zip(figure.subplots(len(rows), 4, squeeze=False), rows, strict=True):
        images = {"original": case.clean, damage: case.floats} | {k: run(case) for k, run in methods.items()}
        for panel, (label, image) in zip(panels, images.items(), strict=True):
            panel.imshow(eight_bit(image), cmap="gray", vmin=0, vmax=255)
            panel.set_title(label if image is case.clean else f"{label}: {psnr(case.clean, image):.1f} dB", size=9)
            panel.set_axis_off()
    figure.savefig(FOLDER / name, pil_kwargs={"quality": 88} if name.endswith(".jpg") else {})
    if name.endswith(".png"):  # These are grey, and a third of the size when stored so.
        Image.open(FOLDER / name).convert("L").save(FOLDER / name, optimize=True)


def noise_rows() -> list[Row]:
    camera = picture("camera", 512)[60 : 60 + SIDE, 150 : 150 + SIDE]
    y, x = np.mgrid[:SIDE, :SIDE] / SIDE
    ramps = np.where(np.hypot(x - 0.5, y - 0.5) < 0.3, 1.2 - 1.4 * y, 0.1 + 0.8 * x)
    return [
        (
            "Gaussian noise",
            quality.noisy(cases.gaussian_noise, 20)(ramps),
            {"tv": denoise, "tgv": partial(denoise, regularizer="tgv")},
        ),
        (
            "salt and pepper",
            quality.noisy(cases.salt_and_pepper, 0.2)(camera),
            {"gaussian": denoise, "impulse": partial(denoise, noise="impulse")},
        ),
        (
            "30 photons at white",
            quality.noisy(cases.photon_noise, 30)(camera),
            {"gaussian": denoise, "poisson": partial(denoise, noise="poisson")},
        ),
    ]


def hole_rows() -> list[Row]:
    def square(shape: tuple[int, ...], side: int) -> Array:
        return np.pad(np.ones((side, side), bool), (shape[0] - side) // 2)

    methods: dict[str, Method] = {"tv": inpaint, "tgv": partial(inpaint, regularizer="tgv")}
    return [
        ("text", quality.masked(cases.writing, 22)(picture("chelsea", SIDE)), methods),
        ("a large hole", quality.masked(square, 70)(picture("gravel", SIDE)), methods),
    ]


def blur_rows() -> list[Row]:
    scene = picture("camera", 512)[60 : 70 + SIDE, 150 : 160 + SIDE]
    methods: dict[str, Method] = {
        "unsupervised_wiener": partial(quality.padded, quality.wiener),
        "tvdd deblur": quality.deblur,
    }
    return [("motion:11,30", quality.blurry("motion:11,30", 2)(scene), methods)]


def adaptive_rows() -> list[Row]:
    def both(task: Callable[..., Array]) -> dict[str, Method]:
        return {name: partial(task, regularizer=name) for name in ("tv", "adaptive")}

    cup, portrait = picture("coffee", 400)[20 : 20 + SIDE, 60 : 60 + SIDE], picture("astronaut", 512)[20:220, 120:320]
    return [
        ("Gaussian noise", quality.noisy(quality.clipped, 25)(portrait), both(denoise)),
        ("70 % missing", quality.masked(cases.scatter, 0.7)(cup), both(inpaint)),
    ]


def main() -> None:
    draw("adaptive.jpg", adaptive_rows())
    draw("models-noise.png", noise_rows())
    draw("models-holes.jpg", hole_rows())
    draw("models-blur.png", blur_rows())


if __name__ == "__main__":
    main()
