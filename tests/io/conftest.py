from collections.abc import Callable
from pathlib import Path

import numpy as np
import pytest

from tvdd import io
from tvdd.io import limits, views


@pytest.fixture
def noise() -> Callable[..., np.ndarray]:
    """Seeded values that use the whole range of their type."""
    rng = np.random.default_rng(0)

    def make(shape, dtype="uint8"):
        dtype = np.dtype(dtype)
        if dtype.kind == "b":
            return rng.random(shape) > 0.5
        if dtype.kind in "iu":
            return rng.integers(np.iinfo(dtype).min, np.iinfo(dtype).max, shape, dtype, endpoint=True)
        values = rng.normal(size=shape)
        return (values + 1j * rng.normal(size=shape) if dtype.kind == "c" else values).astype(dtype)

    return make


@pytest.fixture
def rewrite() -> Callable[..., Path]:
    """Read a file and write it again, as restoring with α = 0 does."""

    def run(source, name=None, read=None, **options):
        picture = io.read(source, **read or {})
        output = io.plan(source.with_name(name or f"out.{source.name}"), picture, **options)
        output.write(picture.samples)
        return output.path

    return run


@pytest.fixture
def everything_is_large(monkeypatch):
    """Small files take the paths of large ones, in many pieces."""
    monkeypatch.setattr(limits, "LAZY_BYTES", 0)
    monkeypatch.setattr(views, "PIECE_SAMPLES", 700)
