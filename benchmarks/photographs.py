"""The adaptive regulariser against tvdd's other models and the best peers: ``python -m benchmarks.photographs``.

Prints Markdown tables of mean PSNR in dB and of CPU time.
"""

import importlib.util
import time
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks import quality
from benchmarks import quality_cases as cases
from benchmarks.quality import Case, Damage, Method
from tvdd.arrays import Array

COLOR = ("coffee", "rocket", "immunohistochemistry", "hubble_deep_field")
GREY = ("text", "page", "gravel", "cell")


def bm3d(case: Case) -> Array:
    """It has no automatic strength, and so is told the true noise level."""
    from bm3d import bm3d, bm3d_rgb

    return (bm3d if case.axis is None else bm3d_rgb)(case.floats, case.known / 255)


def row(label: str, pictures: list[Array], damage: Damage, methods: dict[str, Method]) -> str:
    """Where pixels are missing, only they count."""
    cells = []
    for name, method in methods.items():
        if name.startswith("BM3D") and importlib.util.find_spec("bm3d") is None:
            cells.append("skipped")
            continue
        damaged = [damage(clean) for clean in pictures]
        method(damaged[0])  # Kernels are compiled or loaded.
        started = time.process_time()
        images = [method(case) for case in damaged]
        seconds = (time.process_time() - started) / len(images)
        cells.append(f"{np.mean(list(map(_psnr, damaged, images))):.2f} dB, {seconds:.2g} s")
    return f"| {label} | {' | '.join(cells)} |"


def _psnr(case: Case, image: Array) -> float:
    scored = case.known if np.asarray(case.known).dtype == bool else ...
    return cases.psnr(case.clean[scored], image[scored])


def tables() -> Iterator[str]:
    def models(task: Method, *names: str) -> dict[str, Method]:
        return {f"`{name}`": partial(task, regularizer=name, workers=1) for name in names}

    def header(title: str, methods: dict[str, Method]) -> str:
        return f"\n| {title} | {' | '.join(methods)} |\n" + "|---" * (len(methods) + 1) + "|"

    color, grey = ([cases.picture(name, 256) for name in names] for names in (COLOR, GREY))
    methods = models(quality.denoise, "tv", "adaptive") | {"BM3D, told σ": bm3d}
    yield header("Gaussian noise of 25 in 255, 256×256", methods)
    groups = {"colour": color, "the same in grey": [each.mean(axis=-1) for each in color], "other grey pictures": grey}
    for label, pictures in groups.items():
        yield row(label, pictures, quality.noisy(cases.gaussian_noise, 25), methods)

    small = [cases.picture(name, 128) for name in COLOR + GREY]
    methods = models(quality.inpaint, "tv", "tgv", "adaptive") | {"`inpaint_biharmonic`": quality.biharmonic}
    yield header("Missing, 128×128, in the holes", methods)
    for group, pictures in {"fitted": [cases.picture(name, 128) for name in cases.FITTED], "others": small}.items():
        yield row(f"text of 16 pixels, {group}", pictures, quality.masked(cases.writing, 16), methods)
        yield row(f"70 % at random, {group}", pictures, quality.masked(cases.scatter, 0.7), methods)

    methods = models(quality.deblur, "tv", "adaptive")
    yield header("Blur, and noise of 255, 128×128", methods)
    for psf, level in (("gaussian:1.5", 5), ("motion:11,30", 0)):
        yield row(f"`{psf}`, {level}", small, quality.blurry(psf, level), methods)


if __name__ == "__main__":
    for line in tables():
        print(line, flush=True)
