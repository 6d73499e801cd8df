"""The decorators that make kernels of Python functions, compiled on first use and kept for later processes.

A kernel takes real numbers, C-contiguous arrays, None, and tuples or named tuples of these. It is compiled once for
each combination of their types, of which a tuple's length and an array's dtype are part. A branch on whether an
argument is None is compiled out. It allocates nothing, and returns None or a tuple of floats, as annotated.
"""

import ctypes
import functools
import hashlib
import importlib.util
import os
import struct
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast, get_args

from tvdd.kernels.native import cache
from tvdd.kernels.native.arguments import Kind, flatten, layout

Function = TypeVar("Function", bound=Callable[..., Any])

# Read now, since an upgrade may replace the files under a running process.
_SOURCES = [path.read_bytes() for path in sorted(Path(__file__).parent.rglob("*.py"))]
_NUMBA_SETTINGS = ("NUMBA_OPT", "NUMBA_BOUNDSCHECK", "NUMBA_DEBUGINFO")

_callees: dict[Any, Callable[..., Any]] = {}
_before_compiling: list[Callable[[], object]] = []
_loading = threading.Lock()


def kernel(function: Function) -> Function:
    """Compile a function that Python calls. It runs without the GIL."""
    variants: dict[Kind, Callable[[list[Any]], Any]] = {}

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        words: list[Any] = []
        kind = flatten(arguments, words)
        if (variant := variants.get(kind)) is None:
            with _loading:
                variant = variants[kind] = variants.get(kind) or _load(function, kind)
        return variant(words)

    _callees[call] = function
    return cast(Function, call)


def inlined(function: Function) -> Function:
    """Compile a function into the kernels that call it."""
    _callees[function] = function
    return function


def on_first_compile(action: Callable[[], object]) -> None:
    """Call `action` once, when this process first has to compile because the cache lacks a kernel."""
    _before_compiling.append(action)


def _load(function: Callable[..., Any], kind: Kind) -> Callable[[list[Any]], Any]:
    from tvdd.kernels.native import machine

    entry = machine.load(cache.fetch(_entry_name(function, kind), lambda: _compile(function, kind)))
    pack = struct.Struct("=" + layout(kind)).pack
    results_type = ctypes.c_double * len(get_args(function.__annotations__["return"]))

    def run(words: list[Any]) -> tuple[float, ...] | None:
        if entry(pack(*words), results := results_type()):
            raise RuntimeError(f"kernel {function.__name__} raised an exception")
        return tuple(results) or None

    return run


def _compile(function: Callable[..., Any], kind: Kind) -> bytes:
    while _before_compiling:
        _before_compiling.pop()()
    from tvdd.kernels.native.translation import translate

    return translate(function, kind, dict(_callees))


def _entry_name(function: Callable[..., Any], kind: Kind) -> str:
    """A digest of all that the machine code depends on."""
    own_source = Path(function.__code__.co_filename).read_bytes()  # It may lie outside this package.
    facts = (_toolchain(), own_source, function.__qualname__, kind)
    return f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:32]}"


@functools.cache
def _toolchain() -> tuple[Any, ...]:
    import llvmlite

    from tvdd.kernels.native import machine

    numba = importlib.util.find_spec("numba")
    # Importing numba, or even `importlib.metadata`, to ask for the version would cost more than loading a kernel.
    numba_version = numba and numba.origin and Path(numba.origin).with_name("_version.py").read_bytes()
    settings = [os.environ.get(name) for name in _NUMBA_SETTINGS]
    sources = hashlib.sha256(b"\0".join(_SOURCES)).digest()
    return sources, numba_version, llvmlite.__version__, sys.implementation.cache_tag, settings, machine.processor()
