"""Recovery from k-space, against BART and SigPy, on generated data."""

import functools
import importlib.util
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from skimage import color, data, transform

import tvdd
from benchmarks import measure
from benchmarks.inputs import phantom
from benchmarks.quality_cases import psnr
from tvdd.arrays import Array
from tvdd.model.operators.fourier import centred_fft
from tvdd.model.operators.patterns import sampling_pattern

ALPHA = 0.004
# BART's ADMM penalty, and its conjugate-gradient steps per iteration. Its defaults are 0.5 and 10.
BART_SETTINGS = [f"-u {rho} -C {steps}" for rho in (0.05, 0.02, 0.15) for steps in (10, 5, 2)]


class Bart:
    """`bart pics` on one scan, through files in a folder."""

    def __init__(self, folder: Path, kspace: Array, maps: Array) -> None:
        self._folder, self._shape = folder, kspace.shape[1:]
        for name, coils in (("kspace", kspace), ("maps", maps)):
            (folder / f"{name}.hdr").write_text("# Dimensions\n{} {} 1 {}\n".format(*self._shape, len(coils)))
            coils.transpose(0, 2, 1).astype(np.complex64).tofile(folder / f"{name}.cfl")

    def pics(self, flags: str, alpha: float, iterations: int) -> Array:
        command = f"bart pics -w1 -R T:3:0:{alpha} -i {iterations} {flags} kspace maps image"
        subprocess.run(command.split(), cwd=self._folder, check=True, capture_output=True)
        return np.fromfile(self._folder / "image.cfl", np.complex64).reshape(self._shape, order="F")

    def race(
        self, ours: dict[str, Callable[[], object]], flags: str, error: Callable[[Array], float], goal: float
    ) -> Iterator[list[str]]:
        """Against the time that BART takes to meet the goal: with its own penalty, and with the best found."""
        for choices in ([""], BART_SETTINGS):
            calls = {
                " ".join(f"`bart pics {flags} {more}".split()) + "`": functools.partial(
                    self.pics, f"{flags} {more}", ALPHA
                )
                for more in choices
            }
            best = measure.fastest(calls, error, goal, patience=10)
            for work, run in ours.items():
                yield measure.race(work, run, *best) if best else measure.skipped(work, "BART did not get there")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure.print_table(measure.RACE_HEADINGS, _rows(Path(folder)))


def _rows(folder: Path) -> Iterator[list[str]]:
    if shutil.which("bart"):
        yield from _phantom(folder)
        yield from _coils(folder)
    else:
        yield measure.skipped("phantom and coils", "BART is not installed")
    yield (_sigpy() if importlib.util.find_spec("sigpy") else measure.skipped("coils", "SigPy is not installed"))


def _phantom(folder: Path) -> Iterator[list[str]]:
    clean = phantom()
    kspace = (centred_fft(clean) * sampling_pattern("radial:22", clean.shape)).astype(np.complex64)
    ours = functools.partial(tvdd.cs_recover, kspace, "radial:22", ALPHA, real=True)
    assert psnr(clean, ours().image) >= 39
    bart = Bart(folder, kspace[np.newaxis], np.ones((1, *clean.shape)))
    yield from bart.race(
        {"phantom from 22 lines, certified (BART to 39 dB)": ours}, "-c", lambda image: -psnr(clean, image), -39
    )


def _coil_scan() -> tuple[Array, Array, Array]:
    """A textured ellipse, seen by 8 coils around it, with noise and 12 % of k-space measured."""
    rows, columns = np.meshgrid(np.linspace(-1, 1, 240), np.linspace(-1, 1, 180), indexing="ij")
    clean = transform.resize(color.rgb2gray(data.astronaut()), rows.shape) * (np.hypot(rows, columns) < 0.85)
    places = rows + 1j * columns
    offsets = np.stack([places - 1.5 * np.exp(2j * np.pi * coil / 8) for coil in range(8)])
    maps = 1 / offsets / np.linalg.norm(1 / offsets, axis=0)
    noise = np.random.default_rng(0).normal(0, 0.005, (*maps.shape, 2)).view(complex)[..., 0]
    kspace = (centred_fft(maps * clean, (1, 2)) + noise) * sampling_pattern("random:0.12", clean.shape)
    return clean, maps.astype(np.complex64), kspace.astype(np.complex64)


def _coils(folder: Path) -> Iterator[list[str]]:
    clean, maps, kspace = _coil_scan()
    ours, inside = functools.partial(tvdd.cs_recover, kspace, None, ALPHA, maps=maps), clean > 0
    expected = ours().image[inside]

    def difference(image: Array) -> float:
        return float(np.linalg.norm(image[inside] - expected) / np.linalg.norm(expected))

    early = measure.fastest({"": lambda count: ours(max_iter=count).image}, difference, 0.03, patience=10)
    assert early is not None
    runs = {"8 coils, 240×180, certified (BART to within 3 %)": ours, "the same, both to within 3 %": early[1]}
    yield from Bart(folder, kspace, maps).race(runs, "", difference, 0.03)


def _sigpy() -> list[str]:
    from sigpy.mri.app import TotalVariationRecon

    clean, maps, kspace = _coil_scan()
    ours = functools.partial(tvdd.cs_recover, kspace, None, ALPHA, maps=maps, regularizer="anisotropic")

    def theirs() -> Array:
        return TotalVariationRecon(kspace, maps, ALPHA, show_pbar=False).run()

    work = f"8 coils, anisotropic, {psnr(clean, ours().image):.1f} dB"
    return measure.race(work, ours, f"SigPy `TotalVariationRecon`, defaults, {psnr(clean, theirs()):.1f} dB", theirs)
