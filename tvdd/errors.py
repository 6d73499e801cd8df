"""What tvdd raises and warns with.

A message is one line that gives the cause and the remedy. It names an option by its keyword in
backticks, as in `max_iter`, which the command line shows as the flag.
"""

import importlib
import re
import warnings
from collections.abc import Sequence
from types import ModuleType

from tvdd.observer import observer

CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]")


class InputError(ValueError):
    """An argument or a file that tvdd cannot work with."""


class TvddWarning(UserWarning):
    """The run went ahead, but perhaps not as its caller meant."""


def warn(message: str) -> None:
    if (listener := observer.get()) is None:
        warnings.warn(message, TvddWarning, stacklevel=2)
    else:
        listener.on_warning(message)


def printable(text: str) -> str:
    """The text with escapes for what would break the line or steer the terminal, as a file's name may."""
    return CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], text)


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
