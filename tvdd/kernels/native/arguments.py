"""How arguments reach machine code: as one list of 8-byte words, which `translation` reads back in order."""

from typing import Any

import numpy as np

Kind = tuple[Any, ...]
"""All that code is compiled for: a value's class, then an array's dtype and axes, or the kinds of a tuple's items."""

_NUMBERS: list[Any] = [bool, int, float] + [np.dtype(code).type for code in f"?fd{np.typecodes['AllInteger']}"]
_SCALARS: dict[type, Kind] = {cls: (np.dtype(cls).type,) for cls in _NUMBERS}


def flatten(values: tuple[Any, ...], words: list[Any]) -> Kind:
    """Add a tuple's words to the list, and return its kind. An array is its address and its shape."""
    kinds: list[Any] = [type(values)]
    for value in values:
        if scalar := _SCALARS.get(type(value)):
            words.append(value)
            kinds.append(scalar)
        elif isinstance(value, np.ndarray) and value.flags.c_contiguous:
            words += (value.ctypes.data, *value.shape)
            kinds.append((np.ndarray, value.dtype, value.ndim))
        elif isinstance(value, tuple):
            kinds.append(flatten(value, words))
        elif value is None:
            kinds.append((type(None),))
        else:
            raise TypeError(f"a kernel takes real numbers, C-contiguous arrays, None and tuples of them, not {value!r}")
    return tuple(kinds)


def layout(kind: Kind) -> str:
    """The words' format, for `struct`."""
    cls, *details = kind
    if cls is np.ndarray:
        return "Q" + "q" * details[1]
    if cls in _SCALARS:
        return "d" if issubclass(cls, np.floating) else "?7x" if cls is np.bool else "q"
    return "".join(map(layout, details))
