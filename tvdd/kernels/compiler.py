"""How kernels are compiled and cached."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels run on our own threads and allocate nothing, so they need neither the GIL nor reference counts.
_FLAGS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_INLINE: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk where that is possible."""
    try:
        return numba.njit(cache=True, **_FLAGS)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache is writable.
        return numba.njit(**_FLAGS)(function)


def inlined(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return numba.njit(**_FLAGS, **_INLINE)(function)


def on_first_compile(action: Callable[[], object]) -> None:
    """Call `action` once, when this process first has to compile because the cache lacks a kernel."""
    pending = [action]

    class Listener(event.Listener):
        def on_start(self, _: event.Event) -> None:
            while pending:
                pending.pop()()

        def on_end(self, _: event.Event) -> None:
            pass

    event.register("numba:compile", Listener())
