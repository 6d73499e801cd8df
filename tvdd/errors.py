"""What tvdd raises and warns with.

A message is one line that gives the cause and the remedy. It names an option by its keyword in
backticks, as in `max_iter`, which the command line shows as the flag.
"""

import importlib
import warnings
from collections.abc import Sequence
from types import ModuleType


class InputError(ValueError):
    """An argument or a file that tvdd cannot work with."""


class TvddWarning(UserWarning):
    """The run went ahead, but perhaps not as its caller meant."""


def warn(message: str) -> None:
    warnings.warn(message, TvddWarning, stacklevel=2)


def dimensions(shape: Sequence[int]) -> str:
    """A shape as messages show it."""
    return "×".join(map(str, shape)) or "a single value"


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f'{purpose} needs {module}: install the {extra} extra, with pip install ".[{extra}]" in a clone of tvdd'
        ) from error
